"""CP-SAT's model of services on hosts in racks. Prints the assignment that it finds."""

import json
import sys
from collections import Counter

import numpy as np
from ortools.sat.python import cp_model

THREADS = 8  # its whole portfolio, on however few cores


def solve(path: str, seconds: float) -> list[int] | None:
    """A call pays once for leaving its host, and again for leaving its rack."""
    given = {name: table.astype(np.int64) for name, table in np.load(path).items()}
    model, total, hint = cp_model.CpModel(), cp_model.LinearExpr.weighted_sum, given["hint"].tolist()
    near, far = np.unique(given["distances"])[[1, -1]].tolist()
    rack_of = np.unique(given["distances"] < far, axis=0, return_inverse=True)[1].ravel().tolist()
    hosts, jobs = range(len(rack_of)), range(len(hint))

    def flag(hinted: bool) -> cp_model.IntVar:
        model.add_hint(variable := model.new_bool_var(""), hinted)
        return variable

    on = [[flag(hint[job] == host) for host in hosts] for job in jobs]
    used, places = [flag(host in hint) for host in hosts], {}
    for job in jobs:
        model.add_exactly_one(on[job])
        for level, numbers in (("host", list(hosts)), ("rack", rack_of)):
            places[level, job] = model.new_int_var(0, max(numbers), "")
            model.add(places[level, job] == total(on[job], numbers))
            model.add_hint(places[level, job], numbers[hint[job]])
    for host in hosts:
        for weights, capacities in zip(given["weights"].tolist(), given["capacities"].tolist(), strict=True):
            model.add(total([row[host] for row in on], weights) <= capacities[host] * used[host])
        for group in given["apart"].tolist():
            model.add_at_most_one([~used[host], *(on[job][host] for job in set(group))])
    rates, terms = Counter[tuple[int, int]](), [total(used, given["opening"].tolist())]
    for caller, called, rate in given["calls"].tolist():
        rates[min(caller, called), max(caller, called)] += rate
    for (first, second), rate in rates.items():
        leaves_host, leaves_rack = (
            flag(hint[first] != hint[second]),
            flag(rack_of[hint[first]] != rack_of[hint[second]]),
        )
        model.add_implication(leaves_rack, leaves_host)
        for level, leaves in (("host", leaves_host), ("rack", leaves_rack)):
            model.add(places[level, first] == places[level, second]).only_enforce_if(~leaves)
        terms.append(rate * (near * leaves_host + (far - near) * leaves_rack))
    model.minimize(sum(terms))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, THREADS
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    return [solver.value(places["host", job]) for job in jobs]


if __name__ == "__main__":
    print(json.dumps(solve(sys.argv[1], float(sys.argv[2]))))
