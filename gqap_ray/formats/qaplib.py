"""QAPLIB: `n`, flows, distances. Some files have the best-known value beside `n`."""

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.numbers import Numbers, table_text
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.sizes import MAX_AGENTS


def read(numbers: Numbers) -> list[Instance]:
    n = numbers.count("jobs", MAX_AGENTS)
    stated = not numbers.free_form and numbers.line_lengths[0] == 2
    best_known = numbers.single("best-known value") if stated else None
    tables = numbers.tables(flows=(n, n), distances=(n, n))
    numbers.finish()
    return [
        Instance(None, np.ones(n), np.ones(n), tables["distances"], tables["flows"], best_known=best_known)
    ]


def write(instance: Instance) -> bytes:
    unit = (instance.weights == 1).all() and (instance.capacities == 1).all()
    if instance.m != instance.n or not unit or instance.costs.any():
        raise InputError("the qaplib format needs m = n, weights and capacities of 1, and no linear costs")
    return f"{instance.n}\n\n{table_text(instance.dense_flows)}\n{table_text(instance.distances)}".encode()
