"""Generated instances with rules: zones, limits on moves, distances and open agents, and costs of loads."""

from typing import Any

import numpy as np

import gqap_ray as gq
from benchmarks import families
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


def layout(departments: int, limits: int, seed: int) -> gq.Instance:
    """Bays 10 m apart on two floors. Half of the limits keep departments with much flow far apart, and half
    keep strangers close. All hold in a planted layout."""
    rng = np.random.default_rng(seed)
    floor, place = np.divmod(np.arange(departments), departments // 2)
    points = np.column_stack([*np.divmod(place, 5), 2 * floor]) * 10
    flows = np.triu(rng.integers(1, 50, (departments,) * 2) * (rng.random((departments,) * 2) < 0.25), 1)
    planted = rng.permutation(departments)
    far = np.abs(points[planted, None] - points[planted]).sum(axis=2)
    hostile = rng.permutation(np.argwhere((flows > 20) & (far >= 40)))[: limits // 2]
    friendly = rng.permutation(np.argwhere(np.triu((flows == 0) & (far <= 20), 1)))[: limits // 2]
    return gq.Instance(
        None,
        np.ones(departments),
        np.ones(departments),
        "manhattan",
        flows,
        name=f"layout-{departments}x{departments}-{limits}-s{seed}",
        coordinates=points,
        zones={"floor": floor},
        distance_limits=[(*pair, 40, None) for pair in hostile] + [(*pair, None, 20) for pair in friendly],
    )


def even_depots() -> gq.Instance:
    """A transportation problem in which the fullest depot has a cost too."""
    base = families.transport(30, 300, 9).replace(capacities=np.full(30, 85))
    job_cost = gq.evaluate(base, np.arange(base.n) % base.m).cost / 3 / base.weights[0].sum()
    return base.replace(name="linear-peak", peak_cost=np.ceil(job_cost * base.m / 2))


def dependencies(
    agents: int, services: int, limits: int, per: str = "site"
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
    return {
        "costs": None,
        "weights": weights,
        "capacities": np.bincount(planted, weights, agents) + 50,
        "rates": rng.integers(1, 20, n),
        "prices": rng.integers(1, 20, agents),
        "labels": {"service": np.arange(n) // 10},
        "zones": {"site": np.arange(agents) % sites},
        "rules": [gq.Limit(by="service", most=1), gq.Limit(by=needed, when=needing, **terms)],
    }, planted
