"""Starts from a linear GAP: the plain one, and our reconstruction of an idea in section 3.1 of the paper."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from gqap_ray.problem.arrays import Assignment, Table, Vector
from gqap_ray.problem.flows import is_sparse
from gqap_ray.search.core.context import Context
from gqap_ray.search.tuning import GLASS

DENSE_ROWS = 500  # up to here, all eigenpairs are quicker to find than a few


def eigenvalue(context: Context) -> Assignment | None:
    """The symmetrised flows and distances are cut down to their leading eigenpairs.

    Taking every other job to be spread over the agents in proportion to capacity then leaves linear costs.
    """
    problem, rng = context.problem, context.rng
    count = context.params.start.components
    if not problem.quadratic:
        return linear_gap(context)
    remoteness = _compressed_product(
        problem.in_full.distances, problem.room / (problem.room.sum() or 1), count, rng
    )
    flows = problem.flows.toarray() if is_sparse(problem.flows) else problem.flows
    traffic = _compressed_product(flows, np.ones(problem.n), count, rng)
    return linear_gap(context, problem.costs + 2 * np.outer(remoteness, traffic))


def linear_gap(context: Context, costs: Table | None = None) -> Assignment | None:
    """From HiGHS in half the time, with the flows left out."""
    problem = context.problem.in_full
    problem = problem.linear(problem.costs if costs is None else costs)
    return None if context.stop.out_of_time() else context.mip.placed(problem, 0.5, GLASS.nodes).assignment


def _compressed_product(table: Table, vector: Vector, count: int, rng: np.random.Generator) -> Vector:
    if len(table) <= max(DENSE_ROWS, count + 1):
        values, vectors = np.linalg.eigh((table + table.T) / 2)
    else:
        # The small shift keeps ARPACK from failing where the symmetric part is zero.
        operator = LinearOperator(
            table.shape, lambda x: (table @ x + table.T @ x) / 2 + 1e-12 * x, dtype=float
        )
        values, vectors = eigsh(operator, count, v0=rng.random(len(table)), tol=1e-3)
    leading = np.argsort(-np.abs(values))[:count]
    return vectors[:, leading] @ (values[leading] * (vector @ vectors[:, leading]))
