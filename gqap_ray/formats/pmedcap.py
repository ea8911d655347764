"""Capacitated p-medians, as by Osman and Christofides (1994) in OR-Library.

`number value`; `n p capacity`; n lines `id x y demand`. A file may also hold a count, and so many of those.
Each point may be a median, and pays the floor of its Euclidean distance to its own.
"""

from collections.abc import Callable

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.numbers import MAX_INSTANCES, Numbers
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.metric import metric_of
from gqap_ray.problem.sizes import MAX_AGENTS


def read(numbers: Numbers) -> list[Instance]:
    count = numbers.count("instances", MAX_INSTANCES) if numbers.line_lengths[:3] == [1, 2, 3] else 1
    makers = [_one(numbers) for _ in range(count)]
    numbers.finish()
    return [make() for make in makers]


def _one(numbers: Numbers) -> Callable[[], Instance]:
    value, n = numbers.table("number and value", 2, wraps=False)[1], numbers.count("points", MAX_AGENTS)
    medians, capacity, first = numbers.count("medians", n), numbers.single("capacities"), numbers.position
    (ids,), points, (demands,) = numbers.columns("points", n, ids=1, coordinates=2, weights=1)

    def make() -> Instance:
        for point in np.flatnonzero(ids != np.arange(n) + (1 if ids[0] else 0))[:1]:
            raise InputError(
                f"line {numbers.line_of(first + 4 * point)}: point {ids[point]:g} is out of order"
            )
        costs = np.floor(metric_of("euclidean", n, points.T)[:])
        return Instance(
            costs,
            demands,
            np.full(n, capacity),
            max_open=medians,
            coordinates=points.T,
            best_known=value or None,
        )

    return make
