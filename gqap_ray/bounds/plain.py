"""A bound that needs no full table: every job at its cheapest, and every flow at its best distance."""

import numpy as np

from gqap_ray.problem.arrays import ROUNDING, Mask, compact, is_whole
from gqap_ray.problem.computed import extreme_rows
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.reduction import Reduction
from gqap_ray.problem.sums.block import Block, Kind


def plain_bound(instance: Instance) -> float:
    flows, distances = instance.links.data, instance.distances
    cheapest = np.broadcast_to(compact(extreme_rows(instance.costs)).min(axis=0), instance.n)
    terms = np.concatenate([cheapest, np.minimum(flows * distances.min(), flows * distances.max())])
    return float(terms.sum() - (0 if instance.integral else 100 * ROUNDING * np.abs(terms).sum()))


def least_charges(reduction: Reduction, integral: bool) -> float:
    """Of opening, and of all priced sums."""
    charges = np.array([_least_charge(reduction, block) for block in reduction.sums.priced])
    doubt = 0 if integral else 100 * ROUNDING * np.abs(charges).sum()
    return _least_opening_cost(reduction, integral) + float(charges.sum() - doubt)


def _least_charge(reduction: Reduction, block: Block) -> float:
    """The jobs that must be placed bring so much to a block's cells in all."""
    core, real = reduction.core, reduction.instance.m
    least = block.least_cost(np.full(core.n, -1))
    counts = block.kind in (Kind.SPREAD, Kind.VARIETY)
    if counts or not block.grows or block.triggers is not None or block.home is not None:
        return least
    lightest = compact(block.weights[:real]).min(axis=0) * _required(reduction)[block.job]
    demand = np.bincount(block.group, lightest, block.groups) * (1 - 1e-12)
    if block.kind is Kind.LIMIT:
        room = np.minimum(block.most, core.limits[:real]) if block.own and block.per_agent else block.most
        room = room.sum(axis=1) * (block.zones // room.shape[1])
        prices = np.atleast_1d(block.price)
        return max(least, prices[prices > 0].min() * np.maximum(demand - room, 0).sum())
    if block.scale is not None:
        return block.price * demand.max() / (1 / block.scale).sum() if block.scale.all() else least
    zones = min(block.zones, reduction.sums.outline.most_open)
    peak = max(demand.max() / max(zones, 1), lightest.max(initial=0))
    return block.price * (np.ceil(peak) if is_whole(block.weights) else peak)


def _required(reduction: Reduction) -> Mask:
    core = reduction.core
    return (
        np.ones(core.n, bool)
        if reduction.outside < 0
        else ~core.pairs.permit(np.full(core.n, reduction.outside))
    )


def _least_opening_cost(reduction: Reduction, integral: bool) -> float:
    """Enough agents must be open for the jobs' weight in each load, and for the largest group."""
    core, sums = reduction.core, reduction.sums
    if not sums.opening.any():
        return 0.0
    outline, real = sums.relaxed.outline, np.arange(core.m) != reduction.outside
    required, (groups, members) = _required(reduction), outline.conflicts
    count = int(np.bincount(groups, required[members], 1).max())
    opening = sums.opening[real]
    for weights, limits in zip([core.weights, *outline.weights], [core.limits, *outline.room], strict=True):
        lightest = np.broadcast_to(compact(weights[: len(opening)]).min(axis=0), core.n)
        demand, room = lightest[required].sum(), np.cumsum(np.sort(limits[real])[::-1])
        count = max(count, int(np.searchsorted(room, demand * (1 - 1e-9))) + (1 if required.any() else 0))
    terms = np.sort(opening)[: max(count, np.count_nonzero(opening < 0))]
    return float(terms.sum() - (0 if integral else 100 * ROUNDING * np.abs(terms).sum()))
