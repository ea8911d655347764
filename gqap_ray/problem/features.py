"""An instance at a glance."""

from typing import Any

import numpy as np

from gqap_ray.problem.arrays import row_sums
from gqap_ray.problem.flows import is_symmetric
from gqap_ray.problem.impossible import why_impossible
from gqap_ray.problem.instance import Instance


def features(instance: Instance) -> dict[str, Any]:
    """`load` is demand over capacity, with each job at its mean weight; `least_load` at its lightest."""
    weights, capacity = instance.weights, float(instance.capacities.sum())
    weights = weights if weights.strides[0] else weights[:1]
    return {
        "name": instance.name,
        "agents": instance.m,
        "jobs": instance.n,
        "load": float(weights.mean(axis=0).sum()) / capacity if capacity else None,
        "least_load": float(weights.min(axis=0).sum()) / capacity if capacity else None,
        "weights_vary_by_agent": bool((weights != weights[0]).any()),
        "symmetric_flows": not instance.flow_count or is_symmetric(instance.held_flows),
        "symmetric_distances": np.array_equal(instance.distances, instance.distances.T),
        "nonzero_flows": instance.flow_count / instance.n**2,
        "nonzero_distances": float(np.count_nonzero(instance.distances) / instance.distances.size),
        "exact_integer_costs": instance.integral,
        "forbidden_pairs": len(instance.forbidden),
        "pinned_jobs": len(instance.pinned),
        **_conditions(instance),
        "best_known": instance.best_known,
        "fingerprint": instance.fingerprint,
        "impossible": why_impossible(instance),
    }


def _conditions(instance: Instance) -> dict[str, Any]:
    """Only those that it has."""

    def count(values: Any, usual: float) -> int:
        return 0 if values is None else int(np.count_nonzero(values != usual))

    loads = {
        f"{each.name}_load": float(row_sums(each.weights).mean() / each.capacities.sum())
        for each in instance.conditions.resources
        if each.capacities.any()
    }
    found = {
        "further_resources": ", ".join(instance.resources),
        "agents_with_min_loads": count(instance.min_loads, 0),
        "agents_with_opening_costs": count(instance.opening_costs, 0),
        "jobs_with_skip_costs": count(instance.skip_costs, np.inf),
        "groups_together": len(instance.together),
        "groups_apart": len(instance.apart),
    }
    return {key: value for key, value in found.items() if value} | {
        f"resource_{key}": load for key, load in loads.items()
    }
