"""The paper's tabu search: feasible moves only, the best of the next few that are admissible."""

from typing import NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner, kernel
from gqap_ray.problem.arrays import Assignment, Indexes, Table, Vector
from gqap_ray.search.kernels.tables import Tables, place, shift_table, swap_correction


class Scan(NamedTuple):
    """The scan tries every job on the first agent, then on the second, and so on; then with each partner."""

    assignment: Assignment
    excess: Vector
    table: Table
    held_until: Indexes  # per job
    cursor: Indexes  # one slot number: where the next scan begins
    inserts: int  # m, or 0 if switched off
    exchanges: int  # n, or 0 if switched off
    neighbourhood: int
    tenure: int


@inner
def move_cost(tables: Tables, scan: Scan, job: int, target: int, partner: int) -> float:
    """The change in cost, or infinity if the move is void or does not fit. `partner` is -1 for an insert."""
    source, weights = scan.assignment[job], tables.exact_weights
    if source == target:
        return np.inf
    change = np.float64(scan.table[target, job]) - scan.table[source, job]
    if partner < 0:
        return change if scan.excess[target] + weights[target, job] <= 0 else np.inf
    if scan.excess[target] + weights[target, job] - weights[target, partner] > 0:
        return np.inf
    if scan.excess[source] + weights[source, partner] - weights[source, job] > 0:
        return np.inf
    change += np.float64(scan.table[source, partner]) - scan.table[target, partner]
    return change + swap_correction(tables, job, partner, source, target)


@inner
def relocate(tables: Tables, scan: Scan, job: int, target: int, now: int) -> None:
    source = scan.assignment[job]
    for term in range(len(tables.flows)):
        shift_table(tables, scan.table, term, source, target, tables.flows[term, job])
    place(tables, scan.assignment, scan.excess, job, target)
    scan.held_until[job] = now + scan.tenure


@kernel
def step(tables: Tables, scan: Scan, now: int, aspiration: float) -> bool:
    """Make one move, if any is admissible. A held job may move if the cost changes by under `aspiration`."""

    slots = len(scan.assignment) * (scan.inserts + scan.exchanges)
    best, best_job, best_target, best_partner, gathered = np.inf, -1, -1, -1, 0
    for _ in range(slots):
        slot, job = divmod(scan.cursor[0], len(scan.assignment))
        scan.cursor[0] = (scan.cursor[0] + 1) % slots
        partner = slot - scan.inserts if slot >= scan.inserts else -1
        if 0 <= partner <= job:
            continue
        target = slot if partner < 0 else scan.assignment[partner]
        change = move_cost(tables, scan, job, target, partner)
        held = scan.held_until[job] >= now or (partner >= 0 and scan.held_until[partner] >= now)
        if change == np.inf or (held and change >= aspiration):
            continue
        if change < best:
            best, best_job, best_target, best_partner = change, job, target, partner
        gathered += 1
        if gathered == scan.neighbourhood:
            break
    if best_partner >= 0:
        relocate(tables, scan, best_partner, scan.assignment[best_job], now)
    if best_job >= 0:
        relocate(tables, scan, best_job, best_target, now)
    return best_job >= 0
