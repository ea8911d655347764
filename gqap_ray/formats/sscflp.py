"""Single-source capacitated facility location, in three layouts with the same count of numbers.

sscflp        `m n`; m pairs `capacity opening`; n demands; costs m×n (Holmberg; Yang)
sscflp-orlib  `m n`; the pairs; then each customer's demand and its m costs (OR-Library)
sscflp-plc    `n m`; demands; capacities; opening costs; m×n costs of a unit of demand (Avella and Boccia)
"""

import numpy as np

from gqap_ray.formats.numbers import Numbers
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.sizes import MAX_AGENTS, MAX_JOBS, check_cells

LAYOUTS = ("sscflp", "sscflp-orlib", "sscflp-plc")


def count_fits(numbers: Numbers, layout: str) -> bool:
    m, n = _sizes(numbers, layout)
    return m > 0 and len(numbers.values) == 2 + 2 * m + n + m * n


def lines_fit(numbers: Numbers, layout: str) -> bool:
    """Whether lines end where this layout's first rows do. Later ones may be at fault."""
    m, n = _sizes(numbers, layout)
    if layout == "sscflp-plc":
        rows = [2, n, m, m]
    else:
        rows = [2] * (1 + m) + ([n, n, n][: m + 1] if layout == "sscflp" else [1 + m] * min(n, 3))
    ends_fit = np.isin(np.cumsum(rows), np.cumsum(numbers.lengths)).all()
    return m > 0 and bool(ends_fit) and (count_fits(numbers, layout) or not numbers.free_form)


def _sizes(numbers: Numbers, layout: str) -> tuple[int, int]:
    m, n = np.append(numbers.values[:2], 0)[:2][:: -1 if layout == "sscflp-plc" else 1]
    sound = 1 <= m <= MAX_AGENTS and 1 <= n <= MAX_JOBS and m.is_integer() and n.is_integer()
    return (int(m), int(n)) if sound else (0, 0)


def read(numbers: Numbers, layout: str) -> Instance:
    if layout == "sscflp-plc":
        n, m = numbers.count("customers", MAX_JOBS), numbers.count("sites", MAX_AGENTS)
    else:
        m, n = numbers.count("sites", MAX_AGENTS), numbers.count("customers", MAX_JOBS)
    check_cells("costs", m, n)
    if layout == "sscflp-plc":
        demands, capacities = numbers.table("weights", n), numbers.table("capacities", m)
        opening, costs = numbers.table("opening_costs", m), numbers.table("costs", m, n).copy()
        costs *= demands
    else:
        capacities, opening = numbers.columns("sites", m, capacities=1, opening_costs=1)
        if layout == "sscflp":
            demands, costs = numbers.table("weights", n), numbers.table("costs", m, n)
        else:
            demands, costs = numbers.columns("customers", n, weights=1, costs=m)
    numbers.finish()
    return Instance(costs.reshape(m, n), demands.ravel(), capacities.ravel(), opening_costs=opening.ravel())
