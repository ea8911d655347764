"""Block ascent on the dual of RLT-1, smoothed by a temperature. It only guides: any multipliers are valid."""

from typing import Any, NamedTuple

import numpy as np

from gqap_ray.bounds.kernels.node import FAR, Dual
from gqap_ray.jit.compiling import inner, kernel
from gqap_ray.jit.lanes import (
    NARROW,
    exp2,
    filled_narrow,
    fused,
    load_narrow,
    log2,
    store,
    summed,
    where_less,
)

LARGEST = np.float32(1e6)  # of a multiplier, where a pair of jobs costs about 1 and a job weighs about 1
ZERO = np.float32(0)


class Steps(NamedTuple):
    given: float  # share of Newton's step on a capacity, given a placement
    shift: float  # over-relaxation of the costs that move between twins
    price: float
    damping: float  # holds back a step where a capacity is far off, and the curvature says little
    least_curvature: float


@inner
def _spread_others(dual: Dual, j: int, i: int, temperature: Any) -> None:
    """Given j on i, each other job takes the soft minimum of its agents.

    Leaves in the scratch the loads that each brings, their minima, and each agent's sum and variance.
    """
    tables, state, work, stride, m = (
        dual.rough,
        dual.multipliers,
        dual.scratch,
        dual.sizes[1],
        dual.live.shape[1],
    )
    minima, counted, sums = (m + i) * stride, 2 * m * stride, (2 * m + 1) * stride
    weight, zero, sharpness = (
        tables.weights[i * stride + j],
        filled_narrow(work, 0),
        np.float32(1) / temperature,
    )
    for at in range(0, 2 * NARROW * m, NARROW):
        store(work, sums + at, zero)
    for s in range(0, stride, NARROW):
        outgoing, incoming = (
            load_narrow(tables.outgoing, j * stride + s),
            load_narrow(tables.incoming, j * stride + s),
        )
        least = filled_narrow(work, FAR)
        for k in range(m):
            weights = load_narrow(tables.weights, k * stride + s)
            cost = load_narrow(state, m + (m * m + j * m + k) * stride + s)
            cost = fused(
                incoming, tables.distances[k * m + i], fused(outgoing, tables.distances[i * m + k], cost)
            )
            theirs = load_narrow(state, m + (i * m + k) * stride + s) * weight
            cost = cost + fused(weights, state[m + (k * m + i) * stride + j], theirs)
            if k == i and i != dual.sizes[2]:
                needed = weights + load_narrow(tables.conflicts, j * stride + s)
                cost = where_less(tables.room[i] - weight, needed, FAR, cost)
            store(work, k * stride + s, cost)
            least = where_less(cost, least, cost, least)
        total = zero
        for k in range(m):
            odds = exp2((least - load_narrow(work, k * stride + s)) * sharpness)
            store(work, k * stride + s, odds)
            total = total + odds
        counts = load_narrow(work, counted + s)
        store(work, minima + s, (least - log2(total) * temperature) * counts)
        share = counts / total
        for k in range(m):
            weights, at = load_narrow(tables.weights, k * stride + s), sums + 2 * NARROW * k
            loads = load_narrow(work, k * stride + s) * share * weights
            store(work, k * stride + s, loads)
            store(work, at, load_narrow(work, at) + loads)
            store(work, at + NARROW, fused(loads, weights - loads, load_narrow(work, at + NARROW)))


@inner
def _price_given(dual: Dual, j: int, i: int, temperature: Any, steps: Steps) -> Any:
    """One Newton step on each capacity, given j on i. Returns all that the placement then costs."""
    tables, state, work, stride, m = (
        dual.rough,
        dual.multipliers,
        dual.scratch,
        dual.sizes[1],
        dual.live.shape[1],
    )
    minima, sums, weight = (m + i) * stride, (2 * m + 1) * stride, tables.weights[i * stride + j]
    cost, total = tables.costs[i * stride + j] + state[i] * weight, filled_narrow(work, 0)
    for k in range(m):
        at, room = m + (k * m + i) * stride + j, tables.room[k] - (weight if k == i else ZERO)
        excess = summed(load_narrow(work, sums + 2 * NARROW * k)) - room
        if state[at] > 0 or excess > 0:
            variance = summed(load_narrow(work, sums + 2 * NARROW * k + NARROW))
            curvature = variance + steps.damping * abs(excess) + steps.least_curvature
            change = max(steps.given * temperature * excess / curvature, -state[at])
            state[at] += change
            cost -= state[at] * room
            for s in range(0, stride, NARROW):
                store(
                    work,
                    minima + s,
                    fused(load_narrow(work, k * stride + s), change, load_narrow(work, minima + s)),
                )
    for s in range(0, stride, NARROW):
        total = total + load_narrow(work, minima + s)
    return cost + summed(total)


@inner
def _even_out(dual: Dual, j: int, temperature: Any, steps: Steps) -> None:
    """Gather what each placement of j costs, and spread it evenly among its pairs."""
    state, work, free, stride, m = (
        dual.multipliers,
        dual.scratch,
        dual.sizes[0],
        dual.sizes[1],
        dual.live.shape[1],
    )
    costs, least, total = dual.chances[j], np.float32(FAR), ZERO
    work[2 * m * stride + j] = 0
    for i in range(m):
        if dual.live[j, i]:
            _spread_others(dual, j, i, temperature)
            costs[i] = _price_given(dual, j, i, temperature, steps)
            least = min(least, costs[i])
    work[2 * m * stride + j] = 1
    for i in range(m):
        if dual.live[j, i]:
            part = min((costs[i] - least) / np.float32(free), LARGEST)
            for s in range(free):
                at, wanted = (
                    m + (m * m + s * m + i) * stride + j,
                    part - min(work[(m + i) * stride + s], LARGEST),
                )
                state[at] += steps.shift * (wanted - state[at])
            costs[i] = np.exp2(max(-part / temperature, np.float32(-40)))
            total += costs[i]
    for i in range(m):
        costs[i] /= total


@kernel
def ascend(dual: Dual, temperature: float, cooling: float, sweeps: int, steps: Steps) -> None:
    free, stride, m, tables = dual.sizes[0], dual.sizes[1], dual.live.shape[1], dual.rough
    for s in range(stride):
        dual.scratch[2 * m * stride + s] = s < free
    for _ in range(sweeps):
        for j in range(free):
            _even_out(dual, j, np.float32(temperature), steps)
        for k in range(m):
            excess, variance = -tables.room[k], steps.least_curvature
            for j in range(free):
                weight = tables.weights[k * stride + j]
                load = dual.chances[j, k] * weight
                excess, variance = excess + load, variance + load * (weight - load)
            change = steps.price * temperature * free * excess / (variance + abs(excess))
            dual.multipliers[k] = max(dual.multipliers[k] + change, 0)
        temperature *= cooling
