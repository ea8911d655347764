"""The plots of how the runs ended, and the list of all plots. Each is None where it would say nothing."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gqap_ray.analysis import design, series, time_plots
from gqap_ray.analysis.comparison import Contest
from gqap_ray.analysis.drawing import (
    COLOURS,
    WIDTH,
    dot_style,
    gap_axis,
    line_style,
    logarithmic,
    panels,
    short,
    styled,
    with_legend,
)
from gqap_ray.analysis.summary import Summary
from gqap_ray.problem.arrays import Vector
from gqap_ray.search.record import PHASES

MOST_FEATURES, MOST_RANKED = 12, 60


def figures(contest: Contest) -> dict[str, Figure]:
    summary, measured = contest.summary, contest.summary.measured
    with styled():
        drawn = {
            "critical_difference": critical_difference(contest),
            "performance_profile": performance_profile(summary),
        }
        drawn |= {"features": features(summary)}
        for plot in (
            *(time_plots.convergence, time_plots.hardest_instances, time_plots.time_to_target),
            *(time_plots.time_to_target_by_instance, time_plots.bounds, time_plots.speed_up),
            *(time_profile, phases, loads, grid_axes),
        ):
            drawn[plot.__name__] = plot(measured)
    return {name: figure for name, figure in drawn.items() if figure}


def critical_difference(contest: Contest) -> Figure | None:
    """Demšar's (2006) diagram, with a row for each configuration so that long names and many fit."""
    if not (test := contest.friedman):
        return None
    names, ranks = list(test.mean_ranks)[:MOST_RANKED], np.array(list(test.mean_ranks.values()))[:MOST_RANKED]
    figure = Figure(figsize=(WIDTH, 1.3 + 0.27 * len(names)), layout="constrained")
    axes, rows, width = figure.subplots(), np.arange(len(names)), test.critical_difference
    reach = np.searchsorted(ranks, ranks + width, side="right") - 1
    for first, last in enumerate(reach):
        if last > first and (first == 0 or last > reach[first - 1]):
            axes.plot(
                ranks[[first, last]], [first, first], color="#555555", linewidth=4, solid_capstyle="butt"
            )
            axes.plot(ranks[[last, last]], [first, last], color="#555555", linewidth=0.8, linestyle=":")
    axes.plot(ranks, rows, "o", color=COLOURS[0], zorder=3)
    axes.plot([1, 1 + width], [-1, -1], color=COLOURS[1], marker="|", markersize=9)
    axes.set_yticks(
        [-1, *rows],
        [
            f"critical difference: {width:.2f}",
            *(f"{short(name)}: {rank:.2f}" for name, rank in zip(names, ranks, strict=True)),
        ],
    )
    axes.set(xlim=(0.9, max(len(test.mean_ranks), 1 + width) + 0.1), ylim=(len(names) - 0.5, -1.6))
    axes.set_xlabel(f"mean rank over {test.instances} instances")
    return figure


def _profile(
    summary: Summary, values: dict[str, Vector], least: float, end: float
) -> tuple[Figure, Any, float]:
    """Also returns where it ends: past the largest finite value."""
    figure = with_legend(summary.configs, 3.6)
    axes, end = (
        figure.subplots(),
        max(end, *(each[np.isfinite(each)].max(initial=0) for each in values.values())),
    )
    for index, each in enumerate(values.values()):
        points = np.unique(np.r_[least, each[np.isfinite(each)], 1.5 * end])
        shares = (each <= points[:, None] + 1e-9).sum(axis=1) / max(len(each), 1)
        axes.step(points, 100 * shares, where="post", **line_style(index))
    axes.set(ylim=(-2, 102), ylabel="instances within that margin (%)")
    return figure, axes, end


def performance_profile(summary: Summary) -> Figure | None:
    if len(summary.configs) < 2 or not len(summary.courses.runs):
        return None
    figure, axes, end = _profile(summary, series.excess_over_best(summary), 0, 0.1)
    gap_axis(axes, "x", 0, end)
    axes.set_xlabel("mean cost above the best configuration's (%)")
    return figure


def time_profile(summary: Summary) -> Figure | None:
    if len(summary.configs) < 2 or all(group.seconds_to_target is None for group in summary.configs.values()):
        return None
    figure, axes, end = _profile(summary, series.times_over_fastest(summary), 1, 4)
    logarithmic(axes, "x", 1, 1.5 * end)
    axes.set_xlabel("expected time to the target, as a multiple of the fastest configuration's")
    return figure


