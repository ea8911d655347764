"""Seeded random instances. Each is built around a planted assignment, so it is always feasible."""

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.problem.arrays import Indexes, Table, Vector
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.sizes import check_size
from gqap_ray.problem.solution import agent_loads

# The paper gives only the range of its own sizes, 10 to 200.
OWN_SIZES = tuple((m, n) for m in (10, 50, 100, 200) for n in (10, 50, 100, 200))


def cordeau_like(agents: int, jobs: int, load: float = 0.75, seed: int = 0) -> Instance:
    """Symmetric flows, plane distances, and one weight a job. Demand is `load` of the capacity."""
    rng = seeded(agents, jobs, load, seed)
    points = rng.uniform(0, 100, (agents, 2))
    distances = np.rint(np.linalg.norm(points[:, None] - points, axis=2))
    flows = np.triu(rng.integers(0, 101, (jobs, jobs), dtype=np.int16), 1)
    weights = rng.integers(1, 101, jobs)
    return Instance(
        costs=rng.integers(1, 200_001, (agents, jobs)),
        weights=weights,
        capacities=_capacities(np.broadcast_to(weights, (agents, jobs)), load, rng),
        distances=2 * distances,
        flows=flows + flows.T,
        name=f"cordeau-like-{jobs}-{agents}-{round(100 * load)}-s{seed}",
    )


def own_like(agents: int, jobs: int, load: float = 0.8, seed: int = 0) -> Instance:
    """Asymmetric flows and distances, and weights that vary by agent, as in the paper's own set."""
    rng = seeded(agents, jobs, load, seed)
    distances = rng.integers(1, 101, (agents, agents))
    flows = rng.integers(0, 101, (jobs, jobs), dtype=np.int16)
    np.fill_diagonal(distances, 0)
    np.fill_diagonal(flows, 0)
    weights = rng.integers(10, 101, (agents, jobs))
    return Instance(
        costs=rng.integers(1, 1000 * jobs + 1, (agents, jobs)),
        weights=weights,
        capacities=_capacities(weights, load, rng),
        distances=distances,
        flows=flows,
        name=f"own-{agents}x{jobs}-s{seed}",
    )


def own_set(seed: int = 0, load: float = 0.8) -> list[Instance]:
    return [own_like(agents, jobs, load, seed) for agents, jobs in OWN_SIZES]


def seeded(agents: int, jobs: int, load: float, seed: int, dense: bool = True) -> np.random.Generator:
    check_size(agents, jobs, dense)
    if not 0.001 <= load <= 1:
        raise InputError(f"load must be a fraction from 0.001 to 1, not {load:g}")
    if seed < 0:
        raise InputError(f"seed cannot be negative, but is {seed}")
    return np.random.default_rng([seed, agents, jobs])


def _capacities(weights: Table | Indexes, load: float, rng: np.random.Generator) -> Vector:
    """The planted loads, plus spare capacity dealt out at random."""
    agents, jobs = weights.shape
    planted = agent_loads(weights.astype(float), rng.permutation(max(agents, jobs))[:jobs] % agents)
    spare = round(planted.sum() * (1 / load - 1))
    return planted + rng.multinomial(spare, rng.dirichlet(np.full(agents, 2.0)))
