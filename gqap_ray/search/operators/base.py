"""What an operator is."""

from typing import ClassVar

from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.improvers.base import Origin
from gqap_ray.search.population.parents import Parents


class Operator:
    """From a parent to a starting point."""

    name: str
    origin: ClassVar[Origin] = Origin.PERTURBED
    # Its claim on the time while nothing yields. Above 1 for one that yields seldom but much, which the
    # others' small frequent gains would crowd out; below 1 for one that helps only on some instances.
    prior: ClassVar[float] = 1.0
    founds: ClassVar[bool] = False  # it owes little to its parent, so it can begin a new population
    needs_costs: ClassVar[bool] = True  # to guide it, so it is of no use where only the open agents count

    def __init__(self, parents: Parents) -> None:
        self.parents, self.context = parents, parents.context
        self.problem, self.traits, self.rng = self.context.problem, self.context.traits, self.context.rng

    def supports(self) -> bool:
        """Whether it applies to this problem. Whether it pays is for the competition to find."""
        return True

    def start(self, parent: Assignment) -> Assignment:
        """It may break capacities and rules, but must put no job where it is forbidden."""
        return parent


class Restart(Operator):
    """This and the next two leave all to the improver."""

    name, origin, founds = "restart", Origin.BLANK, True


class Parent(Operator):
    name, origin = "parent", Origin.PARENT


class Pair(Operator):
    name, origin = "pair", Origin.PAIR
