"""Which job to branch on, and which of its agents need a subtree."""

import numpy as np

from gqap_ray.bounds.dual import Relaxed
from gqap_ray.problem.arrays import Indexes, Mask
from gqap_ray.problem.problem import Problem
from gqap_ray.problem.twins import twins

GROWTH = 3.0  # a subtree's size is taken to grow with this power of what its bound lacks
# What fixing a typical job is expected to add to a bound, as a share of what the root lacked; and the least
# that a child is taken to lack, as a share of what its parent does.
GAIN, LEAST_LACK = 0.2, 0.1


def _relative(values: np.ndarray) -> np.ndarray:
    return values / values.mean() if values.any() else np.ones(len(values))


class Branching:
    def __init__(self, problem: Problem) -> None:
        flows, m = np.abs(problem.flows), len(problem.room)
        weights = np.where(np.isfinite(problem.costs), problem.weights, 0).mean(axis=0)
        self._importance = _relative(weights) * _relative(flows.sum(axis=0) + flows.sum(axis=1))
        traits = [problem.costs, problem.weights, problem.room, *problem.sums.agent_traits()]
        self._kinds = twins(problem.distances, np.column_stack(traits))
        self._has_twins = len(set(self._kinds.tolist())) < m

    def candidates(self, live: Mask, relaxed: Relaxed, cutoff: float, root_lack: float) -> Indexes:
        """Rows of the node's tables, the most promising first."""
        jobs, lack = relaxed.multipliers.jobs, max(cutoff - relaxed.bound, 1e-300)
        assert relaxed.bounds is not None
        assert relaxed.chances is not None
        lacks = np.clip(cutoff - relaxed.bounds, 0, lack)
        gains = GAIN * root_lack * self._importance[jobs, None] * (1 - relaxed.chances) ** 2
        lacks = np.maximum((lacks - gains) / lack, LEAST_LACK)
        open_now = live[jobs]
        sizes = (open_now * lacks**GROWTH).sum(axis=1)
        return np.argsort(np.where(open_now.sum(axis=1) > 1, sizes, np.inf))

    def agents(self, live: Mask, job: int) -> Indexes:
        """Of interchangeable agents that have no job yet, one stands for all."""
        agents = np.flatnonzero(live[job])
        if not self._has_twins:
            return agents
        occupied = live[live.sum(axis=1) == 1].any(axis=0)
        kinds = np.where(occupied, -1 - np.arange(len(occupied)), self._kinds)
        return agents[np.unique(kinds[agents], return_index=True)[1]]
