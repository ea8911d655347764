"""A bound that needs no full table: every job at its cheapest, and every flow at its best distance."""

import numpy as np

from gqap_ray.problem.arrays import ROUNDING, compact
from gqap_ray.problem.instance import Instance


def plain_bound(instance: Instance) -> float:
    flows, distances = instance.links.data, instance.distances
    cheapest = np.broadcast_to(compact(instance.costs).min(axis=0), instance.n)
    terms = np.concatenate([cheapest, np.minimum(flows * distances.min(), flows * distances.max())])
    return float(terms.sum() - (0 if instance.integral else 100 * ROUNDING * np.abs(terms).sum()))
