"""Which of the formats a graph file has."""

import re
from pathlib import Path

from gqap_ray.errors import InputError
from gqap_ray.formats.files import ending
from gqap_ray.formats.graphs import dimacs, edges, matrix_market, metis, scotch, square
from gqap_ray.formats.graphs.graph import Graph
from gqap_ray.formats.graphs.lines import first_lines, is_number, tidied
from gqap_ray.formats.notes import Notes

READERS = {
    "metis": metis,
    "mtx": matrix_market,
    "edges": edges,
    "dimacs": dimacs,
    "scotch": scotch,
    "matrix": square,
}
_ENDINGS = {"metis": "graph metis mgraph chaco", "edges": "edges edgelist el wel ncol", "scotch": "grf"}
MOST_COLUMNS = 4  # of a list of edges that has no header


def named_format(path: Path) -> str | None:
    suffix = ending(path)[1:]
    return next((name for name, endings in _ENDINGS.items() if suffix in endings.split()), None)


def told_format(text: str) -> str | None:
    """Where the file's own words leave no doubt."""
    return next((name for name in ("mtx", "dimacs") if READERS[name].suits(text)), None)


def read_graph(path: Path, text: str, format: str | None, notes: Notes) -> tuple[str, Graph]:
    """With its format. Of several guesses, only the one that reads the whole file has its say."""
    if not (text := tidied(text)):
        raise InputError("it is empty")
    for name in [format] if format else _candidates(path, text):
        try:
            with notes.if_it_succeeds() as own:
                return name, READERS[name].read(text, own)
        except InputError as error:
            cause = error
    raise cause if format else InputError(f"{cause} (read as {name}; --format names another)")


def _candidates(path: Path, text: str) -> list[str]:
    """The last one's error is the one to report."""
    if name := told_format(text) or ("scotch" if scotch.suits(text) else None):
        return [name]
    if name := named_format(path):
        return [name] if name != "scotch" else ["metis", name]
    if edges.has_header(text):
        return ["edges"]
    rows = first_lines(text)
    widths = sorted(map(len, rows)) or [0]
    usual = widths[len(widths) // 2]
    uniform = 3 * widths.count(usual) >= 2 * len(widths)
    if uniform and 2 <= usual <= MOST_COLUMNS and (len(rows) > usual + 1 or not _has_zero_diagonal(rows)):
        wordy = not all(is_number(row[0]) for row in rows)
        return ["metis", *["matrix"] * (wordy or usual == len(rows) > 3), "edges"]
    return (
        ["metis", "matrix"]
        if uniform or "0" in {word for row in rows[1:] for word in row}
        else ["matrix", "metis"]
    )


def _has_zero_diagonal(rows: list[list[str]]) -> bool:
    side = len(rows[-1])
    cells = [row[at : at + 1] for at, row in enumerate(rows[-side:])]
    return len(rows) >= side and all(cell and re.fullmatch(r"[0.]+", cell[0]) for cell in cells)
