"""Uniform crossover (Tate and Smith 1995): keep what two parents share, and take the rest from either."""

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.problem import Problem
from gqap_ray.search.improvers.base import Origin
from gqap_ray.search.operators.base import Operator


class Crossover(Operator):
    name, origin = "crossover", Origin.CROSSED

    def supports(self) -> bool:
        return self.traits.has_tables

    def start(self, parent: Assignment) -> Assignment:
        # An agent that gets one job more is then likely to be overloaded.
        keep_counts = self.traits.all_agents_full or self.problem.n <= 2 * self.problem.m
        return crossed(self.problem, parent, self.parents.mate(parent), keep_counts, self.rng)


def crossed(
    problem: Problem, first: Assignment, second: Assignment, keep_counts: bool, rng: np.random.Generator
) -> Assignment:
    """With `keep_counts`, jobs draw on the places that `first` uses, so that full agents stay just full."""
    if not keep_counts:
        return np.where(rng.random(problem.n) < 0.5, first, second)
    child, differing = first.copy(), rng.permutation(np.flatnonzero(first != second))
    places, homeless = np.bincount(first[differing], minlength=problem.m), []
    for job, from_first in zip(differing.tolist(), rng.random(len(differing)) < 0.5, strict=True):
        choices = (first[job], second[job]) if from_first else (second[job], first[job])
        agent = next((agent for agent in choices if places[agent]), None)
        if agent is None:
            homeless.append(job)
        else:
            child[job] = agent
            places[agent] -= 1
    child[homeless] = rng.permutation(np.repeat(np.arange(problem.m), places))
    return problem.without_forbidden(child, first)
