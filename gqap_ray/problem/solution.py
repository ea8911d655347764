"""Solutions, and how their costs compare."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gqap_ray.problem.arrays import Assignment, Table, Vector


class Solution(NamedTuple):
    """A feasible assignment with its cost."""

    cost: float
    assignment: Assignment

    def __reduce__(self) -> tuple[Any, ...]:
        """Sent with as few bytes a job as the agents need."""
        narrow = np.min_scalar_type(-1 - int(self.assignment.max(initial=0)))
        return _received, (self.cost, self.assignment.astype(narrow))


def _received(cost: float, agents: Assignment) -> Solution:
    return Solution(cost, agents.astype(np.int64))


class Change(NamedTuple):
    """What turns one solution into another."""

    cost: float
    jobs: NDArray[np.int32]
    agents: NDArray[np.int32]

    @classmethod
    def between(cls, old: Solution, new: Solution) -> "Change | None":
        """None if the new one is as short to send."""
        jobs = np.flatnonzero(old.assignment != new.assignment)
        if 8 * len(jobs) >= len(new.assignment):
            return None
        return cls(new.cost, jobs.astype(np.int32), new.assignment[jobs].astype(np.int32))

    def made_to(self, old: Solution) -> Solution:
        assignment = old.assignment.copy()
        assignment[self.jobs] = self.agents
        return Solution(self.cost, assignment)


def agent_loads(weights: Table, assignment: Assignment) -> Vector:
    """The load of each agent. Jobs at -1 are not placed."""
    if not weights.strides[0] and assignment.min(initial=0) >= 0:  # without four arrays as long as the jobs
        return np.bincount(assignment, weights[0], minlength=len(weights)).astype(np.float64)
    placed = np.flatnonzero(assignment >= 0)
    loads = np.bincount(assignment[placed], weights[assignment[placed], placed], minlength=len(weights))
    return loads.astype(np.float64)


def cost_tolerance(cost: float) -> float:
    """Costs this close are one value summed in two orders. Below 1, so whole numbers stay apart."""
    return min(1e-11 * abs(cost), 0.25)


def improves(new: Solution | None, old: Solution | None) -> bool:
    return new is not None and (old is None or new.cost < old.cost - cost_tolerance(old.cost))


def better(first: Solution | None, second: Solution | None) -> Solution | None:
    return second if improves(second, first) else first


def reaches(cost: float, target: float | None) -> bool:
    return target is not None and cost <= target + cost_tolerance(target)


def proves(bound: float | None, cost: float) -> bool:
    """Whether a lower bound meets a cost. One that lies above the cost is wrong, and proves nothing."""
    return bound is not None and bool(abs(cost - bound) <= cost_tolerance(cost))


def gap_percent(cost: float | None, reference: float | None) -> float | None:
    """How far a cost lies above a reference, in percent of |reference|, or of 1 where that is zero."""
    if cost is None or reference is None:
        return None
    if abs(cost - reference) <= cost_tolerance(reference):
        return 0.0
    return 100 * (cost - reference) / (abs(reference) or 1)


def cost_at_gap(reference: float, percent: float) -> float:
    """The inverse of `gap_percent`."""
    return reference + percent / 100 * (abs(reference) or 1)


def percent_below(value: float | None, reference: float | None) -> float | None:
    """The gap the other way round, and never -0."""
    gap = gap_percent(value, reference)
    return None if gap is None else 0.0 - gap
