"""The quadratic multiple knapsack problem, as qmkpy writes it: a name, n, m, the n profits, the pair profits
above the diagonal row by row, weights n, capacities m.

A pair earns its profit once if both are in one knapsack, and an item may be left out for nothing.
"""

import re

import numpy as np

from gqap_ray.formats.notes import Notes
from gqap_ray.formats.numbers import scan
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.sizes import MAX_AGENTS, MAX_DENSE_JOBS

_NAME = re.compile(r"(?:\s*(?:#|//|%).*\n)*\s*(\"?[^\W\d].*)")


def suits(text: str) -> bool:
    name = _NAME.match(text)
    return bool(name and name[1].lower().lstrip('"').startswith("qmkp"))


def may_suit(text: str) -> bool:
    """Under any other name, only its count of numbers tells it from CTAP."""
    name = _NAME.match(text)
    return bool(name and re.match(r"(\s+\d+[ \t\r]*\n)\s*\d+[ \t\r]*\n", text[name.end() :]))


def read(text: str, notes: Notes) -> Instance:
    if name := _NAME.match(text):
        text = text[: name.start(1)] + text[name.end() :]
    numbers = scan(text)
    n, m = numbers.count("items", MAX_DENSE_JOBS), numbers.count("knapsacks", MAX_AGENTS)
    profits, pairs = numbers.table("profits", n), np.zeros((n, n))
    pairs[np.triu_indices(n, 1)] = numbers.table("pair profits", n * (n - 1) // 2)
    weights, capacities = numbers.table("weights", n), numbers.table("capacities", m)
    numbers.finish()
    numbers.tell(notes)
    return Instance(
        np.tile(profits, (m, 1)), weights, capacities, np.eye(m), pairs, skip_costs=0, maximise=True
    )
