"""The report and pack commands, and the summary that ends a sweep."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from gqap_ray.cli.console import show, show_table

if TYPE_CHECKING:
    from gqap_ray.analysis.comparison import Contest
    from gqap_ray.analysis.groups import Group
    from gqap_ray.analysis.layout import Table
    from gqap_ray.results.schemas import Results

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
    at: Annotated[
        float | None, Option(metavar="SECONDS", help="Score each run by what it had by then.")
    ] = None,
    published: Annotated[
        list[Path] | None,
        Option(help="A CSV file of other people's figures, with a column or with rows for each algorithm."),
    ] = None,
    best_known: Annotated[
        Path | None, Option(help="A CSV file of best-known values, in place of the stored.")
    ] = None,
    instance: Annotated[
        list[str] | None, Option(metavar="PATTERN", help="Show only these instances, in this order.")
    ] = None,
    config: Annotated[
        list[str] | None, Option(metavar="PATTERN", help="Show only these configurations, in this order.")
    ] = None,
    label: Annotated[
        list[str] | None,
        Option(metavar="NAME=LABEL", help="Show a configuration or an instance under this label."),
    ] = None,
    columns: Annotated[
        str | None, Option(metavar="LIST", help="The figures to show, as in best,mean,gap,cpu.")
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
    from gqap_ray.analysis import report as reports
    from gqap_ray.analysis import tables
    from gqap_ray.analysis.operators import earnings

    made = reports.report(
        *folders,
        at=at,
        baseline=baseline,
        best_known=best_known,
        published=published,
        instance=instance,
        config=config,
        family=family,
        label=label,
        columns=columns,
        tolerance=tolerance,
        html=html,
        csv=csv,
        markdown=markdown,
        latex=latex,
        layout=layout,
        plots=plots,
        plot_format=plot_format,
    )
    summary = made.contest.summary
    _show_summary(made.contest, tables.effort_by_config(summary))
    if operators or any(map(_has_own_operators, summary.measured.configs.values())):
        _show(earnings(summary.measured))
    show("\n" + "\n".join(made.verdict))


def pack(
    results: Annotated[str, Argument(metavar="DIR", help="A results folder, local or remote.")],
    to: Annotated[Path, Option(metavar="DIR", help="A new folder.")],
) -> None:
    """Write the results with their spec, instances and code, so that a reviewer can run them again."""
    from gqap_ray.experiment import packing

    for spec in packing.pack(results, to):
        show(str(to / spec))


def _show_summary(contest: "Contest", *more: "Table") -> None:
    from gqap_ray.analysis import notes, tables

    summary = contest.summary
    _show(tables.by_instance(summary), apart=False)
    for table in (tables.by_family(summary), tables.by_config(contest), *more, tables.race(summary)):
        _show(table)
    for line in (*notes.notes(summary), *notes.failure_lines(summary, FAILURES_SHOWN)):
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
    from gqap_ray.analysis.comparison import Contest
    from gqap_ray.analysis.summary import summarise
    from gqap_ray.results.folder import Folder

    if len(results.runs):
        _show_summary(Contest(summarise(results)))
    place = Folder(folder)
    show(f"Parquet: {place.local or place.label} (runs/, trajectories/, improvements/)")
    return all(results.runs["feasible"].to_pylist()) and "failed" not in results.runs["status"].to_pylist()
