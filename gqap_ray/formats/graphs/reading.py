"""Which of the formats a graph file has."""

from pathlib import Path

from gqap_ray.errors import InputError
from gqap_ray.formats.files import ending
from gqap_ray.formats.graphs import dimacs, edges, matrix_market, metis, scotch, square
from gqap_ray.formats.graphs.graph import Graph
from gqap_ray.formats.graphs.lines import first_lines
from gqap_ray.formats.notation import value_of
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


def named_format(path: Path) -> str | None:
    suffix = ending(path)[1:]
    return next((name for name, endings in _ENDINGS.items() if suffix in endings.split()), None)


def told_format(text: str) -> str | None:
    """Where the file's own words leave no doubt."""
    return next((name for name in ("mtx", "dimacs") if READERS[name].suits(text)), None)


def read_graph(path: Path, text: str, format: str | None, notes: Notes) -> tuple[str, Graph]:
    """With its format. Where neither its words nor its name tell that, just one must fit the whole file."""
    if not text:
        raise InputError("it is empty")
    format = format or told_format(text) or ("scotch" if scotch.suits(text) else named_format(path))
    if format := format or ("edges" if edges.has_header(text) else None):
        return format, READERS[format].read(text, notes)
    fits, errors = [], {}
    for name in ("metis", "matrix", "edges"):
        try:
            fits.append((name, READERS[name].read(text, trial := notes.on_trial()), trial))
        except InputError as error:
            errors[name] = error
        # Nothing else has by chance the mirrored edges of METIS, or a table's diagonal of zeros.
        if fits and (name == "metis" or _has_zero_diagonal(first_lines(text))):
            break
    if len(fits) > 1:
        raise InputError(
            "it reads as both a matrix and a list of edges; say --format matrix or --format edges"
        )
    if not fits:
        if edges.looks_like(text):
            raise InputError(f"if it is meant as a list of edges, {errors['edges']}; or name its --format")
        causes = "; ".join(f"as {name}, {error}" for name, error in errors.items())
        raise InputError(f"it is no graph that gqap reads: {causes}; or name its --format")
    notes.adopt(fits[0][2])
    return fits[0][:2]


def _has_zero_diagonal(rows: list[list[str]]) -> bool:
    side = len(rows[-1])
    diagonal = [row[at : at + 1] for at, row in enumerate(rows[-side:])]
    return side > 3 or (len(rows) >= side == 3 and all(cell and not value_of(cell[0]) for cell in diagonal))