def features(summary: Summary) -> Figure | None:
    gaps = [summary.mean_gaps(config) for config in summary.configs]
    every = [gap for own in gaps for gap in own.values()]
    if not (any(every) and (shown := list(series.varying_features(summary).items())[:MOST_FEATURES])):
        return None
    figure, each = panels(summary.configs, len(shown), "mean gap (%)", dot_style)
    for axes, (name, values) in zip(each, shown, strict=True):
        for index, own in enumerate(gaps):
            known = [instance for instance in own if instance in values]
            axes.plot([values[at] for at in known], [own[at] for at in known], **dot_style(index))
        if 0 < 20 * (least := min(values.values())) < (most := max(values.values())):
            logarithmic(axes, "x", least / 1.3, 1.3 * most)
        elif set(values.values()) == {0, 1}:
            axes.set(xticks=[0, 1], xlim=(-0.5, 1.5))
        else:
            axes.locator_params("x", nbins=4)
        gap_axis(axes, "y", min(every), max(every))
        axes.set_xlabel(short(name.replace("_", " "), 34))
    return figure


def phases(summary: Summary) -> Figure | None:
    if not (ours := series.with_phases(summary)):
        return None
    figure = Figure(figsize=(WIDTH, 1.2 + 0.35 * len(ours)), layout="constrained")
    seconds = {phase: series.trajectory_totals(summary, f"seconds_{phase}") for phase in PHASES}
    shares = {
        "share of improvements (%)": series.improvements_by_phase(summary),
        "share of search time (%)": seconds,
    }
    rows, kept = np.arange(len(ours)), np.isin(list(summary.configs), ours)
    for axes, (label, amounts) in zip(figure.subplots(1, 2, sharey=True), shares.items(), strict=True):
        total, left = np.maximum(np.sum(list(amounts.values()), axis=0)[kept], 1e-12), np.zeros(len(rows))
        for colour, (phase, amount) in zip(COLOURS, amounts.items(), strict=False):
            axes.barh(
                rows, 100 * amount[kept] / total, left=left, color=colour, edgecolor="white", label=phase
            )
            left = left + 100 * amount[kept] / total
        axes.set(xlim=(0, 100), ylim=(len(rows) - 0.5, -0.5), xlabel=label)
        axes.set_yticks(rows, [short(config, 36) for config in ours])
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(PHASES))
    return figure


def loads(summary: Summary) -> Figure | None:
    if not (best := series.best_loads(summary)):
        return None
    figure = Figure(figsize=(WIDTH, 0.9 + 0.19 * len(best)), layout="constrained")
    axes = figure.subplots()
    # Agents at the same whole percent share a dot, which keeps the file small.
    dots = sorted({(round(load.percent), row) for row, agents in enumerate(best.values()) for load in agents})
    axes.plot(*np.array(dots).reshape(-1, 2).T, "o", color=COLOURS[0], markersize=4.5, alpha=0.7)
    axes.set(
        xlim=(-2, max(100, dots[-1][0]) + 2),
        ylim=(len(best) - 0.3, -0.7),
        xlabel="load of an agent (% of its capacity)",
    )
    axes.set_yticks(range(len(best)), [short(instance, 36) for instance in best], fontsize=8)
    return figure


def grid_axes(summary: Summary) -> Figure | None:
    if not (effects := design.axis_effects(summary)):
        return None
    columns, rows = min(len(effects), 2), math.ceil(len(effects) / 2)
    longest = max(map(len, effects.values()))
    figure = Figure(figsize=(WIDTH, rows * (0.9 + 0.22 * longest)), layout="constrained")
    for position, (axis, gaps) in enumerate(effects.items(), 1):
        axes = figure.add_subplot(rows, columns, position)
        axes.barh(range(len(gaps)), list(gaps.values()), color=COLOURS[0], height=0.6)
        axes.set_yticks(range(len(gaps)), [short(value, 20) for value in gaps])
        most = max(gap for each in effects.values() for gap in each.values())
        axes.set(xlim=(0, 1.05 * most or 1), ylim=(len(gaps) - 0.5, -0.5), xlabel="mean gap (%)")
        axes.set_title(short(axis), fontsize=10)
    return figure
