"""The public `report`: the figures of some results folders, as tables, plots and files."""

import math
import numbers
import os
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from gqap_ray.analysis import tables
from gqap_ray.analysis.comparison import Contest, Friedman
from gqap_ray.analysis.files import as_csv, as_markdown, long_rows
from gqap_ray.analysis.latex import as_latex
from gqap_ray.analysis.notes import notes
from gqap_ray.analysis.summary import summarise
from gqap_ray.analysis.verdict import verdict
from gqap_ray.analysis.view import View
from gqap_ray.errors import InputError, warn
from gqap_ray.experiment.overwriting import refuse_replacing, refuse_replacing_results
from gqap_ray.formats.files import check_writable, write_bytes
from gqap_ray.formats.known_values import read_published
from gqap_ray.results.folder import Folder
from gqap_ray.results.journal import read_features
from gqap_ray.results.reading import load_figures

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Location = str | os.PathLike[str]
Texts = str | Iterable[str] | None


def _arrow(rows: list[dict[str, Any]]) -> pa.Table:
    """A figure that no row has is still a number."""
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: pa.array([row.get(name) for row in rows]) for name in names}
    return pa.table(
        {name: each.cast(pa.float64()) if each.type == pa.null() else each for name, each in columns.items()}
    )


class Report:
    """Each part is worked out when it is first asked for."""

    def __init__(self, contest: Contest) -> None:
        self.contest, self._summary = contest, contest.summary

    def __repr__(self) -> str:
        return "\n".join(self.verdict)

    @cached_property
    def summary(self) -> pa.Table:
        """A row for each instance and configuration."""
        return _arrow(long_rows(self._summary))

    @cached_property
    def ranking(self) -> pa.Table:
        """A row for each configuration, the best first. One that left a race has no mean rank."""
        summary, ranks = self._summary, self.contest.mean_ranks
        order = dict.fromkeys(
            [*ranks, *(row["config"] for row in tables.race_rows(summary)), *summary.configs]
        )
        return _arrow(
            [
                {"config": name, "mean_rank": ranks.get(name)}
                | tables.pooled(summary, name, list(summary.references))
                for name in order
            ]
        )

    @property
    def winner(self) -> str | None:
        return self.contest.winner

    @cached_property
    def verdict(self) -> list[str]:
        return verdict(self.contest)

    @cached_property
    def notes(self) -> list[str]:
        return notes(self._summary)

    @cached_property
    def pairs(self) -> pa.Table:
        """A row for each two configurations, with Wilcoxon's test."""
        return _arrow(tables.pair_rows(self.contest))

    @property
    def friedman(self) -> Friedman | None:
        return self.contest.friedman

    @cached_property
    def instances(self) -> pa.Table:
        """A row for each, with its features."""
        return _arrow(
            [{"instance": name} | self._summary.features[name] for name in self._summary.references]
        )

    @cached_property
    def race(self) -> pa.Table:
        """A row for each configuration that raced."""
        return _arrow(tables.race_rows(self._summary))

    @cached_property
    def figures(self) -> "dict[str, Figure]":
        """The plots that say something about these runs, by name."""
        from gqap_ray.analysis.plots import figures

        return figures(self.contest)


def report(
    *folders: Location,
    at: float | None = None,
    baseline: str | None = None,
    best_known: Location | Mapping[str, float] | None = None,
    published: Location | Iterable[Location] | None = None,
    instance: Texts = None,
    config: Texts = None,
    family: Texts = None,
    label: Mapping[str, str] | Texts = None,
    columns: Texts = None,
    tolerance: float = 0,
    html: Location | None = None,
    csv: Location | None = None,
    markdown: Location | None = None,
    latex: Location | None = None,
    layout: str | None = None,
    plots: Location | None = None,
    plot_format: str = "svg",
) -> Report:
    """Compare the configurations in results folders. The options are those of `gqap report`."""
    _check_options(folders, at, tolerance, layout, plot_format)
    if layout and not (csv or markdown or latex):
        warn("--layout is not used: it needs --csv, --markdown or --latex", stacklevel=2)
    records = Path(best_known) if isinstance(best_known, str | os.PathLike) else best_known
    tables_given, files = (
        list(map(Path, _listed(published))),
        [Path(each) for each in (html, csv, markdown, latex) if each],
    )
    refuse_replacing_results(files, [os.fspath(each) for each in folders])
    for output, is_folder in [*((each, False) for each in files), *([(Path(plots), True)] if plots else [])]:
        check_writable(output, is_folder)
        refuse_replacing(output, [*tables_given, records if isinstance(records, Path) else None])
    view = View(
        _listed(instance),
        _listed(config),
        baseline,
        _listed(family),
        tolerance,
        [figure for path in tables_given for figure in read_published(path)],
        at,
        records,
        [f"{name}={text}" for name, text in label.items()] if isinstance(label, Mapping) else _listed(label),
        [name for each in _listed(columns) for name in each.split(",")],
    )
    if not len((results := load_figures(*folders)).runs):
        raise InputError("no run has been stored there yet")
    features = {key: row for each in folders for key, row in (read_features(Folder(each)) or {}).items()}
    made = Report(contest := Contest(summarise(results, view, features)))
    for path, render in ((csv, as_csv), (markdown, as_markdown), (latex, as_latex)):
        if path:
            write_bytes(Path(path), render(contest, layout == "wide") if layout else render(contest))
    if html:
        from gqap_ray.analysis.page import page

        write_bytes(Path(html), page(contest, made.figures))
    if plots:
        from gqap_ray.analysis.drawing import rendered

        for name, figure in made.figures.items():
            write_bytes(Path(plots, f"{name}.{plot_format}"), rendered(figure, plot_format))
    return made


def _listed(given: Any) -> list[Any]:
    return [] if given is None else [given] if isinstance(given, str | os.PathLike) else list(given)


def _check_options(
    folders: tuple[Any, ...], at: Any, tolerance: Any, layout: str | None, plot_format: str
) -> None:
    if not (folders and all(isinstance(each, str | os.PathLike) for each in folders)):
        raise InputError("name one or more results folders, as in report('results')")
    if at is not None and not (isinstance(at, numbers.Real) and 0 < float(at) < math.inf):
        raise InputError(f"--at is a number of seconds above 0, not {at!r}")
    if not (isinstance(tolerance, numbers.Real) and 0 <= float(tolerance) < 1e9):
        raise InputError(f"--tolerance is a percentage of 0 or more, not {tolerance}")
    if plot_format not in ("svg", "pdf"):
        raise InputError(f"--plot-format is svg or pdf, not '{plot_format}'")
    if layout not in (None, "wide", "long"):
        raise InputError(f"--layout is wide or long, not '{layout}'")
