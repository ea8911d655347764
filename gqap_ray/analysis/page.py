"""The report as one HTML page that needs nothing else."""

import base64
from collections.abc import Mapping
from pathlib import Path

import jinja2
import numpy as np
from matplotlib.figure import Figure

from gqap_ray.analysis import design, notes, series, tables
from gqap_ray.analysis.comparison import Contest
from gqap_ray.analysis.drawing import rendered
from gqap_ray.analysis.layout import COST, Table, pieces
from gqap_ray.analysis.operators import earnings
from gqap_ray.analysis.summary import Summary
from gqap_ray.analysis.verdict import verdict
from gqap_ray.version import __version__

PRINTED_LETTERS = 132  # that a sheet of paper has room for in a row of a table
HEADING_LETTERS = 12  # after so many, a heading or a name may go on in the next line


def _in_print(table: Table) -> list[Table]:
    """The pieces of a table that is too wide for paper; none if it fits."""
    columns = zip(table.header, zip(*table.texts(grouped=True), strict=True), strict=False)
    widths = [1.5 + max(min(len(heading), HEADING_LETTERS), *map(len, cells)) for heading, cells in columns]
    lead = table.text_columns
    layout = pieces(PRINTED_LETTERS, sum(widths[:lead]), widths[lead:])
    return [
        table.of_columns([*range(lead), *(lead + at for at in piece)]) for piece in layout if len(layout) > 1
    ]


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


def page(contest: Contest, figures: Mapping[str, Figure]) -> bytes:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(Path(__file__).with_suffix(".html").read_text(encoding="utf-8"))
    summary, measured = contest.summary, contest.summary.measured
    return template.render(
        version=__version__,
        in_print=_in_print,
        summary=summary,
        verdict=verdict(contest),
        set_up=design.set_up(measured),
        differences=design.differences(measured),
        side_by_side=tables.side_by_side(summary),
        notes=notes.notes(summary),
        by_config=tables.by_config(contest),
        by_instance=tables.by_instance(summary),
        effort_by_config=tables.effort_by_config(summary),
        effort=tables.by_instance(measured, ["runs", "hit_percent", *tables.effort_columns(summary)]),
        comparisons=tables.comparisons(contest),
        race=tables.race(summary),
        by_family=tables.by_family(summary),
        failures=notes.failures(summary),
        operators=earnings(measured),
        pool=_pool(measured),
        loads={name: _loads(agents) for name, agents in series.best_loads(summary).items()},
        images={name: base64.b64encode(rendered(figure, "svg")).decode() for name, figure in figures.items()},
    ).encode()
