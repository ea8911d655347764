"""The plots, drawn with Matplotlib."""

import io
import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter

from gqap_ray.analysis import design, series
from gqap_ray.analysis.summary import Summary
from gqap_ray.formats.files import write_bytes
from gqap_ray.problem.arrays import Table, Vector
from gqap_ray.search.record import PHASES

# Okabe and Ito's palette, without the yellow that vanishes on white. Dashes differ too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
WIDTH = 9.0
PANELS, MOST_COURSES = 6, 200
_STYLE: Any = {
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "svg.fonttype": "none",
    "svg.hashsalt": "gqap",
    "pdf.fonttype": 42,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
}


def _short(name: str, most: int = 44) -> str:
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= most else f"{name[: most // 2 - 1]}…{name[-most // 2 :]}"


def _line_style(index: int) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": DASHES[index % len(DASHES)],
        "linewidth": 1.8,
    }


def _figure(summary: Summary, height: float) -> Figure:
    """With a legend of the configurations below it."""
    names = [_short(config) for config in summary.configs]
    columns = max(min(len(names), 100 // (max(map(len, names)) + 9)), 1)
    figure = Figure(figsize=(WIDTH, height + 0.22 * math.ceil(len(names) / columns)), layout="constrained")
    handles = [Line2D([], [], **_line_style(index)) for index in range(len(names))]
    figure.legend(handles, names, loc="outside lower center", ncols=columns, handlelength=3)
    return figure


def _plain_ticks(*axes: Any) -> None:
    for axis in axes:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())


def _draw_bands(axes: Any, summary: Summary, grid: Vector, curves: Table, instance: str | None) -> None:
    axes.set_xscale("log")
    axes.set_yscale("symlog", linthresh=0.01, linscale=0.5)
    lowest, highest = 0.0, 0.1
    for index, config in enumerate(summary.configs):
        if band := series.band(summary, curves, config, instance):
            style = _line_style(index)
            axes.fill_between(
                grid,
                band.low,
                band.high,
                color=style["color"],
                alpha=0.3 / len(summary.configs) ** 0.7,
                linewidth=0,
            )
            axes.plot(grid, band.middle, **style)
            lowest, highest = (
                min(lowest, float(np.nanmin(band.low))),
                max(highest, float(np.nanmax(band.high))),
            )
    axes.set(xlim=(grid[0], grid[-1]), ylim=(1.5 * lowest - 0.002, 1.5 * highest), xlabel="search time (s)")
    _plain_ticks(axes.xaxis, axes.yaxis)


def convergence(summary: Summary) -> Figure:
    figure = _figure(summary, 4)
    axes = figure.subplots()
    _draw_bands(axes, summary, *series.gap_curves(summary), instance=None)
    axes.set_ylabel("mean gap (%)")
    return figure


def hardest_instances(summary: Summary) -> Figure:
    worst = dict.fromkeys(summary.references, 0.0)
    for (instance, _), group in summary.cells.items():
        worst[instance] = max(worst[instance], group.mean("gap") or 0)
    shown = sorted(worst, key=lambda instance: -worst[instance])[:PANELS]
    columns = min(len(shown), 3)
    rows = math.ceil(len(shown) / columns)
    figure, (grid, curves) = _figure(summary, 0.4 + 2.4 * rows), series.gap_curves(summary)
    for position, instance in enumerate(shown):
        axes = figure.add_subplot(rows, columns, position + 1)
        _draw_bands(axes, summary, grid, curves, instance)
        axes.set_title(_short(instance, 30), fontsize=10)
        axes.set_ylabel("" if position % columns else "gap (%)")
    return figure


def time_to_target(summary: Summary) -> Figure:
    figure, end = _figure(summary, 3.6), max(summary.column("seconds").max(), 1e-3)
    axes, begin = figure.subplots(), np.clip(summary.seconds_to_target.min() / 2, end / 1e5, end / 10)
    for index, config in enumerate(summary.configs):
        seconds, chances = series.time_to_target(summary, config)
        axes.step(
            np.r_[begin, np.maximum(seconds, begin)],
            np.r_[0, 100 * chances],
            where="post",
            **_line_style(index),
        )
    axes.set(xscale="log", xlim=(begin, 1.05 * end), ylim=(-2, 102), xlabel="search time (s)")
    axes.set_ylabel("chance of having reached the target (%)")
    _plain_ticks(axes.xaxis)
    return figure


def performance_profile(summary: Summary) -> Figure:
    figure, excess = _figure(summary, 3.6), series.excess_over_best(summary)
    axes = figure.subplots()
    end = 1.5 * max(0.1, *(values[np.isfinite(values)].max(initial=0) for values in excess.values()))
    for index, values in enumerate(excess.values()):
        points = np.unique(np.r_[0, values[np.isfinite(values)], end])
        axes.step(
            points, 100 * (values <= points[:, None] + 1e-9).mean(axis=1), where="post", **_line_style(index)
        )
    axes.set_xscale("symlog", linthresh=0.01, linscale=0.5)
    axes.set(xlim=(0, end), ylim=(-2, 102), xlabel="mean cost above the best configuration's (%)")
    axes.set_ylabel("instances within that margin (%)")
    _plain_ticks(axes.xaxis)
    return figure


def phases(summary: Summary) -> Figure:
    figure = Figure(figsize=(WIDTH, 1.2 + 0.35 * len(summary.configs)), layout="constrained")
    seconds = {phase: series.trajectory_totals(summary, f"seconds_{phase}") for phase in PHASES}
    panels = {
        "share of improvements (%)": series.improvements_by_phase(summary),
        "share of search time (%)": seconds,
    }
    rows = np.arange(len(summary.configs))
    for axes, (label, amounts) in zip(figure.subplots(1, 2, sharey=True), panels.items(), strict=True):
        total, left = np.maximum(np.sum(list(amounts.values()), axis=0), 1e-12), np.zeros(len(rows))
        for colour, (phase, amount) in zip(COLOURS, amounts.items(), strict=False):
            axes.barh(rows, 100 * amount / total, left=left, color=colour, edgecolor="white", label=phase)
            left = left + 100 * amount / total
        axes.set(xlim=(0, 100), ylim=(len(rows) - 0.5, -0.5), xlabel=label)
        axes.set_yticks(rows, [_short(config, 36) for config in summary.configs])
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(PHASES))
    return figure


