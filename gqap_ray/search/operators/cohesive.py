"""Cohesive crossover (Drezner 2003): one region from a parent, and the rest from another."""

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes
from gqap_ray.search.improvers.base import Origin
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.operators.crossover import counts_matter
from gqap_ray.search.operators.hierarchy import Clusters

SHARE = (0.2, 0.6)  # of the jobs, in the region


class CohesiveCrossover(Operator):
    name, origin, prior = "cohesive crossover", Origin.CROSSED, 0.4

    def supports(self) -> bool:
        return self.context.part(Clusters).known

    def start(self, parent: Assignment) -> Assignment:
        problem, rng, donor = self.problem, self.rng, self.parents.mate(parent)
        # Either side may have the geometry: jobs with alike flows, or the donor's jobs on alike agents.
        if rng.random() < 0.5:
            remoteness = self.context.part(Clusters).jobs.apart[rng.integers(problem.n)]
        else:
            remoteness = self.context.part(Clusters).agents.apart[rng.choice(donor)][donor]
        region = np.argsort(remoteness + 1e-9 * rng.random(problem.n))[: int(problem.n * rng.uniform(*SHARE))]
        child = parent.copy()
        child[region] = donor[region]
        if counts_matter(self.context):
            child = self._with_counts_of(parent, donor, child, region)
        return child

    def _with_counts_of(
        self, parent: Assignment, donor: Assignment, child: Assignment, region: Indexes
    ) -> Assignment:
        """The jobs that the region crowds out go where the donor has them, or else to any place left."""
        m = self.problem.m
        surplus = np.bincount(child, minlength=m) - np.bincount(parent, minlength=m)
        homeless = []
        others = np.setdiff1d(np.flatnonzero(surplus[child] > 0), region)
        for job in [*self.rng.permutation(others).tolist(), *region.tolist()]:
            if surplus[child[job]] > 0:
                surplus[child[job]] -= 1
                if surplus[donor[job]] < 0:
                    child[job] = donor[job]
                    surplus[donor[job]] += 1
                else:
                    homeless.append(job)
        child[homeless] = self.rng.permutation(np.repeat(np.arange(m), -surplus))
        return self.problem.without_forbidden(child, parent)
