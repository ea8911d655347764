"""The report command, and the summary that ends a sweep."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from gqap_ray.cli.console import show, show_table
from gqap_ray.cli.overwriting import refuse_replacing_results
from gqap_ray.errors import InputError

if TYPE_CHECKING:
    from gqap_ray.analysis.summary import Summary
    from gqap_ray.results.reading import Results


def report(
    folders: Annotated[list[str], Argument(metavar="DIR...", help="Results folders, local or remote.")],
    html: Annotated[Path | None, Option(help="Write one self-contained page.")] = None,
    csv: Annotated[Path | None, Option(help="Write the table as CSV.")] = None,
    markdown: Annotated[Path | None, Option(help="Write the table as Markdown.")] = None,
    latex: Annotated[Path | None, Option(help="Write the table as LaTeX.")] = None,
    plots: Annotated[Path | None, Option(metavar="DIR", help="Write each plot into this folder.")] = None,
    plot_format: Annotated[str, Option(help="svg or pdf.")] = "svg",
) -> None:
    """Summarise results, compare configurations, and export tables and plots."""
    from gqap_ray.analysis import tables
    from gqap_ray.analysis.comparison import verdict
    from gqap_ray.analysis.summary import summarise
    from gqap_ray.formats.files import check_writable, write_bytes
    from gqap_ray.results.reading import load_figures

    if plot_format not in ("svg", "pdf"):
        raise InputError(f"--plot-format is svg or pdf, not '{plot_format}'")
    files = [path for path in (html, csv, markdown, latex) if path]
    refuse_replacing_results(files, folders)
    for output in filter(None, [*files, plots]):
        check_writable(output, is_folder=output is plots)
    results = load_figures(*folders)
    if not len(results.runs):
        raise InputError("no run has been stored there yet")
    summary = summarise(results)
    for path, render in ((csv, tables.as_csv), (markdown, tables.as_markdown), (latex, tables.as_latex)):
        if path:
            write_bytes(path, render(summary))
    if html:
        from gqap_ray.analysis.page import write_page

        write_page(summary, html)
    if plots:
        from gqap_ray.analysis.plots import write_plots

        write_plots(summary, plots, plot_format)
    _show_summary(summary)
    show("\n" + "\n".join(verdict(summary)))


def _show_summary(summary: "Summary") -> None:
    from gqap_ray.analysis import tables

    show_table(*tables.by_instance(summary)[:2], text_columns=2)
    show()
    show_table(*tables.by_config(summary)[:2])
    for note in tables.notes(summary):
        show(note)


def show_results(results: "Results", folder: str | os.PathLike[str]) -> bool:
    """Print the summary and where the Parquet is. Says whether every run ended with a solution."""
    from gqap_ray.analysis.summary import summarise
    from gqap_ray.results.folder import Folder

    if len(results.runs):
        _show_summary(summarise(results))
    place = Folder(folder)
    show(f"Parquet: {place.local or place.label} (runs/, trajectories/, improvements/)")
    return all(results.runs["feasible"].to_pylist()) and "failed" not in results.runs["status"].to_pylist()