def loads(summary: Summary) -> Figure:
    best = series.best_loads(summary)
    figure = Figure(figsize=(WIDTH, 0.9 + 0.19 * len(best)), layout="constrained")
    axes = figure.subplots()
    # Agents at the same whole percent share a dot, which keeps the file small.
    dots = sorted({(round(load.percent), row) for row, agents in enumerate(best.values()) for load in agents})
    axes.plot(*np.array(dots).reshape(-1, 2).T, "o", color=COLOURS[0], markersize=4.5, alpha=0.7)
    axes.set(xlim=(-2, 102), ylim=(len(best) - 0.3, -0.7), xlabel="load of an agent (% of its capacity)")
    axes.set_yticks(range(len(best)), [_short(instance, 36) for instance in best], fontsize=8)
    return figure


def bounds(summary: Summary) -> Figure:
    figure, styles = _figure(summary, 3.6), {config: at for at, config in enumerate(summary.configs)}
    axes, courses = figure.subplots(), series.bound_courses(summary)
    for config, seconds, below in courses[:: math.ceil(len(courses) / MOST_COURSES)]:
        axes.step(seconds, below, where="post", alpha=0.7, **_line_style(styles[config]))
    axes.set_yscale("symlog", linthresh=1, linscale=0.5)
    axes.set(xscale="log", xlabel="search time (s)", ylabel="lower bound, below the run's cost (%)")
    axes.set_ylim(bottom=-0.05)
    _plain_ticks(axes.xaxis, axes.yaxis)
    return figure


def speed_up(summary: Summary) -> Figure:
    figure, families = Figure(figsize=(WIDTH, 3.8), layout="constrained"), design.speed_ups(summary)
    axes, widths = figure.subplots(), sorted({width for ratios in families.values() for width in ratios})
    lines = axes.plot(widths, np.divide(widths, widths[0]), color="#999999", linewidth=1)
    for index, ratios in enumerate(families.values()):
        lines += axes.plot(list(ratios), list(ratios.values()), marker="o", **_line_style(index))
    axes.set_xscale("log", base=2)
    axes.set_yscale("log", base=2)
    axes.set(xticks=widths, xlabel="workers", ylabel="speed-up")
    axes.legend(lines, ["linear", *(f"over {_short(name)}" for name in families)])
    _plain_ticks(axes.xaxis, axes.yaxis)
    return figure


def grid_axes(summary: Summary) -> Figure:
    effects = design.axis_effects(summary)
    columns, rows = min(len(effects), 3), math.ceil(len(effects) / 3)
    figure = Figure(figsize=(WIDTH, 0.3 + 2.5 * rows), layout="constrained")
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for position, (axes, (axis, gaps)) in enumerate(zip(panels, effects.items(), strict=False)):
        axes.bar([_short(value, 14) for value in gaps], list(gaps.values()), color=COLOURS[0], width=0.6)
        axes.set(xlabel=_short(axis, 34), ylabel="" if position % columns else "mean gap (%)")
    for axes in panels[len(effects) :]:
        axes.remove()
    return figure


PLOTS: dict[str, Callable[[Summary], Figure]] = {
    plot.__name__: plot
    for plot in (
        convergence,
        hardest_instances,
        time_to_target,
        performance_profile,
        phases,
        loads,
        bounds,
        speed_up,
        grid_axes,
    )
}
_NEEDS = {"bounds": series.bound_courses, "speed_up": design.speed_ups, "grid_axes": design.axis_effects}


def plots_of(summary: Summary) -> list[str]:
    return [name for name in PLOTS if name not in _NEEDS or _NEEDS[name](summary.measured)]


def rendered(summary: Summary, name: str, format: str) -> bytes:
    buffer = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        PLOTS[name](summary if name == "performance_profile" else summary.measured).savefig(
            buffer, format=format
        )
    return buffer.getvalue()


def write_plots(summary: Summary, folder: Path, format: str) -> None:
    for name in plots_of(summary):
        write_bytes(folder / f"{name}.{format}", rendered(summary, name, format))
