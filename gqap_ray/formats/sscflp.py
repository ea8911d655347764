"""Single-source capacitated facility location, in three layouts with the same count of numbers.

sscflp        `m n`; m pairs `capacity opening`; n demands; costs m×n (Holmberg; Yang)
sscflp-orlib  `m n`; the pairs; then each customer's demand and its m costs (OR-Library)
sscflp-plc    `n m`; demands; capacities; opening costs; m×n costs of a unit of demand (Avella and Boccia)
"""

from gqap_ray.formats.numbers import Numbers
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.sizes import MAX_AGENTS, MAX_JOBS, check_cells

LAYOUTS = ("sscflp", "sscflp-orlib", "sscflp-plc")


def read(numbers: Numbers, layout: str) -> list[Instance]:
    if layout == "sscflp-plc":
        n, m = numbers.count("customers", MAX_JOBS), numbers.count("sites", MAX_AGENTS)
    else:
        m, n = numbers.count("sites", MAX_AGENTS), numbers.count("customers", MAX_JOBS)
    check_cells("costs", m, n)
    if layout == "sscflp-plc":
        demands, capacities = numbers.table("weights", n), numbers.table("capacities", m)
        opening, costs = numbers.table("opening_costs", m), numbers.table("costs", m, n).copy()
        costs *= demands
        # Other libraries have these tables in other orders, so only whole rows of unlike lengths tell.
        if numbers.wrapped or m == n:
            numbers.doubts.append("its lines do not show which table comes first")
    else:
        capacities, opening = numbers.columns("sites", m, capacities=1, opening_costs=1)
        if layout == "sscflp":
            demands, costs = numbers.table("weights", n), numbers.table("costs", m, n)
        else:
            demands, costs = numbers.columns("customers", n, wraps=True, weights=1, costs=m)
    if numbers.flowing:
        numbers.doubts.append("its rows do not end their lines")
    numbers.finish()
    return [Instance(costs.reshape(m, n), demands.ravel(), capacities.ravel(), opening_costs=opening.ravel())]
