"""Linear models of a subproblem: the assignment constraints, and RLT-1 pair variables for its flows."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gqap_ray.milp import highs
from gqap_ray.milp.highs import UNLIMITED, Effort, Program, Status
from gqap_ray.problem.instance import Array
from gqap_ray.problem.subproblem import Subproblem

# Presolve and the feasibility jump cost small RLT-1 models up to ten times their solve time.
_SMALL_MODEL_OPTIONS = {"presolve": "off", "mip_heuristic_run_feasibility_jump": False}


class Placement(NamedTuple):
    status: Status
    assignment: Array | None
    lower_bound: float
    work: float


class Choices(NamedTuple):
    """The (job, agent) pairs that get a variable, sorted by job."""

    job: Array
    agent: Array
    first: Array  # per job: its first choice
    width: Array  # per job: how many it has


def choices_of(problem: Subproblem) -> Choices:
    job, agent = np.nonzero((np.isfinite(problem.costs) & (problem.weights <= problem.room[:, None])).T)
    count = np.bincount(job, minlength=problem.costs.shape[1])
    return Choices(job, agent, np.cumsum(count) - count, count)


def linear_program(problem: Subproblem, choices: Choices) -> Program:
    """The linear GAP, with its variables still continuous."""
    (m, n), index = problem.costs.shape, np.arange(len(choices.job))
    weights = problem.weights[choices.agent, choices.job]
    scale = highs.scale_of(weights)
    return Program(
        cost=problem.costs[choices.agent, choices.job],
        equal=highs.rows([(choices.job, index, 1)], (n, len(index))),
        equal_to=np.ones(n),
        at_most=highs.rows([(choices.agent, index, weights / scale)], (m, len(index))),
        limit=np.maximum(problem.room, 0) / scale,
    )


def interacting_pairs(problem: Subproblem) -> tuple[Array, Array]:
    if not (problem.distances.any() and problem.flows.any()):
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
    linked = problem.flows != 0
    first, second = np.nonzero(np.triu(linked | linked.T, 1))
    return first, second


def pair_variable_count(problem: Subproblem) -> int:
    count, (first, second) = choices_of(problem).width, interacting_pairs(problem)
    return int((count[first] * count[second]).sum())


def _spans(lengths: Array) -> tuple[Array, Array]:
    """For consecutive spans of these lengths: each slot's span, and its position within it."""
    span = np.repeat(np.arange(len(lengths)), lengths)
    return span, np.arange(len(span)) - (np.cumsum(lengths) - lengths)[span]


def with_pair_variables(program: Program, problem: Subproblem, choices: Choices, tighten: bool) -> Program:
    """Add y[p, q] = x[p]·x[q] for the choices of each two jobs with a flow between them.

    The row and column sums of y equal x, which is exact for any signs. `tighten` also multiplies each
    agent's capacity by its own choices, which pays only on large models.
    """
    first, second = interacting_pairs(problem)
    job, agent, size = choices.job, choices.agent, len(choices.job)
    pair, slot = _spans(choices.width[first] * choices.width[second])
    left, right = np.divmod(slot, choices.width[second][pair])
    p, q = choices.first[first][pair] + left, choices.first[second][pair] + right
    weight = problem.weights[agent, job]
    possible = (agent[p] != agent[q]) | (weight[p] + weight[q] <= problem.room[agent[p]])
    pair, left, right, p, q = (values[possible] for values in (pair, left, right, p, q))
    y, total = size + np.arange(len(p)), size + len(p)

    links, link_count = [], 0
    for jobs, position in ((first, left), (second, right)):
        counts = choices.width[jobs]
        owner, offset = _spans(counts)
        links.append((link_count + (np.cumsum(counts) - counts)[pair] + position, y, 1))
        links.append((link_count + np.arange(len(owner)), choices.first[jobs][owner] + offset, -1))
        link_count += len(owner)
    program.equal.resize((program.equal.shape[0], total))
    program.at_most.resize((program.at_most.shape[0], total))
    at_most, limit = program.at_most, program.limit
    if tighten:
        same, scale = agent[p] == agent[q], highs.scale_of(weight)
        products = [
            (p[same], y[same], weight[q][same] / scale),
            (q[same], y[same], weight[p][same] / scale),
            (np.arange(size), np.arange(size), (weight - problem.room[agent]) / scale),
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
    )


def solve_exactly(
    problem: Subproblem, effort: Effort = UNLIMITED, cutoff: float = np.inf, whole_problem: bool = False
) -> Placement:
    """The cheapest assignment of the free jobs, if one costs less than `cutoff`."""
    choices = choices_of(problem)
    if not choices.width.all():
        return Placement("infeasible", None, np.inf, 1e-4)
    program = linear_program(problem, choices)
    # Each job's cheapest cost is a constant, and would only use up HiGHS's digits.
    cheapest = np.minimum.reduceat(program.cost, choices.first)
    program.cost = program.cost - cheapest[choices.job]
    if len(interacting_pairs(problem)[0]):
        program = with_pair_variables(program, problem, choices, tighten=whole_problem)
    program.binaries = len(choices.job)
    options = {} if whole_problem else _SMALL_MODEL_OPTIONS
    answer = highs.solve(program, effort, cutoff - cheapest.sum(), **options)
    status, assignment = answer.status, None
    if answer.values is not None:
        assignment = as_table(problem, choices, answer.values).argmax(axis=0)
        if not problem.fits(assignment):  # HiGHS's tolerance is wider than ours
            status, assignment = "stopped", None
    return Placement(status, assignment, answer.lower_bound + cheapest.sum(), answer.work)


def as_table(problem: Subproblem, choices: Choices, values: Array) -> Array:
    table = np.zeros(problem.costs.shape)
    table[choices.agent, choices.job] = values[: len(choices.job)]
    return table
