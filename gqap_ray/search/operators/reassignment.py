"""Contract groups of jobs to single ones, solve that small instance, and move the groups as it says."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from gqap_ray.problem.arrays import Assignment, Indexes, Table
from gqap_ray.problem.problem import Problem
from gqap_ray.search.improvers.annealing import Annealing
from gqap_ray.search.improvers.base import Origin
from gqap_ray.search.improvers.cooling import Schedule
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.operators.hierarchy import Clusters

# The small instance is solved anew. The moved jobs then settle, too cool to undo that.
COARSE = Schedule(sweeps=2000, heat=0.1)
SETTLING = Schedule(sweeps=100, heat=0.0005)


class ClusterReassignment(Operator):
    """Groups of alike jobs are put onto groups of alike agents. Only groups of one size trade places."""

    name, origin, founds = "cluster reassignment", Origin.SETTLED, True

    def supports(self) -> bool:
        return self.context.part(Clusters).known and self.traits.many_jobs and not self.traits.grouping

    def start(self, parent: Assignment) -> Assignment:
        problem, rng, movable = (
            self.problem,
            self.rng,
            np.isfinite(self.problem.in_full.costs).sum(axis=0) > 1,
        )
        clusters, annealing = self.context.part(Clusters), self.context.part(Annealing)
        groups = [free for group in clusters.jobs.natural_groups(rng) if len(free := group[movable[group]])]
        if len(groups) < 2:
            return parent
        homes = self._homes(parent, groups)
        small, as_now = self._contracted(parent, groups, homes), np.arange(len(groups))
        order = annealing.swapped(small, as_now, COARSE)
        child = parent.copy()
        for group, home in zip(groups, order, strict=True):
            child[group] = _moved_in(parent[group], homes[home])
        if not self.traits.all_agents_full:
            return problem.without_forbidden(child, parent)
        moved = np.flatnonzero(child != parent)
        if len(moved) < 2 or not problem.allowed(child).all():
            return parent
        child[moved] = annealing.swapped(problem.in_full.part(child, moved), child[moved], SETTLING)
        return child

    def _jobs_on(self, regions: list[Indexes], parent: Assignment) -> list[Indexes]:
        place = np.argsort(np.concatenate(regions))[parent]
        jobs = np.argsort(place, kind="stable")
        ends = np.cumsum([len(region) for region in regions[:-1]])
        return np.split(jobs, np.searchsorted(place[jobs], ends))

    def _homes(self, parent: Assignment, groups: list[Indexes]) -> list[Assignment]:
        """The groups' places, shared out anew: where possible, a whole region of agents to each."""
        group_of = np.full(self.problem.n, -1)
        for index, group in enumerate(groups):
            group_of[group] = index
        agents = self.context.part(Clusters).agents.groups(len(groups))
        regions = [jobs[group_of[jobs] >= 0] for jobs in self._jobs_on(agents, parent)]
        held = np.array([np.bincount(group_of[jobs], minlength=len(groups)) for jobs in regions]).T
        fits = np.array([len(group) for group in groups])[:, None] == [len(jobs) for jobs in regions]
        matched = zip(*linear_sum_assignment(np.where(fits, 1 + held, 0), maximize=True), strict=True)
        region_of = {group: region for group, region in matched if fits[group, region]}
        taken = set(region_of.values())
        rest = iter([job for region, jobs in enumerate(regions) if region not in taken for job in jobs])
        return [
            parent[regions[region_of[index]] if index in region_of else [next(rest) for _ in group]]
            for index, group in enumerate(groups)
        ]

    def _contracted(self, parent: Assignment, groups: list[Indexes], homes: list[Assignment]) -> Problem:
        """Each group is a job, and each home an agent, at the mean distances between their places."""
        jobs, places = np.concatenate(groups), np.concatenate(homes)
        sizes = np.array([len(group) for group in groups])
        problem, firsts = self.problem.in_full.part(parent, jobs), np.cumsum(sizes) - sizes
        apart = problem.distances[np.ix_(places, places)]

        def sums(table: Table) -> Table:
            return np.add.reduceat(np.add.reduceat(table, firsts, axis=0), firsts, axis=1)

        costs = problem.costs[places]
        costs = sums(np.where(np.isfinite(costs), costs, costs[np.isfinite(costs)].max())) / sizes[:, None]
        costs[sizes[:, None] != sizes] = np.inf
        for size in np.unique(sizes[sizes > 1]):
            # Within a home, the heaviest flows are taken to get the shortest distances.
            alike, (rows, columns) = np.flatnonzero(sizes == size), np.nonzero(~np.eye(size, dtype=bool))
            within = firsts[alike, None] + rows, firsts[alike, None] + columns
            costs[np.ix_(alike, alike)] += np.sort(apart[within]) @ np.sort(problem.flows[within])[:, ::-1].T
        distances = sums(apart) / np.outer(sizes, sizes)
        return Problem(costs, np.ones(costs.shape), np.ones(len(groups)), distances, sums(problem.flows))


def _moved_in(agents: Assignment, home: Assignment) -> Assignment:
    """Jobs that already have a place in the home keep it, and the others fill the rest in order."""
    free, result = home.tolist(), agents.tolist()
    strays = []
    for job, agent in enumerate(result):
        if agent in free:
            free.remove(agent)
        else:
            strays.append(job)
    for job, agent in zip(strays, free, strict=True):
        result[job] = agent
    return np.array(result)
