"""Random mixes of side conditions, and brute force from their definitions."""

import itertools

import numpy as np
from scipy import sparse

import gqap_ray as gq


def mixed(seed, m=3, n=6):
    """The arguments of an instance, which may have no solution."""
    rng = np.random.default_rng(seed)

    def sometimes(chance=0.45):
        return rng.random() < chance

    def resource():
        weights = rng.integers(0, 9, (m, n) if sometimes() else n)
        return unit * weights, unit * rng.integers(2 * n - 4, 3 * n + 4, m)

    def groups(largest):
        return [
            rng.choice(n, rng.integers(2, largest + 1), replace=False).tolist()
            for _ in range(rng.integers(1, 3))
        ]

    unit = 0.25 if sometimes(0.3) else 1
    given = dict(zip(("weights", "capacities"), resource(), strict=True))
    given["costs"] = None if sometimes(0.2) else unit * rng.integers(-10, 40, (m, n))
    flows = rng.integers(-2, 8, (n, n)) * (rng.random((n, n)) < 0.5)
    optional = {
        "flows": sparse.csr_array(flows) if sometimes() else flows,
        "resources": {name: resource() for name in ("memory", "disk")[: rng.integers(1, 3)]},
        "min_loads": unit * rng.integers(0, 8, m),
        "opening_costs": unit * rng.integers(-10, 90, m),
        "skip_costs": np.where(rng.random(n) < 0.6, rng.integers(-3, 60, n), np.inf),
        "together": groups(2),
        "apart": groups(3),
        "pinned": {int(rng.integers(n)): int(rng.integers(m))},
        "forbidden": [(int(rng.integers(n)), int(rng.integers(m))) for _ in range(2)],
        "maximise": True,
    }
    given |= {key: value for key, value in optional.items() if sometimes(0.75 if key == "flows" else 0.45)}
    return given | ({"distances": rng.integers(-1, 6, (m, m))} if "flows" in given else {})


def brute_force(given):
    """Every feasible assignment, and their costs."""
    m, n = len(given["capacities"]), np.shape(given["weights"])[-1]
    x = np.array(list(itertools.product(range(-1, m), repeat=n)))
    on = (x[:, None, :] == np.arange(m)[:, None]).astype(float)  # assignments × agents × jobs
    skip = np.where(x < 0, given.get("skip_costs", np.inf), 0).sum(axis=1)
    fits = np.isfinite(skip) & ((on * given["weights"]).sum(axis=2) >= given.get("min_loads", 0)).all(axis=1)
    for weights, capacities in [
        (given["weights"], given["capacities"]),
        *given.get("resources", {}).values(),
    ]:
        fits &= ((on * weights).sum(axis=2) <= capacities).all(axis=1)
    for group in given.get("together", ()):
        fits &= (x[:, group] == x[:, group[:1]]).all(axis=1)
    for group in given.get("apart", ()):
        fits &= (on[:, :, group].sum(axis=2) <= 1).all(axis=1)
    for job, agent in given.get("pinned", {}).items():
        fits &= x[:, job] == agent
    for job, agent in given.get("forbidden", ()):
        fits &= x[:, job] != agent
    x, on = x[fits], on[fits]
    tables = (on * (0 if given["costs"] is None else given["costs"])).sum(axis=(1, 2))
    if "flows" in given:
        flows = sparse.csr_array(given["flows"]).toarray()
        tables += ((on @ flows @ on.transpose(0, 2, 1)) * given["distances"]).sum(axis=(1, 2))
    opening = (on.any(axis=2) * given.get("opening_costs", 0)).sum(axis=1)
    return x, (-tables if given.get("maximise") else tables) + opening + skip[fits]


def instance_and_optimum(seed, **size):
    given = mixed(seed, **size)
    costs = brute_force(given)[1]
    return gq.Instance(**given), costs.min() if len(costs) else None


def large_mix(seed, m=24, n=600):
    """Sparse, feasible, and large enough for its workers to lease regions."""
    rng, jobs = np.random.default_rng(seed), np.arange(n)
    planted = jobs % m
    weights = rng.integers(1, 6, (m, n) if seed % 4 == 3 else (1, n)) * np.ones((m, 1))
    loads, memory = np.bincount(planted, weights[planted, jobs]), rng.integers(0, 9, n)
    ends = np.tile(jobs, 3), (np.tile(jobs, 3) + rng.integers(1, 12, 3 * n)) % n
    places = rng.integers(0, 9, (m, 2))
    optional = {
        "costs": rng.integers(0, 9, (m, n)),
        "resources": {"memory": (memory, np.bincount(planted, memory) + 30)},
        "min_loads": loads // 3,
        "opening_costs": rng.integers(0, 60, m),
        "skip_costs": np.where(rng.random(n) < 0.3, rng.integers(5, 40, n), np.inf),
        "together": [[job, job + m] for job in range(0, 40, 9)],
        "pinned": {job: job % m for job in range(100, 110)},
        "forbidden": [(job, (job + 1) % m) for job in range(200, 260)],
    }
    return gq.Instance(
        **{"costs": None} | {key: value for key, value in optional.items() if rng.random() < 0.5},
        weights=weights,
        capacities=loads + 15,
        distances=np.abs(places[:, None] - places).sum(axis=2) + (seed % 2) * np.triu(np.ones((m, m)), 1),
        flows=sparse.coo_array((rng.integers(1, 5, 3 * n), ends), shape=(n, n)),
        apart=[[job, job + 1, job + 2] for job in range(300, n - 3, 7)],
    )
