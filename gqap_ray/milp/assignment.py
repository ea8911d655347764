"""Linear models of a subproblem: the assignment constraints, and RLT-1 pair variables for its flows."""

import math
import time
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gqap_ray.milp import highs
from gqap_ray.milp.choices import Choices, choices_of, safe_capacities
from gqap_ray.milp.highs import UNLIMITED, Effort, Program, Status
from gqap_ray.milp.sums import SumRows
from gqap_ray.problem.arrays import ROUNDING, Assignment, Indexes, Table, Vector, is_whole
from gqap_ray.problem.problem import Problem
from gqap_ray.problem.sums.terms import spans

# Presolve and the feasibility jump cost small RLT-1 models up to ten times their solve time.
_SMALL_MODEL_OPTIONS = {"presolve": "off", "mip_heuristic_run_feasibility_jump": False}

# Costs that span more than this are shifted and pruned first, or the small ones would sink in the tolerances.
WIDE_RANGE = 1e7

VARIABLES_PER_SECOND = 100_000  # a larger model could not even be built in time


class Placement(NamedTuple):
    status: Status
    assignment: Assignment | None
    lower_bound: float
    work: float
    doubt: float = 0.0  # how far the true bound may lie below `lower_bound`


def linear_program(problem: Problem, choices: Choices) -> Program:
    """The linear GAP, with its variables still continuous."""
    (m, n), index = problem.costs.shape, np.arange(len(choices.job))
    weights, room = safe_capacities(problem, choices)
    return Program(
        cost=problem.costs[choices.agent, choices.job],
        equal=highs.rows([(choices.job, index, 1)], (n, len(index))),
        equal_to=np.ones(n),
        at_most=highs.rows([(choices.agent, index, weights)], (m, len(index))),
        limit=room,
    )


def interacting_pairs(problem: Problem) -> tuple[Indexes, Indexes]:
    if not (problem.distances.any() and problem.flows.any()):
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
    linked = problem.flows != 0
    first, second = np.nonzero(np.triu(linked | linked.T, 1))
    return first, second


def pair_variable_count(problem: Problem) -> int:
    count, (first, second) = choices_of(problem).width, interacting_pairs(problem)
    return int((count[first] * count[second]).sum())


def with_pair_variables(
    program: Program, problem: Problem, choices: Choices, tighten: bool
) -> tuple[Program, Indexes]:
    """Add y[p, q] = x[p]·x[q] for the choices of each two jobs with a flow, and say which pair each y is of.

    The row and column sums of y equal x, which is exact for any signs. `tighten` also multiplies each
    agent's capacity by its own choices, which pays only on large models.
    """
    first, second = interacting_pairs(problem)
    job, agent, size = choices.job, choices.agent, len(choices.job)
    pair, slot = spans(choices.width[first] * choices.width[second])
    left, right = np.divmod(slot, choices.width[second][pair])
    p, q = choices.first[first][pair] + left, choices.first[second][pair] + right
    weight = problem.weights[agent, job]
    possible = (agent[p] != agent[q]) | (weight[p] + weight[q] <= problem.room[agent[p]])
    pair, left, right, p, q = (values[possible] for values in (pair, left, right, p, q))
    y, total = size + np.arange(len(p)), size + len(p)

    links, link_count = [], 0
    for jobs, position in ((first, left), (second, right)):
        counts = choices.width[jobs]
        owner, offset = spans(counts)
        links.append((link_count + (np.cumsum(counts) - counts)[pair] + position, y, 1))
        links.append((link_count + np.arange(len(owner)), choices.first[jobs][owner] + offset, -1))
        link_count += len(owner)
    program.equal.resize((program.equal.shape[0], total))
    program.at_most.resize((program.at_most.shape[0], total))
    at_most, limit = program.at_most, program.limit
    if tighten:
        same, (weight, room) = agent[p] == agent[q], safe_capacities(problem, choices)
        # Room that cannot be used up would only be a large coefficient.
        room = np.minimum(room, np.ceil(np.bincount(agent, weight, len(room))))
        products = [
            (p[same], y[same], weight[q][same]),
            (q[same], y[same], weight[p][same]),
            (np.arange(size), np.arange(size), weight - room[agent]),
        ]
        at_most = sparse.vstack([at_most, highs.rows(products, (size, total))])
        limit = np.concatenate([limit, np.zeros(size)])
    f, d = problem.flows, problem.distances
    pair_cost = f[job[p], job[q]] * d[agent[p], agent[q]] + f[job[q], job[p]] * d[agent[q], agent[p]]
    return Program(
        cost=np.concatenate([program.cost, pair_cost]),
        equal=sparse.vstack([program.equal, highs.rows(links, (link_count, total))]),
        equal_to=np.concatenate([program.equal_to, np.zeros(link_count)]),
        at_most=at_most,
        limit=limit,
    ), pair


