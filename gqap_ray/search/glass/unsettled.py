"""A small subproblem with all its flows: the jobs that are nearest to moving, each with a few agents."""

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes, Mask
from gqap_ray.search.glass.freeing import Freeing

CANDIDATES = 3  # other agents for each job; its further choices are seldom right, and swell the model
CROWD = 3  # moves must interlock, so they are drawn from agents that hold this many times the free jobs
NOISE = 0.5  # in the order of the jobs, so that one solution gives many subproblems


class Unsettled(Freeing):
    name = "unsettled"

    def supports(self) -> bool:
        return self.traits.has_tables and not self.traits.only_opens

    def choose(self, assignment: Assignment, size: int) -> tuple[Indexes, Mask]:
        problem, rng = self.problem, self.rng
        scores, elites = problem.in_full.reduced_costs(assignment, self.context.prices), self.pool.solutions()
        if elites and rng.random() < 0.5:  # where a good solution disagrees, its choice comes first
            scores[elites[int(rng.random() ** 2 * len(elites))].assignment, problem.jobs] = scores.min()
        scores[assignment, problem.jobs] = np.inf
        counts, order = np.bincount(assignment, minlength=problem.m), rng.permutation(problem.m)
        wanted = size if self.traits.all_agents_full else CROWD * size
        agents = order[: max(np.searchsorted(np.cumsum(counts[order]), wanted) + 1, 3)]
        members = np.flatnonzero(np.isin(assignment, agents))
        regret = np.argsort(np.argsort(scores[np.ix_(agents, members)].min(axis=0)))
        jobs = members[np.argsort((1 + regret) * rng.lognormal(0, NOISE, len(members)))[:size]]
        fixed = assignment.copy()
        fixed[jobs] = -1
        scores = np.where(
            problem.in_full.weights[:, jobs] <= problem.spare(fixed)[:, None], scores[:, jobs], np.inf
        )
        scores[assignment[jobs], np.arange(len(jobs))] = -np.inf
        return jobs, np.argsort(np.argsort(scores, axis=0, kind="stable"), axis=0) <= CANDIDATES
