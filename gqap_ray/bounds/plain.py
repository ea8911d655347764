"""A bound that needs no full table: every job at its cheapest, and every flow at its best distance."""

import numpy as np

from gqap_ray.problem.arrays import ROUNDING, compact
from gqap_ray.problem.instance import Instance


def plain_bound(instance: Instance) -> float:
    flows, distances = instance.links.data, instance.distances
    cheapest = np.broadcast_to(compact(instance.costs).min(axis=0), instance.n)
    terms = np.concatenate([cheapest, np.minimum(flows * distances.min(), flows * distances.max())])
    return float(terms.sum() - (0 if instance.integral else 100 * ROUNDING * np.abs(terms).sum()))


def least_opening_cost(instance: Instance) -> float:
    """Enough agents must be open for the jobs' weight in each resource, and for the largest group apart."""
    if (opening := instance.opening_costs) is None:
        return 0.0
    count = max((int(instance.required[list(group)].sum()) for group in instance.apart), default=0)
    for resource in instance.all_resources:
        lightest = np.broadcast_to(compact(resource.weights).min(axis=0), instance.n)
        demand, room = lightest[instance.required].sum(), np.cumsum(np.sort(resource.limits)[::-1])
        count = max(count, int(np.searchsorted(room, demand * (1 - 1e-9))) + int(instance.required.any()))
    terms = np.sort(opening)[: max(count, np.count_nonzero(opening < 0))]
    return float(terms.sum() - (0 if instance.integral else 100 * ROUNDING * np.abs(terms).sum()))