def solve_exactly(
    problem: Problem, effort: Effort = UNLIMITED, cutoff: float = np.inf, whole_problem: bool = False
) -> Placement:
    """The cheapest assignment of the free jobs, if one costs less than `cutoff`."""
    choices, began = choices_of(problem), time.perf_counter()
    if not choices.width.all():
        return Placement("infeasible", None, np.inf, 1e-4)
    program, proof = linear_program(problem, choices), whole_problem and cutoff < np.inf
    # Each job's cheapest cost is a constant, and would only use up HiGHS's digits.
    constants = _take_out_cheapest(program.cost, choices.job)
    pair = np.zeros(0, dtype=np.int64)
    if len(interacting_pairs(problem)[0]):
        program, pair = with_pair_variables(program, problem, choices, tighten=whole_problem)
    program.binaries = len(choices.job)
    prune = cutoff < np.inf and (proof or bool(problem.sums) or _spans_widely(program.cost))
    if prune and len(pair):
        constants = np.concatenate([constants, _take_out_cheapest(program.cost[program.binaries :], pair)])
    priced, reach = len(program.cost), 0.0
    if problem.sums:
        rows = SumRows(program, problem, choices)
        program, priced, reach = rows.program, rows.priced, rows.reach
        constants = np.append(constants, rows.constants)
    constant = math.fsum(constants)
    rounding = _rounding_error(constants, program.cost) + highs.RELATIVE_DOUBT * reach
    # No cost is negative now, so one that passes the cutoff alone is in no cheaper solution.
    kept = program.cost <= (cutoff - constant + rounding if prune else np.inf)
    kept[priced:] = True
    if not kept[: program.binaries].any():
        return Placement("infeasible", None, cutoff, 1e-4)
    effort = effort._replace(seconds=effort.seconds - (time.perf_counter() - began))
    options = {} if whole_problem else _SMALL_MODEL_OPTIONS
    answer = highs.solve(
        program if kept.all() else program.only(kept), effort, cutoff - constant, proof, **options
    )
    status, assignment = answer.status, None
    if answer.values is not None:
        values = np.zeros(len(kept))
        values[kept] = answer.values
        assignment = as_table(problem, choices, values).argmax(axis=0)
        if not problem.fits(assignment):  # HiGHS's tolerance is wider than ours
            status, assignment = "stopped", None
    return Placement(status, assignment, answer.lower_bound + constant, answer.work, answer.doubt + rounding)


def _take_out_cheapest(costs: Vector, groups: Indexes) -> Vector:
    """Of each run of equal `groups` exactly one variable is 1: subtract its least cost, and return those."""
    starts = np.flatnonzero(np.diff(groups, prepend=-1))
    cheapest = np.minimum.reduceat(costs, starts)
    costs -= np.repeat(cheapest, np.diff(starts, append=len(groups)))
    return cheapest


def _spans_widely(costs: Vector) -> bool:
    sizes = np.abs(costs[costs != 0])
    return len(sizes) > 0 and sizes.max() > WIDE_RANGE * min(sizes.min(), 10)


def _rounding_error(constants: Vector, costs: Vector) -> float:
    size = float(np.abs(constants).sum())
    # Below 2^50 float64 holds whole numbers, and the halves between them, exactly.
    return 0.0 if size < 2**50 and is_whole(constants) and is_whole(costs) else ROUNDING * size


def as_table(problem: Problem, choices: Choices, values: Vector) -> Table:
    table = np.zeros(problem.costs.shape)
    table[choices.agent, choices.job] = values[: len(choices.job)]
    return table
