"""Other solvers, each given the same wall time and two cores.

This file runs on its own, as `python peers.py PEER INSTANCE.npz SECONDS SEED`, and prints an assignment
as JSON. OR-Tools carries its own HiGHS, which cannot share a process with highspy. As with our own search,
the clock starts once libraries are loaded; unlike ours, building a peer's model is not counted.
"""

import json
import multiprocessing
import sys
import time
from typing import Any

import numpy as np

CORES = 2


def _restart_scipy(flows: Any, distances: Any, seconds: float, seed: int) -> tuple[float, list[int]]:
    from scipy.optimize import quadratic_assignment

    rng, deadline, best = np.random.default_rng(seed), time.monotonic() + seconds, None
    while time.monotonic() < deadline:
        found = quadratic_assignment(flows, distances, options={"P0": "randomized", "rng": rng})
        best = found if best is None or found.fun < best.fun else best
    return best.fun, best.col_ind.tolist()


def scipy_restarted(path: str, seconds: float, seed: int) -> list[int] | None:
    tables = np.load(path)
    tasks = [(tables["flows"], tables["distances"], seconds, CORES * seed + core) for core in range(CORES)]
    with multiprocessing.Pool(CORES) as pool:
        return min(pool.starmap(_restart_scipy, tasks))[1]


def highs_whole_model(path: str, seconds: float, seed: int) -> list[int] | None:
    from gqap_ray import read
    from gqap_ray.milp import assignment, highs
    from gqap_ray.problem.subproblem import whole

    problem = whole(read(path))
    choices = assignment.choices_of(problem)
    program = assignment.linear_program(problem, choices)
    if len(assignment.interacting_pairs(problem)[0]):
        program = assignment.with_pair_variables(program, problem, choices, tighten=True)
    program.binaries = len(choices.job)
    values = highs.solve(program, threads=CORES, random_seed=seed, time_limit=seconds).values
    return None if values is None else assignment.as_table(problem, choices, values).argmax(axis=0).tolist()


def cp_sat(path: str, seconds: float, seed: int) -> list[int] | None:
    """For whole-number data. Each pair of jobs with a flow looks its cost up in a table."""
    from ortools.sat.python import cp_model

    tables = {name: table.astype(np.int64) for name, table in np.load(path).items()}
    f, d, (m, n) = tables["flows"], tables["distances"], tables["costs"].shape
    model = cp_model.CpModel()
    on = np.array([[model.new_bool_var("") for _ in range(n)] for _ in range(m)], dtype=object)
    weighted = cp_model.LinearExpr.weighted_sum
    for job in range(n):
        model.add_exactly_one(on[:, job].tolist())
    for agent in range(m):
        model.add(
            weighted(on[agent].tolist(), tables["weights"][agent].tolist())
            <= int(tables["capacities"][agent])
        )
    terms = [
        weighted(
            on.ravel().tolist(), (tables["costs"] + np.outer(d.diagonal(), f.diagonal())).ravel().tolist()
        )
    ]
    if f.any():
        place = [model.new_int_var(0, m - 1, "") for _ in range(n)]
        for job in range(n):
            model.add(place[job] == weighted(on[:, job].tolist(), list(range(m))))
        for job, other in zip(*np.nonzero(np.triu((f != 0) | (f.T != 0), 1)), strict=True):
            costs = (f[job, other] * d + f[other, job] * d.T).ravel().tolist()
            index, cost = model.new_int_var(0, m * m - 1, ""), model.new_int_var(min(costs), max(costs), "")
            model.add(index == m * place[job] + place[other])
            model.add_element(index, costs, cost)
            terms.append(cost)
    model.minimize(sum(terms))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, CORES
    solver.parameters.random_seed = seed
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    return [next(agent for agent in range(m) if solver.value(on[agent, job])) for job in range(n)]


PEERS = {"scipy": scipy_restarted, "highs": highs_whole_model, "cp-sat": cp_sat}

if __name__ == "__main__":
    print(json.dumps(PEERS[sys.argv[1]](sys.argv[2], float(sys.argv[3]), int(sys.argv[4]))))
