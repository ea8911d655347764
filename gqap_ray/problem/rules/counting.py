"""Reasons that a hard rule cannot hold, where simple counting finds one."""

import numpy as np

from gqap_ray.problem.arrays import Mask, compact
from gqap_ray.problem.rules.stated import Stated
from gqap_ray.problem.sums.block import Kind

DOUBT = 1e-12  # of a sum, for its rounding


def why_impossible(rule: Stated, required: Mask) -> str | None:
    """The `required` jobs may not be left out."""
    if not len(rule.groups):
        return None
    if rule.kind is Kind.LIMIT:
        return None if rule.when is not None else _limit(rule, required)
    groups, zones = rule.groups, rule.zones.count
    sizes = np.bincount(groups.group, minlength=len(groups))
    needed = np.bincount(groups.group, required[groups.job], len(groups)) > 0
    least, most = (np.broadcast_to(each, rule.shape).ravel() for each in rule.bounds)
    if rule.kind is Kind.SPREAD:
        for group in np.flatnonzero(least > np.minimum(sizes, zones))[:1].tolist():
            return f"{rule.demand(group, 0)}, but it has {sizes[group]} jobs, and there are {zones} zones"
        for group in np.flatnonzero(most < needed)[:1].tolist():
            return f"{rule.demand(group, 0)}, but its jobs must be placed"
        return None
    for zone in np.flatnonzero(least > np.count_nonzero(sizes))[:1].tolist():
        return f"{rule.demand(0, zone)}, but there are only {np.count_nonzero(sizes)}"
    if needed.sum() > (room := np.floor(most).sum()):
        return (
            f"rule '{rule.name_of(0)}': {needed.sum()} groups must be placed, but the zones take {room:.0f}"
        )
    return None


def _limit(rule: Stated, required: Mask) -> str | None:
    """A group's sums add up to what its jobs bring."""
    groups, n = rule.groups, len(required)
    amounts = np.ones((1, 1)) if rule.amounts is None else compact(rule.amounts)
    lowest, highest = (np.broadcast_to(each, n) for each in (amounts.min(axis=0), amounts.max(axis=0)))
    counts = required & (rule.today is None)
    lowest, highest = (
        np.where(counts, lowest, lowest.clip(max=0)),
        np.where(counts, highest, highest.clip(min=0)),
    )
    doubt = DOUBT * np.bincount(groups.group, np.maximum(highest, -lowest)[groups.job], len(groups))
    lowest, highest = (np.bincount(groups.group, each[groups.job], len(groups)) for each in (lowest, highest))
    least, most = (
        np.broadcast_to(each.sum(axis=1) * (rule.shape[1] // each.shape[1]), len(groups))
        for each in rule.bounds
    )
    for bounds, sums, wrong, words in (
        (most, lowest, lowest - doubt > most, "is at least {:.12g}, but the bounds allow {:.12g}"),
        (least, highest, highest + doubt < least, "is at most {:.12g}, but the bounds ask for {:.12g}"),
    ):
        for group in np.flatnonzero(wrong)[:1].tolist():
            whose = "" if rule.grouped_by is None else f" of {rule.group_text(group)}"
            figures = words.format(sums[group], round(bounds[group], 6))
            return f"rule '{rule.name_of(group)}': in all, the {rule.noun}{whose} {figures}"
    return None
