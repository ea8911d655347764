"""Ways to a first feasible solution, and the fall-back that they share."""

import itertools
import math

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from gqap_ray.milp.assignment import Placement, solve_exactly
from gqap_ray.problem.instance import Array
from gqap_ray.problem.solution import Solution, why_impossible
from gqap_ray.search.annealing import Annealer
from gqap_ray.search.context import Context
from gqap_ray.search.garrp import garrp
from gqap_ray.search.glass import PatternGlass
from gqap_ray.search.walker import Walker

GAP_NODES = 200
ATTEMPTS_WITHOUT_LIMIT = 8


def first_solution(context: Context) -> Solution | None:
    """Sets `record.ending` to "infeasible" if there is proved to be none."""
    record, name = context.record, context.params.start.method
    if why_impossible(context.instance):
        record.ending = "infeasible"
        return None
    assignment = METHODS[name](context)
    if assignment is not None and (solution := context.consider(assignment)):
        record.start_method = name
        return solution
    if name not in ("greedy", "gap") and (assignment := linear_gap(context)) is not None:
        record.start_method = "gap"
        return context.consider(assignment)
    return _any_feasible(context, greedy(context) if assignment is None else assignment)


def greedy(context: Context) -> Array:
    """Heavy jobs first, each where it takes the least of the room left. May overload."""
    instance, rng = context.instance, context.rng
    weights = np.where(instance.allowed, instance.weights, np.inf).T
    room, assignment = instance.limits.copy(), np.zeros(instance.n, dtype=np.int64)
    for job in np.argsort(-weights.min(axis=1) * rng.uniform(0.95, 1, instance.n)):
        left = room - weights[job]
        strain = np.where(left >= 0, (weights[job] + 1e-12) / (np.abs(room) + 1e-12), np.inf)
        agent = (strain * rng.uniform(0.9, 1, instance.m)).argmin() if left.max() >= 0 else left.argmax()
        assignment[job] = agent
        room[agent] = left[agent]
    return assignment


def magnifying_glass(context: Context) -> Array | None:
    """MG-GQAP-C: one pass of blocks over an empty solution, then any further iterations as in MG-GQAP."""
    assignment, glass = np.full(context.instance.n, -1), PatternGlass(context, "plane")
    one_pass, selection = math.ceil(context.instance.n / glass.size), context.params.magnify.selection
    deadline = context.budget.seconds() + context.budget.seconds_left() / 2
    for done in range(context.params.start.iterations or one_pass):
        if context.budget.out_of_time() or context.budget.seconds() > deadline:
            break
        if done == one_pass:
            glass = PatternGlass(context, "mixed" if selection == "guided" else selection)
        assignment = glass.step(assignment)
    return assignment if (assignment >= 0).all() else None


def linear_gap(context: Context) -> Array | None:
    return _solve_gap(context, context.problem.costs, share=0.5).assignment


def eigenvalue(context: Context) -> Array | None:
    """Our reconstruction of the idea that section 3.1 of the paper sketches and drops.

    The symmetrised flows and distances are cut down to their leading eigenpairs. Taking every other job
    to be spread over the agents in proportion to capacity then leaves linear costs.
    """
    instance, count = context.instance, context.params.start.components
    if not instance.quadratic:
        return linear_gap(context)
    room = np.minimum(instance.capacities, instance.limits)
    spread = room / (room.sum() or 1)
    remoteness = _compressed_product(instance.distances, spread, count, context.rng)
    traffic = _compressed_product(instance.flows, np.ones(instance.n), count, context.rng)
    return _solve_gap(context, instance.costs + 2 * np.outer(remoteness, traffic), share=0.5).assignment


def _compressed_product(table: Array, vector: Array, count: int, rng: np.random.Generator) -> Array:
    if len(table) <= max(500, count + 1):
        values, vectors = np.linalg.eigh((table + table.T) / 2)
    else:
        # The small shift keeps ARPACK from failing where the symmetric part is zero.
        operator = LinearOperator(
            table.shape, lambda x: (table @ x + table.T @ x) / 2 + 1e-12 * x, dtype=float
        )
        values, vectors = eigsh(operator, count, v0=rng.random(len(table)), tol=1e-3)
    leading = np.argsort(-np.abs(values))[:count]
    return vectors[:, leading] @ (values[leading] * (vector @ vectors[:, leading]))


def _solve_gap(context: Context, costs: Array, share: float, nodes: int = GAP_NODES) -> Placement:
    budget = context.budget
    effort = budget.for_highs(share * budget.seconds_left(), nodes)
    if budget.out_of_time() or costs.size > 100_000 * effort.seconds:  # too large even to build in time
        return Placement("stopped", None, -np.inf, 0)
    found = solve_exactly(context.problem.linear(costs), effort, whole_problem=True)
    budget.charge(found.work)
    return found


def _any_feasible(context: Context, start: Array) -> Solution | None:
    """Penalised tabu search and HiGHS in turn, each given more every time."""
    walker, record, limits = Walker(context), context.record, context.budget.limits
    unlimited = limits.time_limit is None and limits.iterations is None
    for attempt in range(ATTEMPTS_WITHOUT_LIMIT) if unlimited else itertools.count():
        if walker.windowed and attempt % 2 and not context.done():
            start = Annealer(context).cool(start, 100 * attempt)
        for _ in range(4):
            if solution := walker.walk(start, 500 << min(attempt, 10), until_feasible=True):
                record.start_method = "tabu"
                return solution
            start = walker.last
        costs = np.zeros(context.instance.costs.shape)
        found = _solve_gap(context, costs, share=0.3, nodes=GAP_NODES << min(attempt, 16))
        if found.assignment is not None:
            record.start_method = "gap"
            return context.consider(found.assignment)
        if found.status == "infeasible":
            record.ending = "infeasible"
        if found.status == "infeasible" or context.done():
            break
    return None


METHODS = {
    "greedy": greedy,
    "garrp": garrp,
    "mg-gqap-c": magnifying_glass,
    "eigenvalue": eigenvalue,
    "gap": linear_gap,
}
