"""Solution merging (Rothberg 2007): the best combination of many elites' placements."""

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes, Mask
from gqap_ray.search.glass.freeing import Freeing

MOST_ELITES = 12  # more add few placements, and poor ones
# Half the time, or if the elites agree, placements that none has are added by reduced cost: so many a job.
NOVEL = (0.1, 1.0)


class Merging(Freeing):
    name, linearised = "merging", True

    def supports(self) -> bool:
        return self.traits.has_tables and self.traits.many_jobs and not self.traits.only_opens

    def choose(self, assignment: Assignment, size: int) -> tuple[Indexes, Mask]:
        """About `size` jobs, and the agents open to each. They lie in a region that their moves link."""
        problem, rng, elites = self.problem, self.rng, self.pool.solutions()
        offered = np.zeros((problem.m, problem.n), dtype=bool)
        for position in rng.permutation(len(elites))[: rng.integers(2, MOST_ELITES + 1)]:
            offered[elites[position].assignment, problem.jobs] = True
        if rng.random() < 0.5 or offered.sum() < problem.n + size / 4:
            reduced = problem.in_full.reduced_costs(assignment, self.context.prices)
            reduced[assignment, problem.jobs] = np.inf
            count = int(rng.uniform(*NOVEL) * problem.n)
            offered.flat[np.argpartition(reduced, min(count, reduced.size - 1), axis=None)[:count]] = True
        offered[assignment, problem.jobs] = False
        region = self._region(assignment, offered, size)
        offered &= region[:, None] & region[assignment]
        jobs = np.flatnonzero(offered.any(axis=0))
        jobs = np.sort(rng.permutation(jobs)[: 2 * size])
        offered[assignment, problem.jobs] = True
        return jobs, offered[:, jobs]

    def _region(self, assignment: Assignment, offered: Mask, size: int) -> Mask:
        """Agents, added one by one where the most moves lead to and from those so far."""
        m, (targets, jobs) = self.problem.m, np.nonzero(offered)
        moves = np.bincount(targets * m + assignment[jobs], minlength=m * m).reshape(m, m)
        moves, region = moves + moves.T, np.zeros(m, dtype=bool)
        pull, inside = self.rng.random(m) * moves.any(axis=0), 0
        while inside < 1.5 * size and not region.all():
            agent = np.where(region, -1, pull * self.rng.uniform(0.5, 1, m)).argmax()
            region[agent], inside, pull = True, inside + moves[agent, region].sum(), pull + moves[agent]
        return region
