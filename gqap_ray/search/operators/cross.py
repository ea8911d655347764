"""Keep what two parents share, and take the rest from either."""

from dataclasses import dataclass

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.operators.annealer import Annealer
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.pool.parents import Parents

SWEEPS, REHEAT = 100, 0.3  # one window cannot settle so many moved jobs, so they are annealed first


@dataclass
class Cross(Operator):
    data: ProblemData
    parents: Parents
    annealer: Annealer
    rng: np.random.Generator
    name = "cross"

    def suits(self) -> bool:
        return True

    def start(self, parent: Assignment) -> Assignment:
        data = self.data
        other = self.parents.mate(parent)
        child = crossed(data, parent, other, data.counts_matter, self.rng)
        return self.annealer.cool(child, SWEEPS, REHEAT) if self.parents.slow_walks else child


def crossed(
    data: ProblemData, first: Assignment, second: Assignment, keep_counts: bool, rng: np.random.Generator
) -> Assignment:
    """With `keep_counts`, jobs draw on the places that `first` uses, so that full agents stay just full."""
    if not keep_counts:
        return np.where(rng.random(data.n) < 0.5, first, second)
    child, differing = first.copy(), rng.permutation(np.flatnonzero(first != second))
    places, homeless = np.bincount(first[differing], minlength=data.m), []
    for job, from_first in zip(differing.tolist(), rng.random(len(differing)) < 0.5, strict=True):
        choices = (first[job], second[job]) if from_first else (second[job], first[job])
        agent = next((agent for agent in choices if places[agent]), None)
        if agent is None:
            homeless.append(job)
        else:
            child[job] = agent
            places[agent] -= 1
    child[homeless] = rng.permutation(np.repeat(np.arange(data.m), places))
    return data.without_forbidden(child, first)
