"""Elloumi's CTAP: `n m`, costs m×n, the flows above the diagonal row by row, weights n, capacities m.

Two jobs pay their flow once if they are on different agents.
"""

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.cordeau import job_weights
from gqap_ray.formats.numbers import Numbers, table_text
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.sizes import MAX_AGENTS, MAX_DENSE_JOBS


def read(numbers: Numbers) -> list[Instance]:
    n, m = numbers.count("jobs", MAX_DENSE_JOBS), numbers.count("agents", MAX_AGENTS)
    tables = numbers.tables(costs=(m, n), flows=(n * (n - 1) // 2,), weights=(n,), capacities=(m,))
    numbers.finish()
    flows = np.zeros((n, n))
    flows[np.triu_indices(n, 1)] = tables["flows"]
    return [Instance(tables["costs"], tables["weights"], tables["capacities"], 1 - np.eye(m), flows)]


def write(instance: Instance) -> bytes:
    weights = job_weights(instance, "ctap")
    if instance.dense_flows.any() and not np.array_equal(instance.distances, 1 - np.eye(instance.m)):
        raise InputError("the ctap format needs a distance of 1 between agents, and of 0 within one")
    between = instance.dense_flows + instance.dense_flows.T
    flows = [table_text(between[job, job + 1 :]) for job in range(instance.n - 1)]
    tables = [table_text(instance.costs), *flows, weights, table_text(instance.capacities)]
    return "".join([f"{instance.n}\n{instance.m}\n", *tables]).encode()
