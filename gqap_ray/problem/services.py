"""A generated placement of services on hosts."""

import numpy as np
from scipy import sparse

from gqap_ray.problem.generators import seeded
from gqap_ray.problem.instance import Instance

RESOURCES = ("cpu", "memory", "disk")
REPLICAS, CALLS, RACK, TEAM = 3, 4, 4, 18  # a service's replicas and calls; a rack's hosts; a team's services
WITHIN_TEAM = 0.8  # the share of calls that stay there
IN_RACK, ACROSS_RACKS = 1, 4
LIGHTEST = 0.65  # the least loaded resource, as a share of `load`


def services(agents: int, jobs: int, load: float = 0.85, seed: int = 0) -> Instance:
    """Three resources, the scarcest at `load`; replicas apart in threes; hosts in racks, with opening costs.

    Each capacity holds a planted assignment, so there is a solution.
    """
    rng, job = seeded(agents, jobs, load, seed, dense=False), np.arange(jobs)
    replicas = min(REPLICAS, agents)
    demands = np.ceil(rng.lognormal(1.5, 0.6, (len(RESOURCES), jobs)))[:, job // replicas]
    sizes = rng.choice([1.0, 1.5, 2.0], agents)
    loads = load * np.linspace(1, LIGHTEST, len(RESOURCES))
    capacities = np.ceil(np.outer(demands.sum(axis=1) / loads, sizes / sizes.sum()))
    used = np.zeros_like(capacities)
    for first in sorted(range(0, jobs, replicas), key=lambda first: -demands[:, first].max()):
        after = ((used + demands[:, [first]]) / capacities).max(axis=0)
        used[:, np.argsort(after, kind="stable")[: min(replicas, jobs - first)]] += demands[:, [first]]
    capacities = np.maximum(capacities, used)
    callers = np.repeat(job, CALLS)
    nearby = np.minimum(callers // TEAM * TEAM + rng.integers(0, TEAM, len(callers)), jobs - 1)
    called = np.where(rng.random(len(callers)) < WITHIN_TEAM, nearby, rng.integers(0, jobs, len(callers)))
    rates = np.ceil(rng.lognormal(1, 1, len(callers))) * (callers // replicas != called // replicas)
    racks = np.arange(agents) // RACK
    return Instance(
        None,
        demands[0],
        capacities[0],
        np.where(racks[:, None] == racks, IN_RACK, ACROSS_RACKS) * (1 - np.eye(agents)),
        sparse.coo_array((rates, (callers, called)), shape=(jobs, jobs)),
        name=f"services-{agents}x{jobs}-s{seed}",
        agent_names=[f"rack{rack + 1}-host{host % RACK + 1}" for host, rack in enumerate(racks)],
        job_names=[f"service{index // replicas + 1}{'abc'[index % replicas]}" for index in job],
        resources={name: (demands[at], capacities[at]) for at, name in enumerate(RESOURCES) if at},
        opening_costs=np.rint(40 * jobs / agents * sizes**0.8 * rng.uniform(0.9, 1.1, agents)),
        apart=[job[first : first + replicas] for first in range(0, jobs, replicas)],
    )
