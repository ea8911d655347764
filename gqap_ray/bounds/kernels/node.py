"""A node of the tree as the dual takes it: the jobs that are still free, and their multipliers.

Tables are flat, with the free jobs along the last axis, padded to `stride`. For free jobs j and s and agents
i and k, the multipliers are

    price[k]          on the capacity of k
    given[i, k, s]    on the capacity of i, given that s is on k
    shift[j, k, s]    the cost that moves from the placement (s, k) to its pairs with j

No table of pair costs is kept: a flow times a distance is quicker made than fetched.
"""

from typing import Any, NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner, kernel
from gqap_ray.jit.lanes import NARROW, padded

FAR = 1e18  # the cost of what cannot be
Flat = Any


class Whole(NamedTuple):
    """The instance, scaled by powers of two and so exactly. Of the resources, the dual prices the first."""

    costs: Any  # n×m
    flows: Any
    distances: Any
    weights: Any  # resources×n×m
    room: Any
    opening: Any
    conflicts: Any  # n×n, or empty
    outside: int
    slack: float  # more than the relative error of any sum that is made
    most_negative: float  # the magnitude of any flow × distance below zero


class NodeTables(NamedTuple):
    costs: Flat  # [i, j], with the flows to and from the fixed jobs
    weights: Flat
    room: Flat
    distances: Flat
    outgoing: Flat  # [j, s]
    incoming: Flat
    conflicts: Flat


class Dual(NamedTuple):
    sizes: Any  # free jobs, stride, and the agent where no conflict counts
    jobs: Any
    live: Any  # free jobs × m
    exact: NodeTables
    rough: NodeTables  # in float32
    multipliers: Flat
    chances: Any  # free jobs × m: the relaxation's solution
    bounds: Any  # free jobs × m: the bound, given each placement
    scratch: Flat
    wide_scratch: Flat


def state_size(free: int, m: int) -> int:
    return m + m * (m + free) * padded(free, NARROW)


def new_dual(whole: Whole) -> Dual:
    (n, m), stride = whole.costs.shape, padded(len(whole.costs), NARROW)
    lengths = (m * stride, m * stride, m, m * m, n * stride, n * stride, n * stride)
    exact, rough = (NodeTables(*(np.zeros(length, kind) for length in lengths)) for kind in ("f8", "f4"))
    exact.distances[:], rough.distances[:] = (
        whole.distances.ravel(),
        np.clip(whole.distances, -FAR, FAR).ravel(),
    )
    scratch = (2 * m + 3) * stride + (2 * NARROW + 2 + len(whole.room)) * m + 2 * n
    return Dual(
        np.array([0, 0, whole.outside]),
        np.zeros(n, np.int64),
        np.zeros((n, m), bool),
        exact,
        rough,
        np.zeros(state_size(n, m), np.float32),
        np.zeros((n, m), np.float32),
        np.zeros((n, m)),
        np.zeros(scratch, np.float32),
        np.zeros(scratch),
    )


@inner
def _propagate(whole: Whole, live: Any, agent_of: Any, room: Flat) -> bool:
    """Fix the jobs that have one agent left, and strike out what then no longer fits."""
    resources, n, m = whole.weights.shape
    for job in range(n):
        agent_of[job] = -1
    for resource in range(resources):
        for agent in range(m):
            room[resource * m + agent] = whole.room[resource, agent]
    changed = True
    while changed:
        changed = False
        for job in range(n):
            if agent_of[job] >= 0:
                continue
            count = home = 0
            for agent in range(m):
                for resource in range(resources):
                    live[job, agent] &= whole.weights[resource, job, agent] <= room[resource * m + agent]
                if live[job, agent]:
                    count, home = count + 1, agent
            if count == 0:
                return False
            if count == 1:
                agent_of[job], changed = home, True
                for resource in range(resources):
                    room[resource * m + home] -= whole.weights[resource, job, home]
                for other in range(len(whole.conflicts) if home != whole.outside else 0):
                    live[other, home] &= not whole.conflicts[job, other]
    return True


