"""Generated instances with rules: zones, limits on moves, distances and open agents, and costs of loads."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

import gqap_ray as gq
from benchmarks import families
from gqap_ray.problem.generators import cordeau_like
from gqap_ray.problem.services import RACK, services


def replanned_services(hosts: int, jobs: int, moves: int, seed: int = 1) -> gq.Instance:
    """Replicas are in different racks. Today's plan spreads the load, with no regard to flows. One service
    in twenty has two replicas in a rack, which takes some of the moves to mend."""
    base, rng = services(hosts, jobs, 0.75, seed), np.random.default_rng(seed)
    racks, today = np.arange(hosts) // RACK, np.zeros(jobs, np.int64)
    needs, room = (
        np.array(each)
        for each in zip(*((r.weights[0], r.capacities) for r in base.all_resources), strict=True)
    )
    used = np.zeros_like(room)
    for group in sorted(base.apart, key=lambda group: -needs[:, group[0]].max()):
        places, free = np.arange(hosts) if rng.random() < 0.05 else racks, np.ones(hosts, bool)
        for job in group:
            today[job] = host = np.where(free, ((used + needs[:, [job]]) / room).max(axis=0), np.inf).argmin()
            used[:, host], free = used[:, host] + needs[:, job], free & (places != places[host])
    return base.replace(
        name=f"replanned-{hosts}x{jobs}-{moves}",
        zones={"rack": racks},
        apart=(),
        apart_in={"rack": base.apart},
        today=today,
        max_moves=moves,
    )


def layout(departments: int, limits: int, seed: int, a_bay: int = 1) -> gq.Instance:
    """Bays 10 m apart on two floors. Half of the limits keep departments with much flow far apart, and half
    keep strangers close. All hold in a planted layout."""
    rng, bays = np.random.default_rng(seed), departments // a_bay
    floor, place = np.divmod(np.arange(bays), bays // 2)
    points = np.column_stack([*np.divmod(place, 5), 2 * floor]) * 10
    flows = np.triu(rng.integers(1, 50, (departments,) * 2) * (rng.random((departments,) * 2) < 0.25), 1)
    planted = rng.permutation(departments) % bays
    far = np.abs(points[planted, None] - points[planted]).sum(axis=2)
    hostile = rng.permutation(np.argwhere((flows > 20) & (far >= 40)))[: limits // 2]
    friendly = rng.permutation(np.argwhere(np.triu((flows == 0) & (far <= 20), 1)))[: limits // 2]
    sizes = rng.integers(1, 1 + a_bay**2, departments)
    return gq.Instance(
        None,
        sizes,
        np.full(bays, np.bincount(planted, sizes).max()),
        "manhattan",
        flows,
        name=f"layout-{bays}x{departments}-{limits}-s{seed}",
        coordinates=points,
        zones={"floor": floor},
        distance_limits=[(*pair, 40, None) for pair in hostile] + [(*pair, None, 20) for pair in friendly],
    )


def chain(ranks: int, topology: str) -> gq.Instance:
    order = np.random.default_rng(0).permutation(ranks)
    edges = sparse.coo_array((np.ones(ranks - 1), (order[:-1], order[1:])), (ranks, ranks))
    return gq.read(edges, topology=topology).replace(name=f"chain-{ranks}")


def others() -> Iterator[gq.Instance]:
    """Each further rule, on a dense, a linear and a sparse instance."""
    rng = np.random.default_rng(1)
    bases = {
        "dense": cordeau_like(12, 50, 0.6, seed=1),
        "linear": families.transport(30, 300, 9).replace(capacities=np.full(30, 85)),
        "sparse": services(24, 150, 0.6, 1).replace(opening_costs=None),
    }
    for kind, base in bases.items():
        share, job_cost = base.weights[0].sum() / base.m, _usual_cost(base) / base.weights[0].sum()
        groups = rng.permutation(base.n)[: base.n // 9 * 3].reshape(-1, 3)
        rules = {
            "open": {"max_open": round(0.72 * base.m)},
            "least": {"min_loads_if_open": np.floor(0.9 * base.capacities)},
            "overload": {
                "capacities": np.full(base.m, round(share)),
                "overload_costs": np.ceil(job_cost / 2),
            },
            "peak": {"peak_cost": np.ceil(job_cost * base.m / 2)},
            "halls": {"zones": {"hall": np.arange(base.m) * 3 // base.m}, "together_in": {"hall": groups}},
        }
        yield from (base.replace(name=f"{kind}-{rule}", **keys) for rule, keys in rules.items())


def _usual_cost(instance: gq.Instance) -> float:
    return gq.evaluate(instance, np.arange(instance.n) % instance.m).cost / 3


def every() -> Iterator[gq.Instance]:
    for size in ((12, 60, 10), (24, 150, 10), (24, 150, 40), (40, 300, 30), (200, 2000, 100)):
        yield replanned_services(*size)
    yield from (
        layout(40, limits, seed, a_bay) for limits, seed, a_bay in ((10, 1, 1), (30, 2, 1), (20, 3, 2))
    )


def dependencies(
    agents: int, services: int, limits: int, per: str = "site", singly: bool = False
) -> tuple[dict[str, Any], np.ndarray]:
    """The arguments of an instance, and a solution. A service has ten replicas on different hosts, and each
    needs those of some other services on its site; or, at a price, on its host."""
    rng, n = np.random.default_rng(0), 10 * services
    sites, weights = min(agents // 2, 5), rng.integers(1, 20, n)
    hosts = [
        rng.choice(agents // sites, (2, 1), replace=False) * sites + np.arange(sites) for _ in range(services)
    ]
    planted, replicas = np.ravel(hosts), np.arange(n).reshape(services, 10)
    needed, needing = (replicas[rng.integers(services, size=limits)].tolist() for _ in range(2))
    terms: dict[str, Any] = {"per": per, "least": 1, "price": None if per == "site" else 1}
    pairs = (
        [([one], [other]) for one, other in zip(needed, needing, strict=True)]
        if singly
        else [(needed, needing)]
    )
    return {
        "costs": None,
        "weights": weights,
        "capacities": np.bincount(planted, weights, agents) + 50,
        "rates": rng.integers(1, 20, n),
        "prices": rng.integers(1, 20, agents),
        "labels": {"service": np.arange(n) // 10},
        "zones": {"site": np.arange(agents) % sites},
        "rules": [
            gq.Limit(by="service", most=1),
            *(gq.Limit(by=by, when=when, **terms) for by, when in pairs),
        ],
    }, planted
