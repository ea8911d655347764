"""A solution as one HTML page that needs nothing else, or as a part of a notebook."""

import base64
import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from gqap_ray.formats.plan.chart import COLOURS, MOST_DISCS, chart, shade
from gqap_ray.formats.plan.tables import PlanTables
from gqap_ray.problem.arrays import Vector

MOST_NAMES, MOST_ROWS, MOST_CARDS = 20_000, 2_000, 2_000  # on a page; a notebook gets a hundredth
MOST_SEARCHED = 500_000  # jobs


def page(plan: PlanTables, whole_page: bool = True) -> str:
    import jinja2

    instance, share, assignment = plan.instance, 1 if whole_page else 100, plan.assignment
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["cell"] = _cell
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    template, script = (
        Path(__file__).with_suffix(ending).read_text(encoding="utf-8") for ending in (".html", ".js")
    )
    order, counts = (
        np.argsort(assignment, kind="stable"),
        np.bincount(assignment + 1, minlength=instance.m + 1)[1:],
    )
    held = np.split(order, np.searchsorted(assignment[order], np.arange(instance.m)))
    today, most = plan.replanning.today if plan.replanning else assignment, max(MOST_CARDS // share, 64)
    carded = (
        np.argsort(counts == 0, kind="stable")[:most].tolist() if instance.m > most else range(instance.m)
    )
    shown, bars = max(MOST_NAMES // share // len(carded), 5), _bars(plan)
    fullness = np.max([bar["shares"] for bar in bars], axis=0)

    def group(agent: int) -> dict[str, Any]:
        jobs = held[agent + 1]
        first = jobs[np.argsort(today[jobs] == agent, kind="stable")[:shown]].tolist()
        names = [
            (instance.job_label(job), None if today[job] == agent else _origin(plan, today[job]))
            for job in first
        ]
        return {"agent": agent, "count": len(jobs), "jobs": names}

    drawn, names = chart(plan, fullness, counts), list(map(instance.agent_label, range(instance.m)))
    zones = [
        ", ".join(f"{level} {labels[agent]}" for level, labels in instance.zones.items())
        for agent in range(instance.m)
    ]
    searched = slice(MOST_SEARCHED)
    index = {
        "agents": names,
        "zones": zones,
        "points": drawn["points"],
        "radius": drawn["radius"],
        "loads": [", ".join(_load(bar, agent) for bar in bars) for agent in range(instance.m)],
        "jobs": instance.job_names and instance.job_names[searched],
        "firstJob": instance.first_job,
        "assignment": assignment[searched].tolist(),
        "today": plan.replanning and today[searched].tolist(),
    }
    return environment.from_string(template).render(
        whole_page=whole_page,
        instance=instance,
        summary=plan.summary()[1:],
        cards=list(map(group, carded)),
        left_out=group(-1),
        bars=bars,
        counts=counts.tolist(),
        fullness=fullness.tolist(),
        shades=shade(fullness),
        colours=COLOURS,
        discs=instance.m <= MOST_DISCS,
        tables={"Moves": plan.moves(), "Alternatives": plan.other_choices()},
        most_rows=MOST_ROWS // share,
        map=drawn,
        index=index,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _cell(value: object) -> str:
    if isinstance(value, int | float):
        return "no limit" if value == np.inf else f"{value:,.12g}"
    return "–" if value is None else str(value)


def _origin(plan: PlanTables, agent: int) -> str:
    return f"moved from {plan.instance.agent_label(agent)}" if agent >= 0 else "newly placed"


def _load(bar: dict[str, Any], agent: int) -> str:
    return f"{bar['name']} {_cell(bar['loads'][agent])} of {_cell(bar['capacities'][agent])}"


def _bars(plan: PlanTables) -> list[dict[str, Any]]:
    loads = {"": plan.evaluation.loads} | plan.evaluation.resource_loads
    return [
        {
            "name": resource.name or "load",
            "loads": loads[resource.name].tolist(),
            "capacities": resource.capacities.tolist(),
            "shares": _shares(loads[resource.name], resource.capacities).tolist(),
        }
        for resource in plan.instance.all_resources
    ]


def _shares(loads: Vector, capacities: Vector) -> Vector:
    """Of the capacity; where there is no limit, of the greatest load."""
    wholes = np.where(np.isinf(capacities), loads.max(), capacities)
    return np.divide(loads, wholes, out=2.0 * (loads > 0), where=wholes > 0)
