"""A bound that needs no full table: every job at its cheapest, and every flow at its best distance."""

import numpy as np

from gqap_ray.problem.arrays import ROUNDING, Mask, compact, is_whole
from gqap_ray.problem.computed import extreme_rows
from gqap_ray.problem.counters import Counters
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.reduction import Reduction
from gqap_ray.problem.rules import SLOPE, SOFT


def plain_bound(instance: Instance) -> float:
    flows, distances = instance.links.data, instance.distances
    cheapest = np.broadcast_to(compact(extreme_rows(instance.costs)).min(axis=0), instance.n)
    terms = np.concatenate([cheapest, np.minimum(flows * distances.min(), flows * distances.max())])
    return float(terms.sum() - (0 if instance.integral else 100 * ROUNDING * np.abs(terms).sum()))


def least_charges(reduction: Reduction, integral: bool) -> float:
    """Of opening, of overload and of the peak."""
    core, rules = reduction.core, (reduction.counters or Counters.none(0)).rules
    if not rules.charges:
        return _least_opening_cost(reduction, integral)
    real, slopes = np.arange(core.m) != reduction.outside, rules.agents[:, SLOPE]
    lightest = np.broadcast_to(compact(core.weights[: real.sum()]).min(axis=0), core.n)[_required(reduction)]
    demand, room = (
        lightest.sum() * (1 - 1e-12),
        np.where(slopes > 0, rules.agents[:, SOFT], core.limits)[real],
    )
    overload = slopes[slopes > 0].min() * max(demand - room.sum(), 0) if slopes.any() else 0.0
    peak = max(demand / max(min(real.sum(), rules.most_open), 1), lightest.max(initial=0))
    charges = overload + rules.peak_cost * (np.ceil(peak) if is_whole(core.weights) else peak)
    return _least_opening_cost(reduction, integral) + float(charges) * (1 if integral else 1 - 100 * ROUNDING)


def _required(reduction: Reduction) -> Mask:
    core = reduction.core
    return (
        np.ones(core.n, bool)
        if reduction.outside < 0
        else ~core.pairs.permit(np.full(core.n, reduction.outside))
    )


def _least_opening_cost(reduction: Reduction, integral: bool) -> float:
    """Enough agents must be open for the jobs' weight in each load, and for the largest group."""
    core, counters = reduction.core, reduction.counters
    if counters is None or not counters.opening.any():
        return 0.0
    counters, real = counters.without_floors(), np.arange(core.m) != reduction.outside
    required = _required(reduction)
    count = int(np.bincount(counters.group, required[counters.member], 1).max())
    opening = counters.opening[real]
    for weights, limits in zip([core.weights, *counters.weights], [core.limits, *counters.room], strict=True):
        lightest = np.broadcast_to(compact(weights[: len(opening)]).min(axis=0), core.n)
        demand, room = lightest[required].sum(), np.cumsum(np.sort(limits[real])[::-1])
        count = max(count, int(np.searchsorted(room, demand * (1 - 1e-9))) + (1 if required.any() else 0))
    terms = np.sort(opening)[: max(count, np.count_nonzero(opening < 0))]
    return float(terms.sum() - (0 if integral else 100 * ROUNDING * np.abs(terms).sum()))
