"""What an improver is, and what it starts from."""

from collections.abc import Collection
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


class Start(NamedTuple):
    origin: Origin
    assignment: Assignment  # it may break capacities and rules, but has no job where it is forbidden
    parents: Parents
    long: bool = False  # whether it is for the one long annealing


class Improver:
    """From a starting point to a local optimum."""

    name: ClassVar[str]
    anneals: ClassVar[bool] = False  # so that it gets better with any time that it is given

    def __init__(self, context: Context) -> None:
        self.context, self.problem, self.traits, self.rng = (
            context,
            context.problem,
            context.traits,
            context.rng,
        )

    def supports(self) -> Collection[Origin]:
        """What it can start from on this problem."""
        raise NotImplementedError

    def improve(self, start: Start) -> Solution | None:
        raise NotImplementedError
