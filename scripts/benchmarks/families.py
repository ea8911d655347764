"""Generated instances that are not solved in seconds."""

import numpy as np

import gqap_ray as gq
from gqap_ray.problem.generators import cordeau_like, own_like

TRANSPORT_SIZES = (
    (40, 600),
    (60, 900),
    (80, 800),
    (100, 1500),
    (120, 1200),
    (150, 900),
    (200, 1200),
    (250, 1500),
)


def transport(depots: int, customers: int, largest: int, seed: int = 1) -> gq.Instance:
    """Single-source transportation: one depot serves each customer in a square, at demand × distance."""
    rng = np.random.default_rng([seed, depots, customers])
    demands = rng.integers(1, largest + 1, customers)
    sites, homes = rng.uniform(0, 1000, (depots, 2)), rng.uniform(0, 1000, (customers, 2))
    costs = np.rint(np.linalg.norm(sites[:, None] - homes, axis=2)) * demands
    capacities = np.full(depots, np.ceil(1.02 * demands.sum() / depots))
    return gq.Instance(costs, demands, capacities, name=f"transport-{depots}x{customers}")


def transport_set() -> list[gq.Instance]:
    return [transport(*size, largest=(5, 10)[index % 2]) for index, size in enumerate(TRANSPORT_SIZES)]


def tight_set() -> list[gq.Instance]:
    """GQAPs at 95% load, and transportation with demands so unlike that it is mostly a packing problem."""
    return [
        *(own_like(m, n, 0.95, seed=1) for m, n in ((30, 300), (50, 200), (80, 120))),
        *(cordeau_like(m, n, 0.95, seed=1) for m, n in ((20, 100), (30, 150), (40, 250))),
        *(transport(m, n, largest=99) for m, n in ((30, 400), (90, 1000))),
    ]
