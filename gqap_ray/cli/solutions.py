"""How a result and a solution are printed."""

import json
from dataclasses import asdict

import numpy as np

from gqap_ray.cli.console import number, say, show, show_fields, show_table
from gqap_ray.experiment.result import Result
from gqap_ray.experiment.run import Run
from gqap_ray.formats.solutions import describe
from gqap_ray.problem.arrays import Assignment, Indexes
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.labels import listing
from gqap_ray.problem.nouns import plural
from gqap_ray.problem.replanning import Move, instructions
from gqap_ray.problem.solution import agent_loads, percent_below

ALL_JOBS_SHOWN, FIRST_JOBS_SHOWN, MOVES_SHOWN, AGENTS_SHOWN = 2000, 8, 50, 4096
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


def walk_fields(instance: Instance, assignment: Assignment) -> list[tuple[str, str]]:
    """Where there are order lines in aisles. The cost only stands in for this."""
    if not (picking := instance.picking):
        return []
    walk, usual = picking.walk(assignment), picking.by_picks(instance.weights[0], instance.limits)
    if (usual < 0).any() or not (sorted_walk := picking.walk(usual)):
        return [("walk", number(walk))]
    share = f"{walk / sorted_walk:.3f} of {number(sorted_walk)}"
    return [("walk", f"{number(walk)}, which is {share} with the articles sorted by picks")]


def show_loads(instance: Instance, assignment: Assignment) -> None:
    def listed(jobs: Indexes) -> str:
        shown = (jobs if instance.n <= ALL_JOBS_SHOWN else jobs[:FIRST_JOBS_SHOWN]).tolist()
        more = [f"and {len(jobs) - len(shown):,} more"] if len(shown) < len(jobs) else []
        return ", ".join([*map(instance.job_label, shown), *more])

    counts = np.bincount(assignment + 1, minlength=instance.m + 1)
    left_out, *held = np.split(
        np.argsort(assignment.astype(np.min_scalar_type(-instance.m)), kind="stable"), np.cumsum(counts)[:-1]
    )
    resources = instance.all_resources
    loads = [agent_loads(resource.weights, assignment) for resource in resources]
    agents = range(instance.m) if instance.m <= AGENTS_SHOWN else np.flatnonzero(counts[1:]).tolist()
    rows = [
        (
            instance.agent_label(agent),
            *(
                f"{number(load[agent])} of {number(each.capacities[agent])}"
                for each, load in zip(resources, loads, strict=True)
            ),
            listed(held[agent]),
        )
        for agent in agents[:AGENTS_SHOWN]
    ]
    show()
    show_table(
        (
            instance.word("agent"),
            *(each.name or instance.word("load") for each in resources),
            plural(instance.word("job")),
        ),
        rows,
        text_columns=len(resources) + 2,
    )
    if len(rows) < instance.m:
        show(f"and {instance.m - len(rows):,} more agents, {len(agents) - len(rows):,} of them with jobs")
    if len(left_out):
        show(f"\nleft out: {listed(left_out)}")


def move_rows(moves: list[Move]) -> list[tuple[str, ...]]:
    return [
        (str(step), job, source or "-", target or "-", note or "")
        for job, source, target, step, note in instructions(moves)
    ]


def _show_changes(instance: Instance, result: Result) -> None:
    if rows := move_rows(result.moves or []):
        show()
        show_table(("step", "move", "from", "to", ""), rows[:MOVES_SHOWN], text_columns=5)
        if len(rows) > MOVES_SHOWN:
            show(f"and {len(rows) - MOVES_SHOWN:,} more; --save with .xlsx has them all")
    for rank, other in enumerate(result.alternatives[1:], 2):
        pairs = enumerate(zip(other.assignment, result.assignment or (), strict=True))
        changes = (
            f"{instance.job_label(job)} "
            + (f"on {instance.agent_label(agent)}" if agent >= 0 else "left out")
            for job, (agent, best) in pairs
            if agent != best
        )
        show(
            ("\n" if rank == 2 else "") + f"alternative {rank} costs {number(other.cost)}: {listing(changes)}"
        )


def reading_fields(instance: Instance, remarks: list[str]) -> list[tuple[str, str]]:
    """Graph files differ in how they number their vertices, so that is always said."""
    return [("read as", remarks[0])] if instance.from_graph else []


def show_result(run: Run, result: Result, as_json: bool, remarks: list[str]) -> None:
    instance, assignment = run.source.load(), np.array(result.assignment)
    if result.error:
        say(f"error: {instance.name}: {result.error}")
    if as_json:
        values = asdict(result) | {"moves": None if result.moves is None else list(map(asdict, result.moves))}
        show(json.dumps((describe(instance, assignment) if result.feasible else {}) | values))
    elif result.cost is not None:
        fields = cost_fields(result.cost, result.linear_cost, result.quadratic_cost, run.maximise)
        fields += walk_fields(instance, assignment)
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
            if result.saving is not None:
                today = number(result.cost + result.saving)
                fields.append(("saving", f"{number(result.saving)}, of today's {today}"))
        time = f"{result.seconds:.2f} s, best after {result.seconds_to_best:.2f} s"
        fields.append(("time", time + _REASONS.get(result.stop_reason, "")))
        if result.workers_searched < run.config.workers:
            searched = f"{result.workers_searched} of {run.config.workers} searched"
            fields.append(("workers", f"{searched}; the run ended before the rest had joined"))
        show_fields([*fields, *reading_fields(instance, remarks)])
        show_loads(instance, assignment)
        _show_changes(instance, result)
