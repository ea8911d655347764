"""The report command, and the summary that ends a sweep."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from gqap_ray.cli.console import show, show_table, warn
from gqap_ray.cli.overwriting import refuse_replacing, refuse_replacing_results
from gqap_ray.errors import InputError

if TYPE_CHECKING:
    from gqap_ray.analysis.layout import Table
    from gqap_ray.analysis.summary import Group, Summary
    from gqap_ray.results.reading import Results

FAILURES_SHOWN = 20


def report(
    folders: Annotated[list[str], Argument(metavar="DIR...", help="Results folders, local or remote.")],
    html: Annotated[Path | None, Option(help="Write one self-contained page.")] = None,
    csv: Annotated[Path | None, Option(help="Write the table as CSV.")] = None,
    markdown: Annotated[Path | None, Option(help="Write the table as Markdown.")] = None,
    latex: Annotated[Path | None, Option(help="Write the table as LaTeX.")] = None,
    plots: Annotated[Path | None, Option(metavar="DIR", help="Write each plot into this folder.")] = None,
    plot_format: Annotated[str, Option(help="svg or pdf.")] = "svg",
    layout: Annotated[
        str | None,
        Option(help="wide (a row an instance) or long. Without it, only LaTeX is wide."),
    ] = None,
    published: Annotated[
        list[Path] | None,
        Option(help="A CSV file of other people's figures: instance, algorithm, cost, seconds, seed."),
    ] = None,
    instance: Annotated[
        list[str] | None, Option(metavar="PATTERN", help="Show only these instances.")
    ] = None,
    config: Annotated[
        list[str] | None, Option(metavar="PATTERN", help="Show only these configurations.")
    ] = None,
    baseline: Annotated[
        str | None, Option(metavar="CONFIG", help="Compare each of the others with this one.")
    ] = None,
    family: Annotated[
        list[str] | None,
        Option(metavar="NAME=PATTERN", help="Sum up these instances; 'auto' groups them by their names."),
    ] = None,
    tolerance: Annotated[
        float, Option(metavar="PERCENT", help="A run this near the best-known value is a hit.")
    ] = 0,
    operators: Annotated[bool, Option("--operators", help="Print which operators earned what.")] = False,
) -> None:
    """Summarise results, compare configurations, and export tables and plots."""
    from gqap_ray.analysis.comparison import verdict
    from gqap_ray.analysis.files import as_csv, as_latex, as_markdown
    from gqap_ray.analysis.operators import earnings
    from gqap_ray.analysis.summary import summarise
    from gqap_ray.analysis.view import View
    from gqap_ray.formats.files import check_writable, write_bytes
    from gqap_ray.formats.known_values import read_published
    from gqap_ray.results.reading import load_figures

    if plot_format not in ("svg", "pdf"):
        raise InputError(f"--plot-format is svg or pdf, not '{plot_format}'")
    if layout not in (None, "wide", "long"):
        raise InputError(f"--layout is wide or long, not '{layout}'")
    if not 0 <= tolerance < 1e9:
        raise InputError(f"--tolerance is a percentage of 0 or more, not {tolerance}")
    if layout and not (csv or markdown or latex):
        warn("--layout is not used: it needs --csv, --markdown or --latex")
    files = [path for path in (html, csv, markdown, latex) if path]
    refuse_replacing_results(files, folders)
    for output in filter(None, [*files, plots]):
        check_writable(output, is_folder=output is plots)
        refuse_replacing(output, published or ())
    figures = [figure for path in published or () for figure in read_published(path)]
    results = load_figures(*folders)
    if not len(results.runs):
        raise InputError("no run has been stored there yet")
    summary = summarise(
        results, View(instance or (), config or (), baseline, family or (), tolerance, figures)
    )
    for path, render in ((csv, as_csv), (markdown, as_markdown), (latex, as_latex)):
        if path:
            write_bytes(path, render(summary, layout == "wide") if layout else render(summary))
    if html:
        from gqap_ray.analysis.page import write_page

        write_page(summary, html)
    if plots:
        from gqap_ray.analysis.plots import write_plots

        write_plots(summary, plots, plot_format)
    _show_summary(summary)
    if operators or any(map(_has_own_operators, summary.measured.configs.values())):
        _show(earnings(summary.measured))
    show("\n" + "\n".join(verdict(summary)))


def _show_summary(summary: "Summary") -> None:
    from gqap_ray.analysis import tables

    _show(tables.by_instance(summary), apart=False)
    _show(tables.by_family(summary))
    _show(tables.by_config(summary))
    for line in (*tables.notes(summary), *tables.failure_lines(summary, FAILURES_SHOWN)):
        show(line)


def _show(table: "Table", apart: bool = True) -> None:
    if table.rows:
        if apart:
            show()
        show_table(table.header, table.texts(), table.text_columns)


def _has_own_operators(group: "Group") -> bool:
    return '"operators.' in (group.runs[0]["params"] or "")


def show_results(results: "Results", folder: str | os.PathLike[str]) -> bool:
    """Print the summary and where the Parquet is. Says whether every run ended with a solution."""
    from gqap_ray.analysis.summary import summarise
    from gqap_ray.results.folder import Folder

    if len(results.runs):
        _show_summary(summarise(results))
    place = Folder(folder)
    show(f"Parquet: {place.local or place.label} (runs/, trajectories/, improvements/)")
    return all(results.runs["feasible"].to_pylist()) and "failed" not in results.runs["status"].to_pylist()
