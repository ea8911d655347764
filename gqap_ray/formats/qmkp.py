"""The quadratic multiple knapsack problem, as qmkpy writes it: a name, n, m, the n profits, the pair profits
above the diagonal row by row, weights n, capacities m.

A pair earns its profit once if both are in one knapsack, and an item may be left out for nothing.
"""

import re

import numpy as np

from gqap_ray.formats.numbers import Numbers
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.sizes import MAX_AGENTS, MAX_DENSE_JOBS


def suits(text: str) -> bool:
    return bool(re.match(r'(?i)(\s*(#|//|%).*\n)*\s*"?qmkp', text))


def read(numbers: Numbers) -> list[Instance]:
    if not numbers.take_name():
        numbers.doubts.append("no name comes first")
    n, m = numbers.count("items", MAX_DENSE_JOBS), numbers.count("knapsacks", MAX_AGENTS)
    profits, pairs = numbers.table("profits", n), np.zeros((n, n))
    pairs[np.triu_indices(n, 1)] = numbers.table("pair profits", n * (n - 1) // 2)
    weights, capacities = numbers.table("weights", n), numbers.table("capacities", m)
    numbers.finish()
    return [
        Instance(np.tile(profits, (m, 1)), weights, capacities, np.eye(m), pairs, skip_costs=0, maximise=True)
    ]
