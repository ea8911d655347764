"""Our reconstruction of the idea that section 3.1 of the paper sketches and drops."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from gqap_ray.problem.arrays import Assignment, Table, Vector
from gqap_ray.problem.instance import Instance
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.starts.linear_gap import linear_gap, solve_gap

DENSE_ROWS = 500  # up to here, all eigenpairs are quicker to find than a few


def eigenvalue(
    instance: Instance, data: ProblemData, budget: Budget, rng: np.random.Generator, count: int
) -> Assignment | None:
    """The symmetrised flows and distances are cut down to their leading eigenpairs.

    Taking every other job to be spread over the agents in proportion to capacity then leaves linear costs.
    """
    if not data.quadratic:
        return linear_gap(data, budget)
    room = np.minimum(instance.capacities, instance.limits)
    remoteness = _compressed_product(data.whole.distances, room / (room.sum() or 1), count, rng)
    traffic = _compressed_product(data.whole.flows, np.ones(data.n), count, rng)
    return solve_gap(data, budget, instance.costs + 2 * np.outer(remoteness, traffic)).assignment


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
