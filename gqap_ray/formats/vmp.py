"""Virtual machines on the fewest hosts, as by Peake, Amos, Costen, Masala and Lloyd (2022).

A name; the count of hosts of each type, on one line; each type's CPU and memory; n; n lines `cpu memory x`.
"""

import re

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.numbers import Numbers
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.sizes import MAX_AGENTS, MAX_JOBS

# Several types of host have commas between their values, which beside the spaces below look like decimals.
_WITH_COMMAS = re.compile(
    r"\s*[^\W\d][^\n,]*\n\s*\d+(, *\d+)+\s+(\d+, *\d+\s+){2,}\d+\s+\d+[ \t]+\d+[ \t]+\d"
)


def suits(text: str) -> bool:
    return bool(_WITH_COMMAS.match(text, endpos=100_000))


def read(numbers: Numbers) -> list[Instance]:
    # Without its name, it could be a vector packing.
    if not numbers.take_name():
        raise InputError(f"line {numbers.line_of(0)}: the name of the instance must come first")
    counts = [numbers.count("hosts", MAX_AGENTS) for _ in range(numbers.line_lengths[0])]
    # The two values of a single type have a line each.
    shape = (len(counts), 2) if len(counts) > 1 else (2, 1)
    types = numbers.table("capacities", *shape, wraps=False).reshape(-1, 2)
    n = numbers.count("virtual machines", MAX_JOBS)
    needs, _ = numbers.columns("virtual machines", n, weights=2, unused=1)
    numbers.finish()
    cpu, memory = np.repeat(types, counts, axis=0).T
    return [Instance(None, needs[0], cpu, resources={"memory": (needs[1], memory)}, opening_costs=1)]
