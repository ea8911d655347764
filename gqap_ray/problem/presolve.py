"""Drops the counters that no assignment within the capacities could break."""

import numpy as np

from gqap_ray.problem.arrays import Table, Vector, compact, is_whole, row_sums
from gqap_ray.problem.counters import Counters
from gqap_ray.problem.metric import Metric
from gqap_ray.problem.rules import BY_DISTANCE, LEAST, NO_RULES, Rules

DOUBT = 1e-9  # far more than the rounding of any sum of decimals


def without_idle(own: Table, limits: Vector, counters: Counters) -> Counters | None:
    """Under the jobs' `own` weights and these `limits`. None if no counter is left."""
    m, n = own.shape
    lightest = np.broadcast_to(compact(own).min(axis=1), m)
    places = np.where(lightest > 0, limits * (1 + DOUBT) // np.where(lightest > 0, lightest, 1), n)
    loads = [
        (weights, room)
        for weights, room in zip(counters.weights, counters.room, strict=True)
        if (_greatest(own, limits, weights, places) > room).any()
    ]
    counters = counters._replace(weights=[weights for weights, _ in loads], room=[room for _, room in loads])
    if places[np.arange(m) != counters.outside].max(initial=0) < 2:
        counters = counters._replace(group=counters.group[:0], member=counters.member[:0])
    counters = counters._replace(rules=_binding(m, n, counters.rules, lightest))
    return (
        counters if loads or len(counters.member) or counters.opening.any() or counters.rules.active else None
    )


def _binding(m: int, n: int, rules: Rules, lightest: Vector) -> Rules:
    if not rules.active:
        return rules
    if rules.most_open >= min(m - 1 if rules.outside >= 0 else m, n):
        rules = rules._replace(most_open=np.inf)
    if rules.most_moves >= rules.homes[:, 2].sum():
        rules = rules._replace(most_moves=np.inf, homes=rules.homes[:0])
    if (rules.agents[:, LEAST] <= lightest).all():
        rules = rules.without(LEAST)
    (least, most), level = rules.spans.T, rules.ties[:, 2]
    gaps = np.array([(0, bool(np.ptp(zones))) for zones in rules.zones] + [(0, 0)], float)
    lengths = rules.lengths if len(rules.lengths) else Metric("", rules.geometry, m)
    gaps[BY_DISTANCE] = (lengths.min(), lengths.max()) if (level == BY_DISTANCE).any() else 0
    kept = (least > gaps[level, 0]) | (most < gaps[level, 1])
    rules = rules._replace(ties=rules.ties[kept], spans=rules.spans[kept])
    asks = kept.any() or rules.most_moves < np.inf or rules.selects_agents or rules.charges
    return rules if asks else NO_RULES


def _greatest(own: Table, limits: Vector, weights: Table, places: Vector) -> Vector:
    """No agent's sum of these weights can be more, given how many jobs it has `places` for."""
    doubt = 0 if is_whole(weights) and np.abs(row_sums(weights)).max() < 2**40 else DOUBT
    if compact(weights).min() >= 0:
        return np.minimum(row_sums(weights), places * compact(weights).max(axis=1)) * (1 + doubt)
    # A least load: an agent gets at least what the others have no room for.
    usable = np.minimum(limits, places * compact(own).max(axis=1))
    demand = np.broadcast_to(compact(own).min(axis=0), own.shape[1]).sum()
    return np.minimum(usable.sum() * (1 + doubt) - usable - demand * (1 - doubt), 0)
