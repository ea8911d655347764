"""The default starts: a greedy one, and a first cycle where the model has levels."""

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.core.context import Context
from gqap_ray.search.improvers.chains import ChainAnnealing
from gqap_ray.search.improvers.multilevel.cycle import Cycle, affords_cycles
from gqap_ray.search.improvers.multilevel.finest import Finest, for_packing
from gqap_ray.search.improvers.multilevel.levels import filled_in, permitted, within_room
from gqap_ray.search.improvers.multilevel.opening import can_bisect, narrowed, within_open_limit
from gqap_ray.search.improvers.multilevel.refiner import Cooling, Refinement
from gqap_ray.search.operators.bisection import bisected
from gqap_ray.search.operators.landmarks import Shapes
from gqap_ray.search.params import DEFAULT_TIME_LIMIT
from gqap_ray.search.starts.constructions import constructed, grown
from gqap_ray.search.tuning import MULTILEVEL

# A little noise in the order of the jobs and in the choice of agent gives each seed its own start.
ORDER_NOISE, CHOICE_NOISE = (0.95, 1), (0.9, 1)
# Tries at matching the shape of the flows to that of the agents. A torus has no rim to go by, and on one most
# tries may fail; they end once the least cost has come twice, or after this share of the budget.
SHAPES, SHAPES_SHARE = (2, 30), 0.25
TINY = 1e-12  # keeps a weight or a room of zero from dividing
FIRST_COOLING, LOOSE_COOLING = Cooling(50, 0.45), Cooling(50, 0.35, slack=0.2)
GENTLE_COOLING = Cooling(50, 0.05)
# A first cycle takes about so long for each agent, and for each node and link. It is hurried to fit into this
# share of the budget, or into a smaller one where other workers wait for it.
AGENT_SECONDS, LINK_SECONDS, CYCLE_SHARE, FEWEST_SWEEPS = 4e-3, 5e-7, (0.5, 0.12), 8
# For each node and link, to hand in a cycle that is cut off: the driver hardly waits past the time limit.
HANDING_IN_SECONDS = 5e-8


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


def first_cycle(context: Context, awaited: bool = False) -> Assignment:
    """A plain filling comes before it, so that even the shortest run has an answer."""
    finest, model = context.part(Finest), context.model
    aimed = narrowed(finest.level, context.rng) if model.rules.active else finest.level
    context.incumbent.consider(plain := finest.outward(filled_in(aimed)))
    if not model.sparse or model.counters or model.crowded or finest.level.has_linear_costs:
        constructed(context, finest)
    greediest = context.incumbent.best
    if model.quadratic and not affords_cycles(context) and not model.grouping:
        context.incumbent.consider(plain := finest.outward(grown(context, finest)))
        greediest = greediest if context.part(Shapes).known else context.incumbent.best
    _match_shapes(context)
    if context.incumbent.best is greediest and not affords_cycles(context):
        context.part(ChainAnnealing).unrivalled()
    if model.only_opens or model.locates or not affords_cycles(context):
        return _best_or(context, plain)
    cooling = LOOSE_COOLING if model.irregular else FIRST_COOLING
    # The splits decide the layout for good, so it is the refinement after them that is shortened first.
    left = CYCLE_SHARE[awaited] * context.clock.whole_effort() - AGENT_SECONDS * model.m
    size = model.n + len(finest.level.indices)
    affordable = cooling.sweeps * left / (LINK_SECONDS * size)
    last = cooling._replace(sweeps=min(max(affordable, FEWEST_SWEEPS), cooling.sweeps))
    with context.clock.reserving(HANDING_IN_SECONDS * size):
        if finest.level.m > MULTILEVEL.few_agents and can_bisect(finest.level):
            cycled = bisected(context, cooling, last, hurried=left < 0)
        else:
            cycled = finest.outward(context.part(Cycle).solved(finest.level, last, factor=1.5))
        cut_off = context.stop.done()
    if cut_off and not model.fits(cycled):  # still far better than a plain filling
        cycled = finest.outward(within_room(finest.level, finest.inward(cycled)))
    return _best_or(context, cycled)


def first_greedy(context: Context) -> Assignment:
    """On a linear model with many jobs, the textbook's give a fair answer sooner than any search."""
    model, spread = context.model, greedy(context)
    if model.packs and model.windowed and not model.quadratic:
        context.incumbent.consider(spread)
        constructed(context, for_packing(context))
    if model.packs or model.swaps_only or model.chains:
        _match_shapes(context)
    return _best_or(context, spread)


def _match_shapes(context: Context) -> None:
    shapes, costs = context.part(Shapes), list[float]()
    # The tries count as no iterations, so a budget of those would never end them.
    budget = DEFAULT_TIME_LIMIT if context.clock.repeatable else context.clock.whole_effort()
    for turn in range(SHAPES[shapes.regular] if shapes.known else 0):
        if context.stop.done() or (turn >= SHAPES[0] and context.clock.effort() > SHAPES_SHARE * budget):
            break
        context.incumbent.consider(matched := shapes.matched())
        costs.append(context.model.cost(matched))
        if costs.count(min(costs)) > 1:
            break


def _best_or(context: Context, assignment: Assignment) -> Assignment:
    context.incumbent.consider(assignment)
    return context.incumbent.best.assignment if context.incumbent.best else assignment


def completed(context: Context, given: Assignment) -> Assignment:
    """From a user's assignment, which may be partial or overloaded, and little changed."""
    if not context.model.has_levels:
        return greedy(context, given)
    finest = context.part(Finest)
    nodes = permitted(finest.level, filled_in(finest.level, finest.inward(given)))
    nodes = within_open_limit(finest.level, nodes, context.rng)
    if context.model.anchored:
        return finest.outward(nodes)
    return finest.outward(context.part(Refinement).refine(finest.level, nodes, GENTLE_COOLING, must_fit=True))
