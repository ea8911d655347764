"""Cohesive crossover, after Drezner (2003): one region from a parent, and the rest from another."""

from dataclasses import dataclass

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.core.groups import Groups
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.operators.swapper import Swapper
from gqap_ray.search.pool.parents import Parents

SHARE = (0.2, 0.6)  # of the jobs, in the region
HEAT, SWEEPS = (0.3, 0.85), (2.3, 3.2)  # enough to heal the seam; the sweeps as a power of ten


@dataclass
class Graft(Operator):
    data: ProblemData
    groups: Groups
    parents: Parents
    rng: np.random.Generator
    name, prior = "graft", 0.4

    def suits(self) -> bool:
        return self.groups.known

    def start(self, parent: Assignment) -> Assignment:
        data, rng, donor = self.data, self.rng, self.parents.mate(parent)
        # Either side may have the geometry: jobs with alike flows, or the donor's jobs on alike agents.
        if rng.random() < 0.5:
            remoteness = self.groups.jobs.apart[rng.integers(data.n)]
        else:
            remoteness = self.groups.agents.apart[rng.choice(donor)][donor]
        grafted = np.argsort(remoteness + 1e-9 * rng.random(data.n))[: int(data.n * rng.uniform(*SHARE))]
        child = parent.copy()
        child[grafted] = donor[grafted]
        if data.counts_matter:
            child = self._with_counts_of(parent, donor, child, grafted)
        return child

    def _with_counts_of(
        self, parent: Assignment, donor: Assignment, child: Assignment, grafted: Indexes
    ) -> Assignment:
        """The jobs that the graft crowds out go where the donor has them, or else to any place left."""
        m = self.data.m
        surplus = np.bincount(child, minlength=m) - np.bincount(parent, minlength=m)
        homeless = []
        others = np.setdiff1d(np.flatnonzero(surplus[child] > 0), grafted)
        for job in [*self.rng.permutation(others).tolist(), *grafted.tolist()]:
            if surplus[child[job]] > 0:
                surplus[child[job]] -= 1
                if surplus[donor[job]] < 0:
                    child[job] = donor[job]
                    surplus[donor[job]] += 1
                else:
                    homeless.append(job)
        child[homeless] = self.rng.permutation(np.repeat(np.arange(m), -surplus))
        return self.data.without_forbidden(child, parent)


@dataclass
class StirredGraft(Operator):
    """Annealing heals the seam, in place of a long walk."""

    graft: Graft
    swapper: Swapper
    name, prior, settled = "stirred graft", 0.4, True

    def suits(self) -> bool:
        return self.graft.suits() and self.graft.data.stirrable

    def start(self, parent: Assignment) -> Assignment:
        child, rng = self.graft.start(parent), self.graft.rng
        if not self.graft.data.fits(child):  # a forbidden pair was undone, and swaps cannot mend that
            return child
        return self.swapper.cool(
            child, rng.uniform(*HEAT), self.graft.parents.stretch * 10 ** rng.uniform(*SWEEPS)
        )
