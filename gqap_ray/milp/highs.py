"""The one place where a model goes through CVXPY to HiGHS."""

import functools
import time
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from gqap_ray.problem.arrays import Mask, Vector, is_whole

Status = Literal["optimal", "infeasible", "stopped"]
_STATUSES: dict[str, Status] = {"kOptimal": "optimal", "kInfeasible": "infeasible"}
_FEASIBLE_POINT = 2  # HiGHS's primal_solution_status
# HiGHS takes objectives this close for equal: absolutely, and as a share of the largest cost.
ABSOLUTE_DOUBT, RELATIVE_DOUBT = 1e-6, 1e-9


class Effort(NamedTuple):
    """How long HiGHS may work. A node limit, unlike a time limit, gives the same answer every time."""

    seconds: float = np.inf
    nodes: int | None = None


UNLIMITED = Effort()


@dataclass
class Program:
    """Minimise cost·z subject to equal·z = equal_to, at_most·z ≤ limit and z ≥ 0."""

    cost: Vector
    equal: Any
    equal_to: Vector
    at_most: Any
    limit: Vector
    binaries: int = 0  # this many leading variables are 0 or 1

    def only(self, kept: Mask) -> "Program":
        """With the other variables fixed at zero, and left out."""
        equal, at_most = (sparse.csc_array(matrix)[:, kept] for matrix in (self.equal, self.at_most))
        binaries = int(kept[: self.binaries].sum())
        return Program(self.cost[kept], equal, self.equal_to, at_most, self.limit, binaries)


class Answer(NamedTuple):
    status: Status
    values: Vector | None
    lower_bound: float
    work: float  # an estimate of the seconds taken that does not read the clock
    doubt: float  # how far the true bound may lie below `lower_bound`, for all that HiGHS can tell


def rows(entries: list[tuple[Any, Any, Any]], shape: tuple[int, int]) -> Any:
    """A sparse matrix from (rows, columns, values) blocks."""
    blocks = [np.broadcast_arrays(*entry) for entry in entries]
    row, column, value = (np.concatenate([block[part].ravel() for block in blocks]) for part in range(3))
    return sparse.csc_array((value.astype(float), (row, column)), shape=shape)


def scale_of(values: Vector) -> float:
    """A divisor that brings numbers into the range where HiGHS's absolute tolerances are harmless."""
    size = float(np.abs(values).max(initial=0))
    return 1.0 if size == 0 or 1 <= size <= 1e9 else size / 1e6


@functools.lru_cache(maxsize=64)
def _compiled(size: int, binaries: int, equations: int, inequalities: int) -> tuple[Any, dict[str, Any], Any]:
    """CVXPY's reduction of any program of this shape, whose numbers are then put in.

    CVXPY's own parameters cannot do that here, since the pattern of the matrix changes too.
    """
    z = cp.Variable(size, bounds=[0, np.inf], **({"boolean": (np.arange(binaries),)} if binaries else {}))
    equal, at_most = (sparse.eye_array(count, size, format="csc") for count in (equations, inequalities))
    problem = cp.Problem(cp.Minimize(np.ones(size) @ z), [equal @ z == 0, at_most @ z <= 0])
    data, chain, _ = problem.get_problem_data(cp.HIGHS, canon_backend=cp.CPP_CANON_BACKEND)
    return problem, data, chain


def solve(
    program: Program, effort: Effort = UNLIMITED, cutoff: float = np.inf, proof: bool = False, **options: Any
) -> Answer:
    """With a cutoff, "infeasible" means that nothing is cheaper than it."""
    deadline = time.perf_counter() + effort.seconds
    size, scale, largest = len(program.cost), scale_of(program.cost), np.abs(program.cost).max()
    if proof and not is_whole(program.cost):
        scale = largest / 1e6  # decimals have no smallest step, so they get all the digits there are
    problem, template, chain = _compiled(size, program.binaries, len(program.equal_to), len(program.limit))
    data = template | {
        cp.settings.C: program.cost / scale,
        cp.settings.A: sparse.vstack([program.equal, program.at_most], format="csc"),
        cp.settings.B: np.concatenate([program.equal_to, program.limit]),
    }
    options = {
        "threads": 1,
        "mip_rel_gap": 0.0,
        "time_limit": max(deadline - time.perf_counter(), 1e-3),
        "objective_bound": cutoff / scale,
        **({} if effort.nodes is None else {"mip_max_nodes": effort.nodes}),
        **options,
    }
    # The raw reply, because Problem.solve drops the bound of a stopped solve and raises at a node limit.
    reply = chain.solve_via_data(problem, data, solver_opts=options)
    info, status = reply["info"], _STATUSES.get(reply["model_status"], "stopped")
    values = np.array(reply["solution"].col_value) if info.primal_solution_status == _FEASIBLE_POINT else None
    if status == "infeasible":
        bound = cutoff
    elif program.binaries:
        searched = (
            reply["model_status"] in ("kOptimal", "kTimeLimit", "kSolutionLimit") and info.mip_node_count >= 0
        )
        bound = min(info.mip_dual_bound * scale, cutoff) if searched else -np.inf
    else:
        bound = info.objective_function_value * scale if status == "optimal" else -np.inf
    work = 0.004 + 1e-5 * size + max(info.simplex_iteration_count, 0) * (4e-5 + 1e-8 * size)
    doubt = ABSOLUTE_DOUBT * scale + RELATIVE_DOUBT * largest if largest else 0.0
    return Answer(status, values, bound, work, doubt)
