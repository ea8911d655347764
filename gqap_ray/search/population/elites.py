"""The elite pool."""

import hashlib
import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gqap_ray.problem.solution import Solution, cost_tolerance

PER_EXCHANGE = 3  # more would soon make all pools alike
RECEIVED = -1  # the source of members that came from other trajectories


@dataclass(eq=False)
class Member:
    solution: Solution
    serial: int
    source: int | None = None  # the trajectory that sent it
    checked: bool = False

    @cached_property
    def key(self) -> int:
        """The same for the same assignment, in every process."""
        return int.from_bytes(hashlib.blake2b(self.solution.assignment.tobytes(), digest_size=7).digest())


class ElitePool:
    """The cheapest solutions offered, which differ in cost and in `min_distance` of the jobs."""

    def __init__(self, size: int, min_distance: float = 0) -> None:
        self.size, self.min_distance = size, min_distance
        self.members: list[Member] = []
        self._serials = itertools.count(1)

    def solutions(self) -> list[Solution]:
        return [member.solution for member in self.members]

    def might_take(self, cost: float) -> bool:
        return len(self.members) < self.size or cost < self.members[-1].solution.cost

    def offer(self, solution: Solution, source: int | None = None) -> int | None:
        """The rank that the solution takes, or None if it is turned away."""
        if not self.might_take(solution.cost):
            return None
        tolerance, kept = cost_tolerance(solution.cost), []
        apart = round(self.min_distance * len(solution.assignment))
        for member in self.members:
            margin = member.solution.cost - solution.cost
            close = np.count_nonzero(member.solution.assignment != solution.assignment) < apart
            if abs(margin) <= tolerance or (close and margin < 0):
                return None
            if not close:
                kept.append(member)
        rank = sum(member.solution.cost < solution.cost for member in kept)
        kept.insert(rank, Member(solution, next(self._serials), source))
        self.members = kept[: self.size]
        return rank

    def take_unchecked(self) -> Solution | None:
        """The cheapest member that the magnifying glass has not been given yet."""
        for member in self.members:
            if not member.checked:
                member.checked = True
                return member.solution
        return None

    def news(self, after: int, for_trajectory: int | None) -> tuple[list[Solution], int]:
        """The best members newer than a serial number, save a trajectory's own, and the latest number."""
        fresh = [member for member in self.members if member.serial > after]
        wanted = [member.solution for member in fresh if member.source != for_trajectory]
        return wanted[:PER_EXCHANGE], max((member.serial for member in fresh), default=after)
