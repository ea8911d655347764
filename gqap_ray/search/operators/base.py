"""What an operator is."""

import math
from typing import Protocol

from gqap_ray.problem.arrays import Assignment


class Operator(Protocol):
    """Inherit from it to get the usual values."""

    name: str
    # Its claim on the time while nothing yields. Above 1 for one that yields seldom but much, which the
    # others' small frequent gains would crowd out; below 1 for one that helps only on some instances.
    prior: float = 1.0
    founds: bool = False  # it owes little to its parent, so it can begin a new population
    settled: bool = False  # its start is nearly a local optimum, so a short walk will do
    # About so many trajectories try it for the rest. If all tried a slow one, a short run would be over.
    scouts: float = math.inf

    def suits(self) -> bool:
        """Whether it can be of any use on this data."""

    def start(self, parent: Assignment) -> Assignment:
        """It may overload agents, which the walk repairs, but must put no job where it is forbidden."""
