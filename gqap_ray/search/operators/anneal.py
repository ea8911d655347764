"""Melt a solution, wholly or in part, and cool it again."""

from dataclasses import dataclass

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.operators.annealer import Annealer
from gqap_ray.search.operators.base import Operator

# Short schedules give an answer soon, and longer ones a better one, so they grow up to a limit.
FIRST_SWEEPS, GROWTH, MOST_SWEEPS = 60, 1.5, 3000
REHEAT = (0.3, 0.8)  # the part of the schedule that is run again: enough to loosen, too little to forget


@dataclass
class Anneal(Operator):
    data: ProblemData
    annealer: Annealer
    sweeps: int = FIRST_SWEEPS
    name, prior, founds = "anneal", 3.0, True

    def suits(self) -> bool:
        """A QAP is annealed by swaps instead."""
        return (
            self.data.many_jobs
            and self.data.quadratic
            and not (self.data.stirrable and self.data.n == self.data.m)
        )

    def start(self, parent: Assignment) -> Assignment:
        self.sweeps = min(int(GROWTH * self.sweeps), MOST_SWEEPS)
        return self.annealer.cool(parent, self.sweeps)


@dataclass
class Reheat(Operator):
    anneal: Anneal
    rng: np.random.Generator
    name, prior = "reheat", 3.0

    def suits(self) -> bool:
        return self.anneal.suits()

    def start(self, parent: Assignment) -> Assignment:
        return self.anneal.annealer.cool(parent, 2 * self.anneal.sweeps, self.rng.uniform(*REHEAT))
