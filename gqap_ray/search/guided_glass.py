"""The default magnifying glass: many jobs, each with only a few promising agents."""

import numpy as np

from gqap_ray.problem.instance import Array
from gqap_ray.problem.solution import Solution
from gqap_ray.search.context import Context, improves
from gqap_ray.search.glass import count_step, replaced
from gqap_ray.search.shares import Shares
from gqap_ray.search.tabu_phase import MANY_JOBS

CANDIDATES = 3
NODES = 200


class GuidedGlass:
    """Exact subproblems keep the flows among the free jobs. Linearised ones can be far larger: they
    price those flows at the current solution, and their answer is kept only if it truly costs less."""

    def __init__(self, context: Context) -> None:
        self.context, instance = context, context.instance
        self._sizes = {"exact": 6.0 if instance.quadratic else 30.0}
        if instance.quadratic and instance.n >= MANY_JOBS and not context.all_agents_full:
            self._sizes["linearised"] = 30.0
        self._shares = Shares(dict.fromkeys(self._sizes, 1.0), floor=0.2)

    def run(self, current: Solution) -> Solution:
        context, budget, kind = self.context, self.context.budget, self._shares.next()
        if context.done():
            return current
        began, assignment = budget.effort(), current.assignment
        size = min(context.params.magnify.columns or round(self._sizes[kind]), context.instance.n)
        jobs, candidates = self._choose(assignment, size)
        problem = context.free(assignment, jobs)
        if kind == "linearised":
            problem = problem.linear(context.placement_costs(assignment, jobs))
        problem.costs[~_shortlist(candidates, problem.weights <= problem.room[:, None])] = np.inf
        solving, wanted = budget.effort(), min(0.02 + 0.01 * began, 0.25)
        answer, found = replaced(context, assignment, jobs, problem, budget.for_highs(3 * wanted, NODES))
        count_step(context)
        slow = found.status == "stopped" or budget.effort() - solving > wanted
        self._sizes[kind] = min(max(self._sizes[kind] * (0.8 if slow else 1.15), 3), context.instance.n)
        result = None if answer is assignment else context.consider(answer)
        gained = improves(result, current)
        self._shares.spend(kind, budget.effort() - began, gained)
        return result if result and gained else current

    def _choose(self, assignment: Array, size: int) -> tuple[Array, Array]:
        """The jobs nearest to moving among a few agents, and each one's score for every agent."""
        context, instance, rng = self.context, self.context.instance, self.context.rng
        scores = context.reduced_costs(assignment)
        elites = context.pool.solutions()
        if elites and rng.random() < 0.5:  # where a good solution disagrees, its choice comes first
            scores[elites[int(rng.random() ** 2 * len(elites))].assignment, context.jobs] = scores.min()
        scores[assignment, context.jobs] = np.inf
        # Moves must interlock to fit, so they are drawn from agents that hold about three times `size` jobs.
        counts, order = np.bincount(assignment, minlength=instance.m), rng.permutation(instance.m)
        wanted = size if context.all_agents_full else 3 * size
        agents = order[: max(np.searchsorted(np.cumsum(counts[order]), wanted) + 1, 3)]
        members = np.flatnonzero(np.isin(assignment, agents))
        regret = np.argsort(np.argsort(scores[np.ix_(agents, members)].min(axis=0)))
        jobs = members[np.argsort((1 + regret) * rng.lognormal(0, 0.5, len(members)))[:size]]
        scores[assignment, context.jobs] = -np.inf
        return jobs, scores[:, jobs]


def _shortlist(scores: Array, fits: Array) -> Array:
    """A mask of each job's best few agents among those it fits. Its own agent scores -inf."""
    scores = np.where(fits | (scores == -np.inf), scores, np.inf)
    return np.argsort(np.argsort(scores, axis=0, kind="stable"), axis=0) <= CANDIDATES
