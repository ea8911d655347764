"""An instance at a glance."""

from typing import Any

import numpy as np

from gqap_ray.problem.flows import is_symmetric
from gqap_ray.problem.impossible import why_impossible
from gqap_ray.problem.instance import Instance

SAMPLE = 16  # rows, of distances that have no table


def features(instance: Instance) -> dict[str, Any]:
    """`load` is demand over capacity, with each job at its mean weight; `least_load` at its lightest."""
    weights, capacity = instance.weights, float(instance.capacities.sum())
    weights = weights if weights.strides[0] else weights[:1]
    rows = instance.distances if instance.tabled else instance.distances[:: instance.m // SAMPLE]
    return {
        "name": instance.name,
        "agents": instance.m,
        "jobs": instance.n,
        "load": float(weights.mean(axis=0).sum()) / capacity if capacity else None,
        "least_load": float(weights.min(axis=0).sum()) / capacity if capacity else None,
        "weights_vary_by_agent": bool((weights != weights[0]).any()),
        "symmetric_flows": not instance.flow_count or is_symmetric(instance.held_flows),
        "symmetric_distances": bool(instance.metric)
        or np.array_equal(instance.distances, instance.distances.T),
        "nonzero_flows": instance.flow_count / instance.n**2,
        "nonzero_distances": float(np.count_nonzero(rows) / rows.size),
        "exact_integer_costs": instance.integral,
        "forbidden_pairs": len(instance.pairs.forbidden),
        "pinned_jobs": len(instance.pinned),
        **{key: value for each in instance.conditions.values() for key, value in each.features().items()},
        "best_known": instance.best_known,
        "fingerprint": instance.fingerprint,
        "impossible": why_impossible(instance),
    }
