"""How a result and a solution are printed."""

import json
from dataclasses import asdict

import numpy as np

from gqap_ray.cli.console import number, say, show, show_fields, show_table
from gqap_ray.experiment.result import Result
from gqap_ray.formats.solutions import describe
from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.evaluation import listing
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.solution import agent_loads, percent_below

ALL_JOBS_SHOWN, FIRST_JOBS_SHOWN, MOVES_SHOWN = 2000, 8, 50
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


def show_loads(instance: Instance, assignment: Assignment) -> None:
    def listed(jobs: list[int]) -> str:
        shown = jobs if instance.n <= ALL_JOBS_SHOWN else jobs[:FIRST_JOBS_SHOWN]
        more = [f"and {len(jobs) - len(shown):,} more"] * (len(shown) < len(jobs))
        return ", ".join([*map(instance.job_label, shown), *more])

    resources = instance.all_resources
    loads = [agent_loads(resource.weights, assignment) for resource in resources]
    rows = [
        (
            instance.agent_label(agent),
            *(
                f"{number(load[agent])} of {number(each.capacities[agent])}"
                for each, load in zip(resources, loads, strict=True)
            ),
            listed(np.flatnonzero(assignment == agent).tolist()),
        )
        for agent in range(instance.m)
    ]
    show()
    show_table(
        ("agent", *(each.name or "load" for each in resources), "jobs"), rows, text_columns=len(rows[0])
    )
    if left_out := np.flatnonzero(assignment < 0).tolist():
        show(f"\nleft out: {listed(left_out)}")


def _show_changes(instance: Instance, result: Result) -> None:
    if result.moves:
        rows = [(move.job, move.source or "-", move.target or "-") for move in result.moves[:MOVES_SHOWN]]
        show()
        show_table(("move", "from", "to"), rows, text_columns=3)
        if len(result.moves) > len(rows):
            show(f"and {len(result.moves) - len(rows):,} more; --save with .xlsx has them all")
    for rank, other in enumerate(result.alternatives[1:], 2):
        pairs = enumerate(zip(other.assignment, result.assignment or (), strict=True))
        changes = (
            f"{instance.job_label(job)} "
            + (f"on {instance.agent_label(agent)}" if agent >= 0 else "left out")
            for job, (agent, best) in pairs
            if agent != best
        )
        show("\n" * (rank == 2) + f"alternative {rank} costs {number(other.cost)}: {listing(changes)}")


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
            within = percent_below(result.lower_bound, result.cost)
            fields.append(("lower bound", f"{number(result.lower_bound)}, {within:.3f}% below the cost"))
            fields += [("nodes", f"{result.nodes:,}")] if result.nodes else []
        if result.moves is not None:
            charge = f", for {number(result.moving_cost)} of that cost" if result.moving_cost else ""
            fields.append(("jobs moved", f"{len(result.moves)}{charge}"))
            fields += [("saving", number(result.saving))] * (result.saving is not None)
        time = f"{result.seconds:.2f} s, best after {result.seconds_to_best:.2f} s"
        show_fields([*fields, ("time", time + _REASONS.get(result.stop_reason, ""))])
        show_loads(instance, assignment)
        _show_changes(instance, result)
