"""The bound that multipliers prove, in float64 and less what rounding could hide. Nothing else is trusted."""

from typing import Any

import numpy as np

from gqap_ray.bounds.kernels.node import FAR, Dual, Whole, strike
from gqap_ray.jit.compiling import inner, kernel
from gqap_ray.jit.lanes import NARROW, filled_narrow, fused, load_narrow, store, where_less, widened


@inner
def _placements(dual: Dual) -> tuple[float, float]:
    """Each job at its cheapest. Leaves the excess of its other agents in the scratch.

    Returns the sum, and a sum of magnitudes that covers every multiplier in a bound.
    """
    tables, state, excess = dual.exact, dual.multipliers, dual.wide_scratch
    free, stride, m = dual.sizes[0], dual.sizes[1], dual.live.shape[1]
    total = size = heaviest = 0.0
    for at in range(m * stride):
        excess[at], heaviest = FAR, max(heaviest, tables.weights[at])
    for k in range(m):
        total, size = total - state[k] * tables.room[k], size + state[k] * tables.room[k]
    for j in range(free):
        least, largest = np.inf, 0.0
        for i in range(m):
            if dual.live[j, i]:
                weight = tables.weights[i * stride + j]
                moved = (np.float64(state[i]) + state[m + (i * m + i) * stride + j]) * weight
                magnitude = moved
                for k in range(m):
                    given = np.float64(state[m + (k * m + i) * stride + j])
                    moved, magnitude = (
                        moved - given * tables.room[k],
                        magnitude + given * (tables.room[k] + free * heaviest),
                    )
                for s in range(free):
                    shift = state[m + (m * m + s * m + i) * stride + j] if s != j else 0.0
                    moved, magnitude = moved - shift, magnitude + abs(shift)
                if not magnitude < FAR:  # the ascent has overflowed
                    return 0.0, np.inf
                excess[i * stride + j] = tables.costs[i * stride + j] + moved
                least, largest = min(least, excess[i * stride + j]), max(largest, magnitude)
        for i in range(m):
            excess[i * stride + j] -= least if dual.live[j, i] else 0.0
        total, size = total + least, size + abs(least) + free * largest
    return total, size


@inner
def _cheapest_pairs(dual: Dual, j: int, i: int) -> None:
    """Given j on i, each other job's cheapest pair cost: alone, and with the excess of its own placement."""
    tables, state, work, stride, m = (
        dual.exact,
        dual.multipliers,
        dual.wide_scratch,
        dual.sizes[1],
        dual.live.shape[1],
    )
    weight = tables.weights[i * stride + j]
    for s in range(0, stride, NARROW):
        outgoing, incoming = (
            load_narrow(tables.outgoing, j * stride + s),
            load_narrow(tables.incoming, j * stride + s),
        )
        alone = beside = filled_narrow(work, FAR)
        for k in range(m):
            weights = load_narrow(tables.weights, k * stride + s)
            cost = widened(load_narrow(state, m + (m * m + j * m + k) * stride + s))
            cost = fused(
                incoming, tables.distances[k * m + i], fused(outgoing, tables.distances[i * m + k], cost)
            )
            theirs = widened(load_narrow(state, m + (i * m + k) * stride + s)) * weight
            cost = cost + fused(weights, state[m + (k * m + i) * stride + j], theirs)
            if k == i and i != dual.sizes[2]:
                needed = weights + load_narrow(tables.conflicts, j * stride + s)
                cost = where_less(tables.room[i] - weight, needed, FAR, cost)
            alone = where_less(cost, alone, cost, alone)
            cost = cost + load_narrow(work, k * stride + s)
            beside = where_less(cost, beside, cost, beside)
        store(work, m * stride + s, alone)
        store(work, (m + 1) * stride + s, beside)


@inner
def _pairs_of(dual: Dual, j: int, slack: float) -> tuple[float, float]:
    """The least that the pairs of j cost, with its magnitude. Leaves in `bounds` what each placement adds."""
    state, work, free, stride, m = (
        dual.multipliers,
        dual.wide_scratch,
        dual.sizes[0],
        dual.sizes[1],
        dual.live.shape[1],
    )
    alone, beside, least = m * stride, (m + 1) * stride, (m + 2) * stride
    for s in range(free):
        work[least + s] = np.inf if s != j else 0.0
    for i in range(m):
        if dual.live[j, i]:
            _cheapest_pairs(dual, j, i)
            added = size = work[i * stride + j]
            for s in range(free):
                if s != j:
                    shift = state[m + (m * m + s * m + i) * stride + j]
                    work[least + s] = min(work[least + s], work[alone + s] + shift)
                    added, size = added + work[beside + s] + shift, size + abs(work[beside + s])
            dual.bounds[j, i] = added - slack * size
    total = size = 0.0
    for s in range(free):
        total, size = total + work[least + s], size + abs(work[least + s])
    for i in range(m):
        dual.bounds[j, i] -= total
    return total, size


@kernel
def certify(whole: Whole, dual: Dual, fixed_cost: float, cutoff: float, live: Any) -> float:
    """The node's bound. Placements whose own bound passes `cutoff` are struck out, here and in `live`."""
    free, m = dual.sizes[0], dual.live.shape[1]
    total, size = _placements(dual)
    if size == np.inf:
        return -np.inf
    for j in range(free):
        pairs, magnitude = _pairs_of(dual, j, whole.slack)
        total, size = total + pairs / 2, size + magnitude
    size += abs(fixed_cost) + free * free * whole.most_negative
    total = bound = total + fixed_cost - whole.slack * size
    for j in range(free):
        least = np.inf
        for i in range(m):
            dual.bounds[j, i] = total + dual.bounds[j, i] if dual.live[j, i] else np.inf
            least = min(least, dual.bounds[j, i])
            if dual.live[j, i] and dual.bounds[j, i] > cutoff:
                strike(dual, j, i)
                live[dual.jobs[j], i] = False
        bound = max(bound, least)
    return bound
