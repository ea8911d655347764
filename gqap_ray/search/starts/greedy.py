"""The default starts: a greedy one, and a first cycle where the model has levels."""

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.core.context import Context
from gqap_ray.search.improvers.multilevel.cycle import Cycle
from gqap_ray.search.improvers.multilevel.finest import Finest, for_packing
from gqap_ray.search.improvers.multilevel.levels import filled_in, permitted
from gqap_ray.search.improvers.multilevel.opening import can_bisect
from gqap_ray.search.improvers.multilevel.refiner import Cooling, Refinement, is_crowded
from gqap_ray.search.operators.bisection import bisected
from gqap_ray.search.starts.constructions import constructed

# A little noise in the order of the jobs and in the choice of agent gives each seed its own start.
ORDER_NOISE, CHOICE_NOISE = (0.95, 1), (0.9, 1)
TINY = 1e-12  # keeps a weight or a room of zero from dividing
FIRST_COOLING, GENTLE_COOLING, MOST_AGENTS_AFRESH = Cooling(50, 0.45), Cooling(50, 0.05), 64


def greedy(context: Context, placed: Assignment | None = None) -> Assignment:
    """Heavy jobs first, each where it takes the least of the room left. May overload.

    Jobs that `placed` has where they may be stay there.
    """
    model, rng = context.model, context.rng
    weights = np.where(np.isfinite(model.whole.costs), model.whole.weights, np.inf).T
    assignment = np.full(model.n, -1) if placed is None else np.where(model.allowed(placed), placed, -1)
    room = model.room(assignment)
    order = np.argsort(-weights.min(axis=1) * rng.uniform(*ORDER_NOISE, model.n))
    for job in order[assignment[order] < 0]:
        left = room - weights[job]
        strain = np.where(left >= 0, (weights[job] + TINY) / (np.abs(room) + TINY), np.inf)
        agent = (strain * rng.uniform(*CHOICE_NOISE, model.m)).argmin() if left.max() >= 0 else left.argmax()
        assignment[job] = agent
        room[agent] = left[agent]
    return assignment


def first_cycle(context: Context) -> Assignment:
    """A plain filling comes before it, so that even the shortest run has an answer."""
    finest, consider = context.part(Finest), context.incumbent.consider
    consider(finest.outward(filled_in(finest.level)))
    if not context.model.sparse or context.model.counters or is_crowded(finest.level):
        constructed(context, finest)
    if context.model.only_opens or context.model.locates:
        return _best_or(context, finest.outward(filled_in(finest.level)))
    if finest.level.m > MOST_AGENTS_AFRESH and can_bisect(finest.level):
        cycled = bisected(context, FIRST_COOLING)
    else:
        cycled = finest.outward(context.part(Cycle).solved(finest.level, FIRST_COOLING, factor=1.5))
    return _best_or(context, cycled)


def first_greedy(context: Context) -> Assignment:
    """On a linear model with many jobs, the textbook's give a fair answer sooner than any search."""
    model, spread = context.model, greedy(context)
    if model.packs and model.windowed and not model.quadratic:
        context.incumbent.consider(spread)
        constructed(context, for_packing(context))
    return _best_or(context, spread)


def _best_or(context: Context, assignment: Assignment) -> Assignment:
    context.incumbent.consider(assignment)
    return context.incumbent.best.assignment if context.incumbent.best else assignment


def completed(context: Context, given: Assignment) -> Assignment:
    """From a user's assignment, which may be partial or overloaded, and little changed."""
    if not context.model.has_levels:
        return greedy(context, given)
    finest = context.part(Finest)
    nodes = permitted(finest.level, filled_in(finest.level, finest.inward(given)))
    return finest.outward(context.part(Refinement).refine(finest.level, nodes, GENTLE_COOLING, must_fit=True))
