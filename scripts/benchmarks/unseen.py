"""The half of experiments/floor.toml that the search was not tuned on: a small model of each use."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import gqap_ray as gq
from benchmarks.assorted import assorted
from gqap_ray.problem.metric import metric_of

Rng = np.random.Generator


def _links(ends: np.ndarray, others: np.ndarray, amounts: np.ndarray | float, n: int) -> sparse.csr_array:
    amounts = np.broadcast_to(amounts, ends.shape) * (ends != others)
    return sparse.csr_array((amounts, (ends, others)), shape=(n, n))


def _nearest(points: np.ndarray, count: int) -> sparse.csr_array:
    n, others = len(points), KDTree(points).query(points, count + 1)[1][:, 1:].ravel()
    links = _links(np.repeat(np.arange(n), count), others, 1.0, n)
    return sparse.csr_array(sparse.triu(links.maximum(links.T)))


def _towns(n: int, towns: int, rng: Rng) -> np.ndarray:
    town = rng.integers(0, towns, n)
    return rng.uniform(0, 1000, (towns, 2))[town] + rng.normal(
        0, rng.uniform(20, 90, (towns, 1))[town], (n, 2)
    )


def _even_room(weights: np.ndarray, m: int, load: float) -> np.ndarray:
    return np.full(m, np.ceil(weights.sum() / m / load))


def plant(rng: Rng, m: int = 24, n: int = 130) -> gq.Instance:
    """Machines in halls. Each product passes through some of them."""
    routes = np.array([rng.choice(n, 9, replace=False) for _ in range(150)])
    amounts = np.repeat(np.ceil(rng.lognormal(2, 1, len(routes))), 8)
    flows = _links(routes[:, :-1].ravel(), routes[:, 1:].ravel(), amounts, n)
    halls, areas = rng.uniform(0, 300, (m, 2)), rng.integers(10, 90, n)
    room = np.ceil(rng.dirichlet(np.full(m, 12)) * areas.sum() / 0.94)
    return gq.Instance(rng.integers(0, 9000, (m, n)), areas, room, np.rint(cdist(halls, halls)), flows)


def hospital(rng: Rng, n: int = 120) -> gq.Instance:
    """Clinics in the rooms of four floors, with one lift."""
    floor, place = np.divmod(np.arange(n), n // 4)
    rooms = np.column_stack(np.divmod(place, 10)) * [9, 4]
    to_lift = np.abs(rooms - [9, 12]).sum(axis=1)
    climbs = to_lift[:, None] + to_lift + 25 * np.abs(floor[:, None] - floor)
    distances = np.where(floor[:, None] == floor, cdist(rooms, rooms, "cityblock"), climbs)
    visits, fields = rng.lognormal(0, 0.8, n), rng.random((n, 3))
    flows = rng.poisson(9 * np.outer(visits, visits) * np.exp(-6 * cdist(fields, fields))) * (1 - np.eye(n))
    return gq.Instance(None, np.ones(n), np.ones(n), distances, flows)


def campus(rng: Rng, n: int = 160) -> gq.Instance:
    """Teams of unequal size, at desks in rooms of unequal size."""
    team, room = np.sort(rng.integers(0, 14, (2, n)))
    desks = rng.uniform(0, 400, (14, 2))[room] + rng.uniform(0, 25, (n, 2))
    ties = rng.lognormal(-2.5, 1.2, (14, 14)) + 12 * np.eye(14)
    order = rng.permutation(team)
    flows = rng.poisson(ties[np.ix_(order, order)]) * (1 - np.eye(n))
    return gq.Instance(None, np.ones(n), np.ones(n), np.rint(cdist(desks, desks)), flows)


def machining(rng: Rng, m: int = 30, n: int = 500) -> gq.Instance:
    """The quicker a machine does a job, the more it costs."""
    hours = np.ceil(rng.lognormal(3, 0.4, n) * rng.uniform(0.4, 1.6, (m, n)))
    return gq.Instance(
        np.rint(2500 / hours + rng.uniform(0, 25, (m, n))), hours, _even_room(hours[0], m, 1.2)
    )


def trucks(rng: Rng, m: int = 18, n: int = 300) -> gq.Instance:
    """Parcels with a weight and a volume."""
    weights, volumes = rng.integers(1, 60, (2, n))
    costs = np.rint(cdist(rng.uniform(0, 1000, (m, 2)), _towns(n, 7, rng)))
    resources = {"volume": (volumes, _even_room(volumes, m, 0.96))}
    return gq.Instance(costs, weights, _even_room(weights, m, 0.96), resources=resources)


def teams(rng: Rng, m: int = 28, n: int = 330) -> gq.Instance:
    """People who like each other, in teams of 9 to 14."""
    tastes = rng.normal(size=(n, 5))
    liking = np.triu(np.rint(10 * tastes @ tastes.T + rng.normal(0, 15, (n, n))), 1)
    return gq.Instance(None, np.ones(n), np.full(m, 14), np.eye(m), liking, maximise=True, min_loads=9)


def portfolios(rng: Rng, m: int = 8, n: int = 260) -> gq.Instance:
    """Projects that gain from each other, for budgets that take half of them."""
    prices = rng.integers(5, 80, n)
    synergy = np.triu(rng.integers(1, 60, (n, n)) * (rng.random((n, n)) < 0.15), 1)
    room = np.ceil(rng.dirichlet(np.full(m, 6)) * prices.sum() / 2)
    profits = np.tile(rng.integers(0, 120, n), (m, 1))
    return gq.Instance(profits, prices, room, np.eye(m), synergy, maximise=True, skip_costs=0)


def magnet(rng: Rng, side: int = 13) -> gq.Instance:
    """Max-cut on a torus of three dimensions, with normal weights."""
    n = side**3
    cells = np.arange(n).reshape(side, side, side)
    others = np.concatenate([np.roll(cells, 1, axis).ravel() for axis in range(3)])
    flows = _links(np.tile(np.arange(n), 3), others, np.rint(rng.normal(0, 100, 3 * n)), n)
    return gq.Instance(None, np.ones(n), [n, n], 1 - np.eye(2), flows, maximise=True)


def channels(rng: Rng, m: int = 6, n: int = 1500) -> gq.Instance:
    """Transmitters that disturb their neighbours on the same channel, and less on the next."""
    gap = np.abs(np.arange(m)[:, None] - np.arange(m))
    flows = _nearest(rng.random((n, 2)), 12)
    flows.data = np.ceil(rng.lognormal(1, 0.7, flows.nnz))
    return gq.Instance(None, np.ones(n), np.full(m, n), 4 * (gap == 0) + (gap == 1), flows)


def roads(rng: Rng, m: int = 24, n: int = 50_000) -> gq.Instance:
    """Junctions with their traffic, in districts."""
    traffic = rng.integers(1, 10, n)
    flows = _nearest(_towns(n, 30, rng), 4)
    return gq.Instance(None, traffic, _even_room(traffic, m, 0.98), 1 - np.eye(m), flows)


def friends(rng: Rng, m: int = 12, n: int = 20_000) -> gq.Instance:
    """People of unequal fame, with most of their friends in their own circle."""
    circle, ends = np.sort(rng.zipf(1.3, n) % 97), np.repeat(np.arange(n), 5)
    first, past = np.searchsorted(circle, circle[ends]), np.searchsorted(circle, circle[ends], "right")
    inside = first + ((past - first) * rng.random(len(ends)) ** 2.5).astype(int)
    others = np.where(rng.random(len(ends)) < 0.8, inside, rng.permutation(inside))
    order = rng.permutation(n)
    flows = _links(order[ends], order[others], 1.0, n)
    return gq.Instance(None, np.ones(n), _even_room(np.ones(n), m, 0.97), 1 - np.eye(m), flows)


def particles(rng: Rng, m: int = 128, n: int = 16_000) -> gq.Instance:
    """Neighbours in space, on cores in sockets in nodes."""
    cores = np.arange(m)
    distances = sum(
        step * (cores[:, None] // size != cores // size) for size, step in ((1, 1), (8, 3), (16, 12))
    )
    flows = _nearest(rng.normal(size=(n, 3)), 7)
    return gq.Instance(None, np.ones(n), _even_room(np.ones(n), m, 0.96), distances, flows)


def gates_on_a_chip(rng: Rng, n: int = 850) -> gq.Instance:
    """Cells wired to their neighbours, for a grid with a few sites to spare."""
    flows = _nearest(rng.random((n, 2)), 4)
    flows.data = rng.integers(1, 6, flows.nnz).astype(float)
    return gq.Instance(None, np.ones(n), np.ones(900), metric_of("mesh:30x30")[:], flows)


def depots(rng: Rng, m: int = 70, n: int = 450) -> gq.Instance:
    """Depots of three sizes, for shops in towns."""
    points, demands = _towns(m + n, 9, rng), np.ceil(rng.lognormal(2.5, 0.7, n))
    room = rng.choice([200, 400, 900], m)
    costs = np.rint(cdist(points[:m], points[m:]) * demands / 10)
    return gq.Instance(costs, demands, room, opening_costs=np.rint(60 * room**0.7 * rng.uniform(0.9, 1.1, m)))


def schools(rng: Rng, n: int = 220, most: int = 22) -> gq.Instance:
    """At most so many of the villages get a school."""
    points, pupils = _towns(n, 12, rng), rng.integers(5, 60, n)
    room = np.full(n, _even_room(pupils, most, 0.92)[0])
    return gq.Instance(np.rint(cdist(points, points)), pupils, room, max_open=most)


def hosts(rng: Rng, m: int = 150, n: int = 700) -> gq.Instance:
    """Virtual machines, on hosts of two types."""
    cores, large = rng.integers(1, 17, n), np.arange(m) % 3 == 0
    memory = {"memory": (cores * rng.integers(1, 8, n), np.where(large, 384, 160))}
    return gq.Instance(
        None, cores, np.where(large, 80, 48), resources=memory, opening_costs=np.where(large, 19, 10)
    )


def chemicals(rng: Rng, m: int = 170, n: int = 400) -> gq.Instance:
    """Drums on the fewest pallets. Many pairs must not share one."""
    danger = rng.random(n)
    pairs = np.argwhere(np.triu(rng.random((n, n)) < 0.9 * np.outer(danger, danger) ** 0.5, 1))
    return gq.Instance(None, rng.integers(180, 480, n), np.full(m, 1000), opening_costs=1, apart=pairs)


def exams(rng: Rng, m: int = 26, n: int = 280) -> gq.Instance:
    """No student has two exams in one period, and few have them close together."""
    planted, first = rng.integers(0, m, n), rng.integers(0, n, 900)
    drawn = (first[:, None] + rng.integers(0, 45, (len(first), 6))) % n
    sat = [exams[np.unique(planted[exams], return_index=True)[1]] for exams in drawn]
    shared = np.zeros((n, n))
    for exams in sat:
        shared[np.ix_(exams, exams)] += 1
    seats, gap = shared.diagonal() + 1, np.abs(np.arange(m)[:, None] - np.arange(m))
    room = np.full(m, np.bincount(planted, seats).max())
    closeness = np.where((gap > 0) & (gap < 6), 2.0 ** (5 - gap), 0)
    return gq.Instance(None, seats, room, closeness, np.triu(shared, 1), apart=sat)


def shards(rng: Rng, m: int = 48, n: int = 600) -> gq.Instance:
    """Three copies of each shard, in different racks. A few moves are to even the loads."""
    racks, copies = np.arange(m) // 6, np.arange(n).reshape(-1, 3)
    today = np.concatenate([6 * rng.choice(m // 6, 3, replace=False) + rng.integers(0, 6, 3) for _ in copies])
    sizes = np.repeat(np.ceil(rng.lognormal(3, 0.8, len(copies))), 3)
    return gq.Instance(
        rng.integers(0, 20, (m, n)),
        sizes,
        np.full(m, np.bincount(today, sizes).max()),
        zones={"rack": racks},
        apart_in={"rack": copies},
        today=today,
        max_moves=90,
        peak_cost=40,
    )


MODELS = (
    plant, hospital, campus, machining, trucks, teams, portfolios, magnet, channels, roads, friends,
    particles, gates_on_a_chip, depots, schools, hosts, chemicals, exams, shards,
)  # fmt: skip


def every(seed: int = 0) -> Iterator[gq.Instance]:
    """Another seed gives instances to check on, once these have guided a change."""
    for model in MODELS:
        yield model(np.random.default_rng([seed, 48])).replace(name=model.__name__.replace("_", "-"))
    drawn = map(assorted, range(5000 + 100 * seed, 5100 + 100 * seed))
    mixed = (each for each in drawn if each.n >= 300 and each.quadratic and len(each.conditions) >= 2)
    for number in (1, 2, 3):
        yield next(mixed).replace(name=f"mix-{number}")
