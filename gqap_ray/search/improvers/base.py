"""What an improver is, and what it starts from."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import ClassVar, NamedTuple

from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.context import Context
from gqap_ray.search.population.parents import Parents


class Origin(Enum):
    """What an operator's starting point is. That decides which improvers may take it."""

    BLANK = auto()  # nothing of it need be kept
    PARENT = auto()  # a local optimum, unchanged
    PAIR = auto()  # the same, with a mate
    CROSSED = auto()  # pieces of two local optima, which do not fit at the seams
    PERTURBED = auto()
    SETTLED = auto()  # nearly a local optimum
    FINISHED = auto()  # it needs no improver


class Turn(Enum):
    COMPETES = auto()
    WAITS = auto()
    NEXT = auto()  # it is to make the next child, from nothing


class Start(NamedTuple):
    origin: Origin
    assignment: Assignment  # it may break capacities and counters, but has no job where it is forbidden
    parents: Parents


class Improver:
    """From a starting point to a local optimum."""

    name: ClassVar[str]
    # For some origins, about so many trajectories try it for the rest. If all did, a short run would be over.
    tried_by: ClassVar[Mapping[Origin, float]] = {}

    def __init__(self, context: Context) -> None:
        self.context, self.model, self.rng = context, context.model, context.rng

    def supports(self) -> Mapping[Origin, float]:
        """What it can start from on this model, each with a prior as an operator's."""
        raise NotImplementedError

    def suits(self, solution: Solution) -> bool:
        """Whether the first solution leaves it any hope."""
        return True

    def turn(self, children: int) -> Turn:
        """After so many children."""
        return Turn.COMPETES

    def improve(self, start: Start) -> Solution | None:
        raise NotImplementedError
