"""Cordeau text: `n m v`, an optional best-known value, flows, distances, costs n×m, weights, capacities."""

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.files import number_text
from gqap_ray.formats.numbers import Numbers, table_text
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.sizes import MAX_AGENTS, MAX_DENSE_JOBS


def read(numbers: Numbers) -> list[Instance]:
    n, m = numbers.count("jobs", MAX_DENSE_JOBS), numbers.count("agents", MAX_AGENTS)
    fee = numbers.single("transport fee")
    best_known = numbers.single("best-known value") if _states_best_known(numbers, n, m) else None
    tables = numbers.tables(flows=(n, n), distances=(m, m), costs=(n, m), weights=(n,), capacities=(m,))
    numbers.finish()
    costs, distances = tables["costs"].T, fee * tables["distances"]
    return [
        Instance(
            costs, tables["weights"], tables["capacities"], distances, tables["flows"], best_known=best_known
        )
    ]


def _states_best_known(numbers: Numbers, n: int, m: int) -> bool:
    """By layout where possible: by count, a file one value short would read with all values shifted."""
    if not numbers.free_form and numbers.line_lengths[0] <= 4 and n > 1:
        return 4 in np.cumsum(numbers.line_lengths)
    surplus = numbers.left() - (n * n + m * m + n * m + n + m)
    stated, unstated = (numbers.values[start : start + n * n : n + 1].any() for start in (4, 3))
    if n > 3 and surplus in (0, 1) and stated != unstated:
        return bool(unstated)  # the reading in which the flows have a zero diagonal
    return surplus > 0


def job_weights(instance: Instance, format_name: str) -> str:
    if (instance.weights != instance.weights[0]).any():
        raise InputError(f"the {format_name} format cannot hold weights that vary by agent")
    return table_text(instance.weights[0])


def write(instance: Instance) -> bytes:
    weights = job_weights(instance, "cordeau")
    header = f"{instance.n} {instance.m} 1\n"
    if instance.best_known is not None:
        header += number_text(instance.best_known) + "\n"
    tables = [table_text(table) for table in (instance.dense_flows, instance.distances, instance.costs.T)]
    return "".join([header, *tables, weights, table_text(instance.capacities)]).encode()
