"""OR-Library GAP: `m n`, costs, weights, capacities; or a count and then that many instances."""

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.numbers import Numbers, table_text
from gqap_ray.problem.instance import MAX_AGENTS, MAX_JOBS, Instance

MAX_INSTANCES = 1000


def suits(numbers: Numbers) -> bool:
    return numbers.line_lengths[0] == 2 or numbers.line_lengths[:2] in ([1, 2], [1, 1])


def read(numbers: Numbers) -> list[Instance]:
    count = numbers.count("instances", MAX_INSTANCES) if _is_collection(numbers) else 1
    tables = []
    for _ in range(count):
        m, n = numbers.count("agents", MAX_AGENTS), numbers.count("jobs", MAX_JOBS)
        tables.append(
            (numbers.table("costs", m, n), numbers.table("weights", m, n), numbers.table("capacities", m))
        )
    numbers.finish()
    return [
        Instance(costs, weights, capacities, *(np.broadcast_to(0.0, (size, size)) for size in costs.shape))
        for costs, weights, capacities in tables
    ]


def _is_collection(numbers: Numbers) -> bool:
    if not numbers.free_form:
        return numbers.line_lengths[:2] == [1, 2]
    m, n = [*numbers.values[:2].tolist(), 0][:2]
    return len(numbers.values) != 2 + 2 * m * n + m


def write(instance: Instance) -> bytes:
    if instance.quadratic:
        raise InputError("the gap format cannot hold flows and distances")
    tables = [table_text(table) for table in (instance.costs, instance.weights, instance.capacities)]
    return "".join([f"{instance.m} {instance.n}\n", *tables]).encode()
