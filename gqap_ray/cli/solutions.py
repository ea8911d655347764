"""How a result and a solution are printed."""

import json
from dataclasses import asdict

import numpy as np

from gqap_ray.cli.console import number, say, show, show_fields, show_table
from gqap_ray.experiment.result import Result
from gqap_ray.formats.solutions import describe
from gqap_ray.problem.arrays import Assignment, Vector
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.solution import gap_percent

ALL_JOBS_SHOWN, FIRST_JOBS_SHOWN = 2000, 8
_REASONS = {
    "limit": "",
    "optimal": ", proved optimal",
    "target": ", target reached",
    "interrupted": ", interrupted",
}


def cost_fields(
    cost: float, linear: float | None, quadratic: float | None, maximise: bool
) -> list[tuple[str, str]]:
    fields = [("cost", f"{number(cost)} (linear {number(linear)}, quadratic {number(quadratic)})")]
    return [*fields, ("profit", number(-cost))] if maximise else fields


def show_loads(instance: Instance, assignment: Assignment, loads: Vector) -> None:
    def listed(jobs: list[int]) -> str:
        shown = jobs if instance.n <= ALL_JOBS_SHOWN else jobs[:FIRST_JOBS_SHOWN]
        more = [f"and {len(jobs) - len(shown):,} more"] * (len(shown) < len(jobs))
        return ", ".join([*map(instance.job_label, shown), *more])

    rows = [
        (
            instance.agent_label(agent),
            f"{number(loads[agent])} of {number(instance.capacities[agent])}",
            listed(np.flatnonzero(assignment == agent).tolist()),
        )
        for agent in range(instance.m)
    ]
    show()
    show_table(("agent", "load", "jobs"), rows, text_columns=3)


def show_result(instance: Instance, result: Result, as_json: bool, maximise: bool) -> None:
    assignment = np.array(result.assignment)
    if result.error:
        say(f"error: {instance.name}: {result.error}")
    if as_json:
        print(
            json.dumps((describe(instance, assignment) if result.feasible else {}) | asdict(result)),
            flush=True,
        )
    elif result.cost is not None:
        fields = cost_fields(result.cost, result.linear_cost, result.quadratic_cost, maximise)
        if result.gap_percent is not None:
            fields.append(
                ("gap", f"{result.gap_percent:.3f}% to the best known, {number(result.best_known)}")
            )
        if result.lower_bound is not None:
            within = -(gap_percent(result.lower_bound, result.cost) or 0) + 0.0
            fields.append(("lower bound", f"{number(result.lower_bound)}, {within:.3f}% below the cost"))
        time = f"{result.seconds:.2f} s, best after {result.seconds_to_best:.2f} s"
        show_fields([*fields, ("time", time + _REASONS.get(result.stop_reason, ""))])
        show_loads(instance, assignment, np.array(result.loads))
