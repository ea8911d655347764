"""The LP relaxation that guides GARRP: Kaufman and Broeckx's linearisation, for any signs."""

import numpy as np
from scipy import sparse

from gqap_ray.milp import highs
from gqap_ray.milp.assignment import Choices, as_table, choices_of, linear_program
from gqap_ray.milp.highs import Effort, Program
from gqap_ray.problem.arrays import Table
from gqap_ray.problem.problem import Problem


def relax(problem: Problem, effort: Effort, max_nonzeros: int) -> tuple[Table | None, float]:
    """The fractional m×K assignment, or None if there is none, and the work it took.

    Past `max_nonzeros` the flows among the free jobs are left out, which linearises at the fixed jobs.
    """
    choices, (m, n) = choices_of(problem), problem.costs.shape
    if not choices.width.all():
        return None, 1e-4
    program = linear_program(problem, choices)
    if m * n * (m + n) <= max_nonzeros:
        program = _with_flow_variables(program, problem, choices)
    answer = highs.solve(program, effort)
    if answer.status != "optimal" or answer.values is None:
        return None, answer.work
    return as_table(problem, choices, answer.values), answer.work


def _with_flow_variables(program: Program, problem: Problem, choices: Choices) -> Program:
    """Add z[p] ≥ q[p] - most[p]·(1 - x[p]) and z[p] ≥ least[p]·x[p], where q[p] is choice p's flow cost.

    q is written through g[j, r], job j's flow to agent r, which keeps the matrix sparse. Both g and z
    are shifted by their lower bounds, as a `Program` has only non-negative variables.
    """
    job, agent, size, (m, n) = choices.job, choices.agent, len(choices.job), problem.costs.shape
    f = problem.flows / highs.scale_of(problem.flows)
    d = problem.distances / highs.scale_of(problem.distances)
    unit = highs.scale_of(problem.flows) * highs.scale_of(problem.distances)
    gained, lost = np.maximum(f, 0).sum(axis=1), np.minimum(f, 0).sum(axis=1)
    farthest, nearest = d.max(axis=1)[agent], d.min(axis=1)[agent]
    most, least = gained[job] * farthest + lost[job] * nearest, gained[job] * nearest + lost[job] * farthest
    x, z, g = np.arange(size), size + np.arange(size), 2 * size + np.arange(n * m).reshape(n, m)
    total = 2 * size + n * m
    define_g = highs.rows([(g - 2 * size, g, -1), (g[:, agent] - 2 * size, x, f[:, job])], (n * m, total))
    bound_z = highs.rows([(x[:, None], g[job], d[agent]), (x, x, most - least), (x, z, -1)], (size, total))
    program.equal.resize((n, total))
    program.at_most.resize((m, total))
    return Program(
        cost=np.concatenate([program.cost + unit * least, np.full(size, unit), np.zeros(n * m)]),
        equal=sparse.vstack([program.equal, define_g]),
        equal_to=np.concatenate([program.equal_to, np.repeat(lost, m)]),
        at_most=sparse.vstack([program.at_most, bound_z]),
        limit=np.concatenate([program.limit, most - lost[job] * d.sum(axis=1)[agent]]),
    )
