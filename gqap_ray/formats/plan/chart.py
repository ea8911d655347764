"""The map of a plan, in pixels."""

from collections import Counter
from typing import Any

import numpy as np

from gqap_ray.formats.plan.drawing import Area, drawing_of, heaviest_flows
from gqap_ray.formats.plan.tables import PlanTables
from gqap_ray.problem.arrays import Table, Vector

WIDTH, HEIGHT, LONGEST_STEP = 900, 680, 110  # between neighbours
MOST_FLOWS, MOST_ARROWS = 40, 60
MOST_DISCS = 4096  # more agents are dots, which have no names
LABELLED_STEP = 40
# From a fifth full or less to full, and then over capacity.
COLOURS = ("#dce9f6", "#a9c9e8", "#6fa3d4", "#3a76b8", "#17467f", "#c7362f")


def shade(fullness: Vector) -> list[int]:
    return (
        np.where(fullness > 1 + 1e-9, 5, np.clip(np.ceil(5 * fullness - 1e-9) - 1, 0, 4)).astype(int).tolist()
    )


def chart(plan: PlanTables, fullness: Vector, counts: Any) -> dict[str, Any]:
    instance, (points, areas, placed) = plan.instance, drawing_of(plan.instance)
    depths = 1 + max((area.depth for area in areas if area.depth is not None), default=-1)
    margin, points = (
        0.7 + 0.35 * depths + (0.2 if any(area.depth is None for area in areas) else 0),
        points - points.min(axis=0),
    )
    extent = points.max(axis=0) + 2 * margin
    step = min(WIDTH / extent[0], HEIGHT / extent[1], LONGEST_STEP)
    height, radius = (
        round(extent[1] * step) + 20,
        max(0.26 * step, 3 if instance.m <= MOST_DISCS else 0.4 * step),
    )
    points = (((points + margin - extent / 2) * step * [1, -1]) + [WIDTH / 2, height / 2 + 10]).round(1)
    flows, name = heaviest_flows(instance, plan.assignment, MOST_FLOWS), instance.agent_label
    lines = [
        {
            "ends": points[[first, second]].ravel().tolist(),
            "width": round(1 + min(9, radius / 2) * abs(flow / flows[0][2]), 1),
            "title": f"{name(first)} – {name(second)}: {flow:,.12g}",
        }
        for first, second, flow in flows
    ]
    shades = np.where(counts > 0, shade(fullness), -1)
    dots = {
        colour: "".join(f"M{x} {y}h0" for x, y in points[shades == at].tolist())
        for at, colour in enumerate(("#eef0f3", *COLOURS) if instance.m > MOST_DISCS else (), -1)
    }
    return {
        "size": (WIDTH, height),
        "placed": placed,
        "points": points.tolist(),
        "radius": round(radius, 1),
        "dots": dots,
        "areas": [
            _outline(area, points, step, depths)
            for area in sorted(areas, key=lambda area: -_reach(area, depths))
        ],
        "lines": lines,
        "arrows": _arrows(plan, points, radius),
        "letters": int(step / 6.5) if step >= LABELLED_STEP else 0,
    }


def _reach(area: Area, depths: int) -> float:
    """Beyond its agents, in steps."""
    return 0.48 + 0.3 * (depths + 0.5 if area.depth is None else area.depth)


def _outline(area: Area, points: Table, step: float, depths: int) -> dict[str, Any]:
    """A box; or for a zone whose box would take in other agents, a patch round each of its own."""
    own, reach = points[area.agents], _reach(area, depths) * step
    low, high = own.min(axis=0), own.max(axis=0)
    boxed = area.depth is None or ((points >= low) & (points <= high)).all(axis=1).sum() == len(own)
    return {
        "label": area.label,
        "floor": area.depth is None,
        "box": np.round([*(low - reach), *(high - low + 2 * reach)], 1).tolist() if boxed else None,
        "patches": "" if boxed else "".join(f"M{x} {y}h0" for x, y in own.tolist()),
        "reach": round(reach, 1),
        "corner": np.round((low if boxed else own[own[:, 1].argmin()]) - reach, 1).tolist(),
        "labelled": area.depth is None or step >= LABELLED_STEP / 2,
    }


def _arrows(plan: PlanTables, points: Table, radius: float) -> list[dict[str, str]]:
    if not plan.replanning:
        return []
    today, assignment, name = plan.replanning.today, plan.assignment, plan.instance.agent_label
    moved = (today != assignment) & (today >= 0) & (assignment >= 0)
    arrows = []
    for (source, target), count in Counter(
        zip(today[moved].tolist(), assignment[moved].tolist(), strict=True)
    ).most_common(MOST_ARROWS):
        start, end = points[source], points[target]
        bend = (start + end) / 2 + 0.15 * (end - start)[::-1] * [1, -1]
        end = end + (bend - end) * (radius + 2) / (np.linalg.norm(bend - end) + radius + 2)
        path = "M{:.1f} {:.1f}Q{:.1f} {:.1f} {:.1f} {:.1f}".format(*start, *bend, *end)
        arrows.append({"path": path, "title": f"{count:,} moved from {name(source)} to {name(target)}"})
    return arrows
