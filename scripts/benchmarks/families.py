"""Generated instances that are not solved in seconds."""

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

import gqap_ray as gq


def transport(depots: int, customers: int, largest: int, seed: int = 1) -> gq.Instance:
    """Single-source transportation: one depot serves each customer in a square, at demand × distance."""
    rng = np.random.default_rng([seed, depots, customers])
    demands = rng.integers(1, largest + 1, customers)
    sites, homes = rng.uniform(0, 1000, (depots, 2)), rng.uniform(0, 1000, (customers, 2))
    costs = np.rint(np.linalg.norm(sites[:, None] - homes, axis=2)) * demands
    capacities = np.full(depots, np.ceil(1.02 * demands.sum() / depots))
    return gq.Instance(costs, demands, capacities, name=f"transport-{depots}x{customers}")


def location(sites: int, customers: int, ratio: float) -> gq.Instance:
    """Facility location as by Cornuéjols, Sridharan and Thizy (1991). `ratio` is capacity over demand."""
    rng = np.random.default_rng([sites, customers])
    demands, capacities = rng.integers(5, 36, customers), rng.uniform(10, 160, sites)
    opening = np.rint(rng.uniform(0, 90, sites) + rng.uniform(100, 110, sites) * np.sqrt(capacities))
    capacities = np.ceil(capacities * ratio * demands.sum() / capacities.sum())
    costs = np.rint(10 * cdist(rng.random((sites, 2)), rng.random((customers, 2))) * demands)
    name = f"location-{sites}x{customers}"
    return gq.Instance(costs, demands, capacities, opening_costs=opening, name=name)


def gates(flights: int, seed: int = 0) -> gq.Instance:
    """Flights on gates along a pier. Those that overlap are apart, and passengers change between them."""
    rng = np.random.default_rng(seed)
    begin = np.sort(rng.uniform(0, 1000, flights))
    end = begin + rng.uniform(40, 120, flights)
    groups = [np.flatnonzero((begin <= time) & (time < end)) for time in begin]
    place = np.arange(max(map(len, groups)) + 2.0)
    wait = begin - begin[:, None]
    changing = rng.integers(1, 20, wait.shape) * (wait > 40) * (wait < 240) * (rng.random(wait.shape) < 0.3)
    costs, room = np.outer(place + 1, rng.integers(50, 300, flights)), np.full(len(place), flights)
    distances = np.abs(place[:, None] - place)
    return gq.Instance(
        costs, np.ones(flights), room, distances, changing, apart=groups, name=f"gates-{flights}"
    )


def spin_glass(side: int, seed: int = 0) -> gq.Instance:
    """Max-cut on a toroidal grid with weights of ±1."""
    n, cells = side * side, np.arange(side * side).reshape(side, side)
    ends = np.tile(cells.ravel(), 2), np.append(np.roll(cells, 1, 0), np.roll(cells, 1, 1))
    flows = sparse.coo_array((np.random.default_rng(seed).choice([-1.0, 1.0], 2 * n), ends), shape=(n, n))
    return gq.Instance(None, np.ones(n), [n, n], 1 - np.eye(2), flows, maximise=True, name=f"spin-glass-{n}")


def items(n: int, spare_bins: bool) -> gq.Instance:
    """Sizes from 20 to 100, in bins of 150. The best-known value is the sum of the sizes, a lower bound."""
    sizes, room = np.random.default_rng(n).integers(20, 101, n), np.zeros(0)
    for size in np.sort(sizes)[::-1]:
        room = room if (room >= size).any() else np.append(room, 150)
        room[(room >= size).argmax()] -= size
    bins, bound = len(room) * (1 + spare_bins), np.ceil(sizes.sum() / 150)
    name = f"items-{n}-in-{bins}"
    return gq.Instance(None, sizes, np.full(bins, 150), opening_costs=1, name=name, best_known=bound)


def shuffled_grid(side: int, agents: int) -> gq.Instance:
    cells = np.random.default_rng(0).permutation(side * side).reshape(side, side)
    ends = np.append(cells[:-1], cells[:, :-1]), np.append(cells[1:], cells[:, 1:])
    flows = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(cells.size,) * 2)
    capacities = np.full(agents, 103 * -(-cells.size // agents) // 100)
    return gq.Instance(None, np.ones(cells.size), capacities, 1 - np.eye(agents), flows)


def makespan(machines: int, jobs: int) -> gq.Instance:
    """On unrelated machines: each job has its own time on each."""
    times = np.random.default_rng(jobs).integers(1, 101, (machines, jobs))
    name = f"makespan-{machines}x{jobs}"
    return gq.Instance(None, times, np.full(machines, times.sum()), peak_cost=1, name=name)


def half_forbidden(agents: int, jobs: int) -> gq.Instance:
    rng = np.random.default_rng(0)
    weights, forbidden = rng.integers(1, 20, jobs), rng.random((agents, jobs)) < 0.5
    return gq.Instance(None, weights, np.full(agents, 45), forbidden=forbidden, skip_costs=weights + 5)
