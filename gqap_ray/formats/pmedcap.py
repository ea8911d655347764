"""Capacitated p-medians, as by Osman and Christofides (1994) in OR-Library.

`number value`; `n p capacity`; n lines `id x y demand`. A file may also hold a count, and so many of those.
Each point may be a median, and pays the floor of its Euclidean distance to its own.
"""

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.numbers import Numbers
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.metric import metric_of
from gqap_ray.problem.sizes import MAX_AGENTS

MOST_INSTANCES = 1000


def _is_several(numbers: Numbers) -> bool:
    return numbers.line_lengths[:3] == [1, 2, 3]


def count_fits(numbers: Numbers) -> bool:
    values, at = numbers.values, int(_is_several(numbers))
    for _ in range(int(min(values[0], MOST_INSTANCES)) if at else 1):
        if at + 5 > len(values) or not 1 <= values[at + 3] <= values[at + 2] <= MAX_AGENTS:
            return False
        at += 5 + 4 * int(values[at + 2])
    return at == len(values)


def lines_fit(numbers: Numbers) -> bool:
    return numbers.line_lengths[int(_is_several(numbers)) :][:4] == [2, 3, 4, 4]


def read(numbers: Numbers) -> list[Instance]:
    count = numbers.count("instances", MOST_INSTANCES) if _is_several(numbers) else 1
    instances = [_one(numbers) for _ in range(count)]
    numbers.finish()
    return instances


def _one(numbers: Numbers) -> Instance:
    value, n = numbers.table("number and value", 2)[1], numbers.count("points", MAX_AGENTS)
    medians, capacity, first = numbers.count("medians", n), numbers.table("capacities", 1), numbers.position
    (ids,), points, (demands,) = numbers.columns("points", n, ids=1, coordinates=2, weights=1)
    for point in np.flatnonzero(ids != np.arange(n) + (ids[0] != 0))[:1]:
        raise InputError(f"line {numbers.line_of(first + 4 * point)}: point {ids[point]:g} is out of order")
    costs = np.floor(metric_of("euclidean", n, points.T)[:])
    return Instance(
        costs, demands, np.full(n, capacity), max_open=medians, coordinates=points.T, best_known=value or None
    )
