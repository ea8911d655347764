"""The report as one HTML page that needs nothing else."""

import base64
from pathlib import Path

import jinja2
import numpy as np

from gqap_ray.analysis import design, plots, series, tables
from gqap_ray.analysis.comparison import compare, verdict
from gqap_ray.analysis.summary import Summary
from gqap_ray.analysis.tables import Table
from gqap_ray.formats.files import write_bytes
from gqap_ray.version import __version__


def _comparisons(summary: Summary) -> Table:
    header = [
        "first",
        "second",
        "winner",
        "instances",
        "first better",
        "first worse",
        "difference",
        "low",
        "high",
        "p",
    ]
    rows = [
        [pair.first, pair.second, pair.winner or "cannot tell"]
        + [str(count) for count in (pair.instances, pair.wins, pair.losses)]
        + ["-" if points is None else f"{points:+.3f}" for points in (pair.difference, pair.low, pair.high)]
        + ["-" if pair.low is None else f"{pair.p_value:.2g}"]
        for pair in compare(summary)
    ]
    return Table(header, rows)


def _pool(summary: Summary) -> Table:
    found = series.improvements_by_phase(summary)
    counts = [series.trajectory_totals(summary, column) for column in ("pool_sent", "pool_received")]
    counts += [found["pool"], np.sum(list(found.values()), axis=0)]
    rows = [
        [config, *(f"{count[row]:.0f}" for count in counts)]
        for row, config in enumerate(summary.configs)
        if counts[0][row] or counts[1][row]
    ]
    return Table(
        ["config", "elites sent", "elites received", "improved the receiver", "all improvements"], rows
    )


def write_page(summary: Summary, path: Path) -> None:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(Path(__file__).with_suffix(".html").read_text(encoding="utf-8"))
    page = template.render(
        version=__version__,
        summary=summary,
        verdict=verdict(summary),
        set_up=design.set_up(summary),
        differences=design.differences(summary),
        side_by_side=tables.side_by_side(summary),
        notes=tables.notes(summary),
        by_config=tables.by_config(summary),
        by_instance=tables.by_instance(summary),
        comparisons=_comparisons(summary),
        pool=_pool(summary),
        loads=series.best_loads(summary),
        images={
            name: base64.b64encode(plots.rendered(summary, name, "svg")).decode()
            for name in plots.plots_of(summary)
        },
    )
    write_bytes(path, page.encode())
