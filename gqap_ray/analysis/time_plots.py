"""The plots of what happens over time. Each is None where it would say nothing."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gqap_ray.analysis import design, series
from gqap_ray.analysis.drawing import WIDTH, gap_axis, line_style, logarithmic, panels, short, with_legend
from gqap_ray.analysis.summary import Summary
from gqap_ray.problem.arrays import Table, Vector

MOST_HARDEST, MOST_TARGETS, MOST_COURSES = 6, 12, 200


def _draw_bands(axes: Any, summary: Summary, grid: Vector, curves: Table, instance: str | None) -> None:
    lowest = highest = 0.0
    for index, config in enumerate(summary.configs):
        if band := series.band(summary, curves, config, instance):
            style, alpha = line_style(index), 0.3 / len(summary.configs) ** 0.7
            axes.fill_between(grid, band.low, band.high, color=style["color"], alpha=alpha, linewidth=0)
            axes.plot(grid, band.middle, **style)
            lowest, highest = min(lowest, band.low.min()), max(highest, band.high.max())
    logarithmic(axes, "x", grid[0], grid[-1])
    gap_axis(axes, "y", lowest, highest)
    axes.set_xlabel("search time (s)")


def convergence(summary: Summary) -> Figure | None:
    if not len(summary.courses.runs):
        return None
    figure = with_legend(summary.configs, 4)
    _draw_bands(axes := figure.subplots(), summary, *series.gap_curves(summary), instance=None)
    axes.set_ylabel("mean gap (%)")
    return figure


def hardest_instances(summary: Summary) -> Figure | None:
    if len(summary.references) < 2 or not len(summary.courses.runs):
        return None
    worst = dict.fromkeys(summary.references, 0.0)
    for (instance, _), group in summary.cells.items():
        worst[instance] = max(worst[instance], group.mean("gap") or 0)
    shown = sorted(worst, key=lambda instance: -worst[instance])[:MOST_HARDEST]
    figure, each = panels(summary.configs, len(shown), "gap (%)")
    grid, curves = series.gap_curves(summary)
    for axes, instance in zip(each, shown, strict=True):
        _draw_bands(axes, summary, grid, curves, instance)
        axes.set_title(short(instance, 30), fontsize=10)
    return figure


def _draw_hits(axes: Any, summary: Summary, instance: str | None) -> None:
    curves = [series.time_to_target(summary, config, instance) for config in summary.configs]
    times = np.concatenate([seconds for seconds, _ in curves])
    allowed = (run["allowed"] for run in summary.runs if instance in (None, run["instance"]))
    end = 1.05 * max(*allowed, times.max(), series.SHORTEST_SECONDS)
    begin = np.clip(times.min() / 2, end / 1e5, end / 10)
    for index, (config, (seconds, shares)) in enumerate(zip(summary.configs, curves, strict=True)):
        if instance is None or (instance, config) in summary.cells:
            heights = 100 * np.r_[0, shares, shares.max(initial=0)]
            axes.step(
                np.r_[begin, np.maximum(seconds, begin), end], heights, where="post", **line_style(index)
            )
    logarithmic(axes, "x", begin, end)
    axes.set(ylim=(-2, 102), xlabel="search time (s)")


def _with_hits(summary: Summary) -> list[str]:
    return list(
        dict.fromkeys(
            name for (name, _), group in summary.cells.items() if group.seconds_to_target is not None
        )
    )


def time_to_target(summary: Summary) -> Figure | None:
    if not _with_hits(summary):
        return None
    figure = with_legend(summary.configs, 3.6)
    _draw_hits(axes := figure.subplots(), summary, None)
    axes.set_ylabel("runs that have reached the target (%)")
    return figure


def time_to_target_by_instance(summary: Summary) -> Figure | None:
    if len(summary.references) < 2 or not (shown := _with_hits(summary)[:MOST_TARGETS]):
        return None
    figure, each = panels(summary.configs, len(shown), "runs at the target (%)")
    for axes, instance in zip(each, shown, strict=True):
        _draw_hits(axes, summary, instance)
        axes.set_title(short(instance, 30), fontsize=10)
    return figure


def bounds(summary: Summary) -> Figure | None:
    if not (courses := series.bound_courses(summary)):
        return None
    figure, styles = (
        with_legend(summary.configs, 3.6),
        {config: at for at, config in enumerate(summary.configs)},
    )
    axes = figure.subplots()
    for config, seconds, below in courses[:: math.ceil(len(courses) / MOST_COURSES)]:
        axes.step(seconds, below, where="post", alpha=0.7, **line_style(styles[config]))
    end = 1.05 * max(seconds.max() for _, seconds, _ in courses)
    logarithmic(axes, "x", min(end / 10, *(seconds.min() for _, seconds, _ in courses)), end)
    gap_axis(axes, "y", 0, max(below[np.isfinite(below)].max(initial=0) for *_, below in courses))
    axes.set(xlabel="search time (s)", ylabel="lower bound, below the run's cost (%)")
    return figure


def speed_up(summary: Summary) -> Figure | None:
    if not (families := design.speed_ups(summary)):
        return None
    figure = Figure(figsize=(WIDTH, 3.8), layout="constrained")
    axes, widths = figure.subplots(), sorted({width for ratios in families.values() for width in ratios})
    lines = axes.plot(widths, np.divide(widths, widths[0]), color="#999999", linewidth=1)
    for index, ratios in enumerate(families.values()):
        lines += axes.plot(list(ratios), list(ratios.values()), marker="o", **line_style(index))
    heights = [widths[-1] / widths[0], *(ratio for ratios in families.values() for ratio in ratios.values())]
    logarithmic(axes, "x", widths[0] / 1.1, 1.1 * widths[-1])
    logarithmic(axes, "y", min(heights) / 1.1, max(1.1 * max(heights), 2.2))
    axes.set_xticks(widths, list(map(str, widths)))
    axes.set(xlabel="workers", ylabel="speed-up")
    axes.legend(lines, ["linear", *(f"over {short(name)}" for name in families)])
    return figure
