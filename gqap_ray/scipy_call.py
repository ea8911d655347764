"""`quadratic_assignment`, as SciPy has it."""

import itertools
import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import optimize, sparse

from gqap_ray.errors import InputError, warn
from gqap_ray.problem.arrays import Assignment, Indexes, Table, as_floats, magnitude
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.labels import listing

MOST_ENUMERATED, MOST_TERMS = 8, 5_000_000  # free nodes; permutations times pairs of nodes
ITERATIONS_A_PAIR, SECONDS = 100, 10.0  # of a search that is given no time limit: the first to be reached
SCIPY_NODE_SECONDS = 3e-9  # about what its method takes, times the cube of the nodes
_SCIPYS_OWN = ("P0", "shuffle_input", "maxiter", "tol")


def quadratic_assignment(
    A: Any, B: Any, method: str = "faq", options: Mapping[str, Any] | None = None
) -> optimize.OptimizeResult:
    """The permutation `col_ind` of least `fun`, which is the sum of A[i, j] * B[col_ind[i], col_ind[j]].

    It takes SciPy's arguments, and searches on from the answer of SciPy's FAQ, whatever the `method`. Beside
    `maximize`, `partial_match` and `rng`, the `options` may have `time_limit` and `workers`.
    """
    began, options = time.perf_counter(), dict(options or {})
    if str(method).lower() not in ("faq", "2opt"):
        raise InputError(f"method must be 'faq' or '2opt', not {method!r}")
    A, B = _widened(A, B)
    limit, workers, maximise = (
        options.pop("time_limit", None),
        options.pop("workers", 1),
        bool(options.pop("maximize", False)),
    )
    if limit is not None and not (isinstance(limit, int | float | np.number) and 0 < limit < math.inf):
        raise InputError(f"time_limit must be a positive number of seconds, not {limit!r}")
    match, rng = options.pop("partial_match", None), options.pop("rng", None)
    if options.pop("partial_guess", None) is not None:  # only a start, and only of SciPy's 2-opt
        warn("options that are not used: partial_guess", stacklevel=2)
    if unused := [key for key in options if key not in _SCIPYS_OWN]:
        raise InputError(f"unknown options: {listing(map(str, unused))}")
    hurried = limit is not None and SCIPY_NODE_SECONDS * len(A) ** 3 > limit / 2
    own = ({"maxiter": 1} if hurried else {}) | {key: options[key] for key in _SCIPYS_OWN if key in options}
    rng = np.random.default_rng(rng.randint(2**31 - 1) if hasattr(rng, "randint") else rng)
    try:
        first = optimize.quadratic_assignment(
            A, B, options=own | {"maximize": maximise, "partial_match": match, "rng": rng}
        )
    except ValueError as error:
        raise InputError(str(error)) from None
    best, n = first.col_ind.astype(np.int64), len(A)
    pinned = np.zeros(0, int) if match is None else np.atleast_2d(match).astype(int)[:, 0]
    free = np.setdiff1d(np.arange(n), pinned)
    if len(free) <= MOST_ENUMERATED and math.factorial(len(free)) * len(free) * n <= MOST_TERMS:
        best = _enumerated(A * (-1.0 if maximise else 1.0), B, best, free)
    else:
        from gqap_ray.api import solve

        instance = Instance(
            None, np.ones(n), np.ones(n), B, A, pinned={job: best[job] for job in pinned}, maximise=maximise
        )
        left, iterations = (
            max((limit or SECONDS) - (time.perf_counter() - began), 0.01),
            None if limit else ITERATIONS_A_PAIR * len(free) ** 2,
        )
        seed = int(rng.integers(2**31))
        result = solve(instance, float(left), seed, workers, initial=best, iterations=iterations)
        best = np.array(result.assignment)
    return optimize.OptimizeResult(col_ind=best, fun=np.sum(A * B[best][:, best]), nit=first.nit)


def _widened(*given: Any) -> list[Table]:
    """In a type that holds the sum of their products."""
    tables = [np.atleast_2d(each.toarray() if sparse.issparse(each) else np.asarray(each)) for each in given]
    floats = [as_floats(name, table)[0] for name, table in zip("AB", tables, strict=True)]
    whole = all(table.dtype.kind in "biu" for table in tables)
    if whole and np.abs(floats[0]).sum() * magnitude(floats[1]) < 2**62:
        return [table.astype(np.int64) for table in tables]
    return floats


def _enumerated(flows: Table, distances: Table, start: Assignment, free: Indexes) -> Assignment:
    every = np.tile(start, (math.factorial(len(free)), 1))
    every[:, free] = list(itertools.permutations(start[free].tolist()))
    fixed, costs = np.setdiff1d(np.arange(len(start)), free), np.zeros(len(every))
    for node in free:
        costs += distances[every[:, [node]], every] @ flows[node]
        costs += distances[start[fixed], every[:, [node]]] @ flows[fixed, node]
    return every[costs.argmin()]
