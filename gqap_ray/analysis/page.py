"""The report as one HTML page that needs nothing else."""

import base64
from pathlib import Path

import jinja2
import numpy as np

from gqap_ray.analysis import design, plots, series, tables
from gqap_ray.analysis.comparison import compare, verdict
from gqap_ray.analysis.layout import COST, Table, p_text
from gqap_ray.analysis.operators import earnings
from gqap_ray.analysis.summary import Summary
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
        [
            *pair[:2],
            pair.winner or "cannot tell",
            *pair[2:8],
            None if pair.low is None else p_text(pair.p_value),
        ]
        for pair in compare(summary)
    ]
    return Table(header, rows, [0] * 6 + [3] * 4, text_columns=3)


def _pool(summary: Summary) -> Table:
    found = series.improvements_by_phase(summary)
    counts = [series.trajectory_totals(summary, column) for column in ("pool_sent", "pool_received")]
    counts += [found["pool"], np.sum(list(found.values()), axis=0)]
    rows = [
        [config, *(count[row] for count in counts)]
        for row, config in enumerate(summary.configs)
        if counts[0][row] or counts[1][row]
    ]
    return Table(
        ["config", "elites sent", "elites received", "improved the receiver", "all improvements"], rows
    )


def _loads(agents: list[series.Load]) -> Table:
    return Table(
        ["agent", "load", "capacity", "%"], [[*each, each.percent] for each in agents], [0, COST, COST, 0]
    )


def write_page(summary: Summary, path: Path) -> None:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(Path(__file__).with_suffix(".html").read_text(encoding="utf-8"))
    measured = summary.measured
    page = template.render(
        version=__version__,
        summary=summary,
        verdict=verdict(summary),
        set_up=design.set_up(measured),
        differences=design.differences(measured),
        side_by_side=tables.side_by_side(summary),
        notes=tables.notes(summary),
        by_config=tables.by_config(summary),
        by_instance=tables.by_instance(summary),
        comparisons=_comparisons(summary),
        by_family=tables.by_family(summary),
        failures=tables.failures(summary),
        operators=earnings(measured),
        pool=_pool(measured),
        loads={name: _loads(agents) for name, agents in series.best_loads(summary).items()},
        images={
            name: base64.b64encode(plots.rendered(summary, name, "svg")).decode()
            for name in plots.plots_of(summary)
        },
    )
    write_bytes(path, page.encode())
