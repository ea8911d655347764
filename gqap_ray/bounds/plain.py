"""A bound that needs no full table: every job at its cheapest, and every flow at its best distance."""

import numpy as np

from gqap_ray.problem.arrays import ROUNDING, compact
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.reduction import Reduction


def plain_bound(instance: Instance) -> float:
    flows, distances = instance.links.data, instance.distances
    cheapest = np.broadcast_to(compact(instance.costs).min(axis=0), instance.n)
    terms = np.concatenate([cheapest, np.minimum(flows * distances.min(), flows * distances.max())])
    return float(terms.sum() - (0 if instance.integral else 100 * ROUNDING * np.abs(terms).sum()))


def least_opening_cost(reduction: Reduction, integral: bool) -> float:
    """Enough agents must be open for the jobs' weight in each load, and for the largest group."""
    core, counters = reduction.core, reduction.counters
    if counters is None or not counters.opening.any():
        return 0.0
    counters, real = counters.without_floors(), np.arange(core.m) != reduction.outside
    required = np.ones(core.n, bool) if real.all() else ~core.permits(np.full(core.n, reduction.outside))
    count = int(np.bincount(counters.group, required[counters.member], 1).max())
    opening = counters.opening[real]
    for weights, limits in zip([core.weights, *counters.weights], [core.limits, *counters.room], strict=True):
        lightest = np.broadcast_to(compact(weights[: len(opening)]).min(axis=0), core.n)
        demand, room = lightest[required].sum(), np.cumsum(np.sort(limits[real])[::-1])
        count = max(count, int(np.searchsorted(room, demand * (1 - 1e-9))) + int(required.any()))
    terms = np.sort(opening)[: max(count, np.count_nonzero(opening < 0))]
    return float(terms.sum() - (0 if integral else 100 * ROUNDING * np.abs(terms).sum()))
