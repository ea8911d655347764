"""An instance laid out as the tables that `reading` takes."""

from typing import Any

from gqap_ray.errors import InputError
from gqap_ray.formats.keyed import table_keys
from gqap_ray.formats.tables import words
from gqap_ray.formats.tables.conditions import AMOUNT_WORDS, GROUP_MARK
from gqap_ray.formats.tables.pairs import is_half
from gqap_ray.formats.tables.sheets import Grid
from gqap_ray.problem.arrays import Table, compact
from gqap_ray.problem.instance import Instance


def grids(instance: Instance) -> dict[str, Grid]:
    agents = [instance.agent_label(agent) for agent in range(instance.m)]
    jobs = [instance.job_label(job) for job in range(instance.n)]

    def matrix(corner: str, down: list[str], across: list[str], table: Table) -> Grid:
        return [[corner, *across], *([name, *row.tolist()] for name, row in zip(down, table, strict=True))]

    result = {
        "agents": matrix("agent", agents, ["capacity"], instance.capacities[:, None]),
        "jobs": matrix("job", jobs, ["weight"], instance.weights[:1].T),
    }
    tables = table_keys(instance)
    if "costs" in tables:
        result["costs"] = matrix("job", jobs, agents, instance.costs.T)
    result["distances"] = matrix("agent", agents, agents, instance.distances)
    if listed := isinstance(flows := tables["flows"], dict):
        rows = zip(*(part.tolist() for part in flows.values()), strict=True)
        result["flows"] = [
            list(flows),
            *([jobs[sender], jobs[receiver], flow] for sender, receiver, flow in rows),
        ]
    else:
        result["flows"] = matrix("job", jobs, jobs, flows)
    if (compact(instance.weights) != compact(instance.weights)[0]).any():
        result["jobs"] = [["job"], *([job] for job in jobs)]
        result["weights"] = matrix("job", jobs, agents, instance.weights.T)
    for name, columns in zip(("agents", "jobs"), _condition_columns(instance), strict=True):
        rows = zip(result[name], *([heading, *values] for heading, values in columns.items()), strict=True)
        result[name] = [[*row, *more] for row, *more in rows]
    for name, pairs in (("forbidden", instance.forbidden), ("pinned", instance.pinned)):
        if pairs:
            result[name] = [["job", "agent"], *([jobs[job], agents[agent]] for job, agent in pairs)]
    settings: dict[str, object] = {} if instance.best_known is None else {"best_known": instance.best_known}
    if listed or is_half(flows != 0) or is_half(instance.distances != 0):
        settings["pairs"] = "once"  # the zeros are meant
    if settings:
        result["settings"] = [["key", "value"], *settings.items()]
    return result


def _condition_columns(instance: Instance) -> tuple[dict[str, Any], dict[str, Any]]:
    """Of the agents, and of the jobs."""
    agents = {"min load": instance.min_loads, "opening cost": instance.opening_costs}
    jobs: dict[str, Any] = {"skip cost": instance.skip_costs}
    for name, (weights, capacities) in instance.resources.items():
        if (compact(weights) != compact(weights)[0]).any():
            raise InputError(
                f"named tables cannot hold the resource '{name}', whose weights vary by agent; use .json"
            )
        if not (parts := set(words.words_of(name))) or parts & AMOUNT_WORDS:
            raise InputError(f"named tables cannot hold a resource called '{name}'; rename it, or use .json")
        agents[f"{name} capacity"], jobs[f"{name} weight"] = capacities, weights[0]
    if instance.coordinates is not None:
        agents["x"], agents["y"] = instance.coordinates.T
    names = instance.job_labels
    for key in ("together", "apart"):
        labels: list[list[str]] = [[] for _ in range(instance.n)]
        for number, group in enumerate(getattr(instance, key), 1):
            label = f"group {number}"
            while label in names:  # or it would draw that job in
                label += "'"
            for job in group:
                labels[job].append(label)
        jobs[key] = list(map(GROUP_MARK.join, labels)) if any(labels) else None
    return (
        {key: values for key, values in agents.items() if values is not None},
        {key: values for key, values in jobs.items() if values is not None},
    )