@inner
def _with_fixed(whole: Whole, agent_of: Any, job: int, agent: int, others: int) -> float:
    """What a placement costs beside the fixed jobs among the first `others`, rounded down."""
    cost = whole.costs[job, agent]
    size = abs(cost)
    for other in range(others):
        home = agent_of[other]
        if home >= 0:
            there = whole.flows[job, other] * whole.distances[agent, home]
            back = whole.flows[other, job] * whole.distances[home, agent]
            cost, size = cost + there + back, size + abs(there) + abs(back)
    return cost - whole.slack * size


@inner
def _fixed_cost(whole: Whole, agent_of: Any) -> float:
    cost = 0.0
    for agent in range(len(whole.opening)):
        used = False
        for job in range(len(agent_of)):
            if agent_of[job] == agent:
                cost, used = cost + _with_fixed(whole, agent_of, job, agent, job), True
        if used or whole.opening[agent] < 0:
            cost += whole.opening[agent] - whole.slack * abs(whole.opening[agent])
    return cost


@inner
def _put(exact: Flat, rough: Flat, at: int, value: float) -> None:
    exact[at], rough[at] = value, min(max(value, -FAR), FAR)


@kernel
def restrict(whole: Whole, dual: Dual, live: Any, agent_of: Any) -> float:
    """Lay out the node of the `live` placements. Returns the cost of its fixed jobs, or infinity."""
    (n, m), exact, rough, room = live.shape, dual.exact, dual.rough, dual.wide_scratch
    if not _propagate(whole, live, agent_of, room):
        return np.inf
    free = 0
    for job in range(n):
        if agent_of[job] < 0:
            dual.jobs[free], free = job, free + 1
    stride = -(-free // NARROW) * NARROW
    dual.sizes[0], dual.sizes[1] = free, stride
    for s in range(stride):
        job, real = dual.jobs[min(s, free - 1)], s < free
        for k in range(m):
            is_live = real and live[job, k]
            cost = _with_fixed(whole, agent_of, job, k, n) if is_live else 0.0
            _put(exact.costs, rough.costs, k * stride + s, cost)
            _put(exact.weights, rough.weights, k * stride + s, whole.weights[0, job, k] if is_live else 0.0)
            if real:
                dual.live[s, k] = is_live
        for j in range(free):
            other, at = dual.jobs[j], j * stride + s
            _put(exact.outgoing, rough.outgoing, at, whole.flows[other, job])
            _put(exact.incoming, rough.incoming, at, whole.flows[job, other])
            _put(
                exact.conflicts,
                rough.conflicts,
                at,
                FAR if len(whole.conflicts) and whole.conflicts[job, other] else 0.0,
            )
    for k in range(m):
        _put(exact.room, rough.room, k, room[k])
    return _fixed_cost(whole, agent_of)


@kernel
def inherit(dual: Dual, agent_of: Any, parent: Flat, parent_jobs: Any) -> None:
    """Take an ancestor's multipliers, or zeros. A job that is fixed since passes on its prices."""
    free, stride, m, own = dual.sizes[0], dual.sizes[1], dual.live.shape[1], dual.multipliers
    old_stride = -(-len(parent_jobs) // NARROW) * NARROW
    shifts, old_shifts = m + m * m * stride, m + m * m * old_stride
    for at in range(shifts + free * m * stride):
        own[at] = parent[at] if at < m and len(parent_jobs) else 0
    s = 0
    for old_s in range(len(parent_jobs)):
        home = agent_of[parent_jobs[old_s]]
        if home >= 0:
            for i in range(m):
                own[i] += parent[m + (i * m + home) * old_stride + old_s]
            continue
        for row in range(m * m):
            own[m + row * stride + s] = parent[m + row * old_stride + old_s]
        j = 0
        for old_j in range(len(parent_jobs)):
            if agent_of[parent_jobs[old_j]] < 0:
                for k in range(m):
                    own[shifts + (j * m + k) * stride + s] = parent[
                        old_shifts + (old_j * m + k) * old_stride + old_s
                    ]
                j += 1
        s += 1
    for s in range(free):
        for k in range(m):
            if not dual.live[s, k]:
                strike(dual, s, k)


@inner
def strike(dual: Dual, s: int, k: int) -> None:
    free, stride, m = dual.sizes[0], dual.sizes[1], dual.live.shape[1]
    dual.live[s, k], dual.chances[s, k] = False, 0
    for j in range(free):
        dual.multipliers[m + (m * m + j * m + k) * stride + s] = FAR
