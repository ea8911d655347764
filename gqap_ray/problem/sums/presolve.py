"""Drops the sums and ties that no assignment within the capacities could break."""

from dataclasses import replace

import numpy as np

from gqap_ray.problem.arrays import Table, Vector, compact, is_whole
from gqap_ray.problem.metric import Metric
from gqap_ray.problem.sums.block import Block, Kind
from gqap_ray.problem.sums.table import Sums
from gqap_ray.problem.sums.ties import Ties

DOUBT = 1e-9  # far more than the rounding of any sum of decimals


def without_idle(own: Table, limits: Vector, sums: Sums) -> Sums:
    """Under the jobs' `own` weights and these `limits`."""
    m, n = own.shape
    lightest = np.broadcast_to(compact(own).min(axis=1), m)
    places = np.where(lightest > 0, limits * (1 + DOUBT) // np.where(lightest > 0, lightest, 1), n)
    blocks = tuple(block for block in sums.blocks if _may_bind(block, own, limits, places))
    return replace(sums, blocks=blocks, ties=_binding(sums.ties, m))


def _may_bind(block: Block, own: Table, limits: Vector, places: Vector) -> bool:
    """Each agent has `places` for so many jobs."""
    if not np.any(block.price):
        return False
    if block.kind is Kind.PEAK or len(block.fixed.group):
        return True
    counted = block.zone >= 0
    jobs = np.bincount(block.zone[counted], places[counted], block.zones)  # that a zone can hold
    if block.kind is not Kind.LIMIT and block.sign < 0:
        return bool(block.most.min() < 0)
    if block.kind is Kind.SPREAD:
        sizes = np.bincount(block.group, minlength=block.groups)
        return bool((np.minimum(sizes, block.zones) > block.most[:, 0]).any())
    if block.kind is Kind.VARIETY:
        groups = jobs * np.bincount(block.job).max(initial=0)
        return bool((np.minimum(groups, block.groups) > block.most[0]).any())
    doubt = 0 if is_whole(block.weights) and np.abs(compact(block.weights)).max(initial=0) < 2**30 else DOUBT
    if block.own and block.shrinks and block.per_agent and block.home is None:
        return bool(
            (_least_loads(block, own, limits, places, doubt) < -block.by_agent(block.most[0], 0)).any()
        )
    heaviest = np.broadcast_to(compact(block.weights).max(axis=0, initial=0), len(block.job))
    whole = np.bincount(block.group, heaviest, block.groups) * (1 + doubt)
    if block.home is None:  # or else a merged job may have several entries in one group
        by_zone = jobs * heaviest.max(initial=0) * (1 + doubt)
        if (by_zone <= block.most.min(axis=0)).all():
            return False
    return bool((whole > block.most.min(axis=1)).any())


def _least_loads(block: Block, own: Table, limits: Vector, places: Vector, doubt: float) -> Vector:
    """An agent with a trigger has a job, and any agent gets what the others have no room for."""
    if block.triggers is not None:
        return np.broadcast_to(compact(own).min(axis=1), len(own))
    usable = np.minimum(limits, places * compact(own).max(axis=1))
    demand = np.broadcast_to(compact(own).min(axis=0), own.shape[1]).sum()
    return np.maximum(demand * (1 - doubt) + usable - usable.sum() * (1 + doubt), 0)


def _binding(ties: Ties, m: int) -> Ties:
    if not len(ties.jobs):
        return ties
    lengths = ties.lengths if len(ties.lengths) else Metric("", ties.geometry, m)
    return ties.only((ties.spans[:, 0] > lengths.min()) | (ties.spans[:, 1] < lengths.max()))
