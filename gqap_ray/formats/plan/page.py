"""A solution as one HTML page that needs nothing else, or as a part of a notebook."""

from pathlib import Path
from typing import Any

import numpy as np

from gqap_ray.formats.plan.drawing import heaviest_flows, places
from gqap_ray.formats.plan.tables import PlanTables

WIDTH, HEIGHT, MARGIN = 900, 520, 70
MOST_FLOWS, MOST_LABELLED = 40, 64
MOST_NAMES, MOST_ROWS = 20_000, 2_000  # on a page; a notebook gets a hundredth


def page(plan: PlanTables, whole_page: bool = True) -> str:
    import jinja2

    instance, share = plan.instance, 1 if whole_page else 100
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["cell"] = _cell
    template = environment.from_string(Path(__file__).with_suffix(".html").read_text(encoding="utf-8"))
    order = np.argsort(plan.assignment, kind="stable")
    held = np.split(order, np.searchsorted(plan.assignment[order], np.arange(instance.m)))
    shown = max(MOST_NAMES // share // instance.m, 5)
    groups = [
        {"count": len(jobs), "jobs": [instance.job_label(job) for job in jobs[:shown]]} for jobs in held
    ]
    agents = [group | _agent(plan, agent) for agent, group in enumerate(groups[1:])]
    return template.render(
        whole_page=whole_page,
        instance=instance,
        summary=plan.summary()[1:],
        agents=agents,
        left_out=groups[0],
        tables={"Moves": plan.moves(), "Alternatives": plan.other_choices()},
        most_rows=MOST_ROWS // share,
        map=_map(plan, agents),
    )


def _cell(value: object) -> str:
    if isinstance(value, int | float):
        return "no limit" if value == np.inf else f"{value:,.12g}"
    return "–" if value is None else str(value)


def _agent(plan: PlanTables, agent: int) -> dict[str, Any]:
    loads, bars = {"": plan.evaluation.loads} | plan.evaluation.resource_loads, list[dict[str, Any]]()
    for resource in plan.instance.all_resources:
        load, capacity = float(loads[resource.name][agent]), float(resource.capacities[agent])
        share = min(load / capacity, 1) if capacity else 0
        bars.append({"name": resource.name or "load", "load": load, "capacity": capacity, "share": share})
    return {
        "name": plan.instance.agent_label(agent),
        "bars": bars,
        "fullness": max(bar["share"] for bar in bars),
    }


def _map(plan: PlanTables, agents: list[dict[str, Any]]) -> dict[str, Any]:
    m, points = plan.instance.m, places(plan.instance)
    room, extent = np.array([WIDTH, HEIGHT]) - 2 * MARGIN, points.max(axis=0)
    scale = (room / np.maximum(extent, 1e-9)).min() if extent.any() else 0
    height = round(extent[1] * scale) + 2 * MARGIN
    points = ((points - extent / 2) * scale * [1, -1] + [WIDTH / 2, height / 2]).round(1).tolist()
    flows = heaviest_flows(plan.instance, plan.assignment, MOST_FLOWS)
    lines = [
        {
            "ends": points[first] + points[second],
            "width": round(1 + 9 * abs(flow / flows[0][2]), 1),
            "title": f"{agents[first]['name']} – {agents[second]['name']}: {_cell(flow)}",
        }
        for first, second, flow in flows
    ]
    radius = round(min(22, 90 / np.sqrt(m)), 1)
    return {
        "size": (WIDTH, height),
        "points": points,
        "lines": lines,
        "radius": radius,
        "labelled": m <= MOST_LABELLED,
    }
