"""OR-Library GAP: `m n`, costs, weights, capacities; or a count and then that many instances."""

from gqap_ray.errors import InputError
from gqap_ray.formats.numbers import MAX_INSTANCES, Numbers, table_text
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.sizes import MAX_AGENTS, MAX_JOBS


def read(numbers: Numbers) -> list[Instance]:
    count = numbers.count("instances", MAX_INSTANCES) if _is_collection(numbers) else 1
    tables = []
    for _ in range(count):
        m, n = numbers.count("agents", MAX_AGENTS), numbers.count("jobs", MAX_JOBS)
        tables.append(numbers.tables(costs=(m, n), weights=(m, n), capacities=(m,)))
    numbers.finish()
    return [Instance(found["costs"], found["weights"], found["capacities"]) for found in tables]


def _is_collection(numbers: Numbers) -> bool:
    if not numbers.free_form and numbers.line_lengths[0] <= 4:
        return numbers.line_lengths[:2] == [1, 2]
    m, n = [*numbers.values[:2].tolist(), 0][:2]
    return len(numbers.values) != 2 + 2 * m * n + m


def write(instance: Instance) -> bytes:
    if instance.quadratic:
        raise InputError("the gap format cannot hold flows and distances")
    tables = [table_text(table) for table in (instance.costs, instance.weights, instance.capacities)]
    return "".join([f"{instance.m} {instance.n}\n", *tables]).encode()
