"""Matrix Market files, through SciPy. A row is a job, and an entry off the diagonal a flow."""

import io
import re

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.graphs.graph import Graph, flows_of
from gqap_ray.formats.notes import Notes, quoted
from gqap_ray.problem.flows import Links
from gqap_ray.problem.sizes import check_cells, check_flow_count, check_size

_BANNER = re.compile(r"^[ \t]*%%?MatrixMarket\b", re.MULTILINE | re.IGNORECASE)
_LATE_COMMENT = re.compile(r"%[^\n]*")
_WIDTHS = {"pattern": 2, "complex": 4}


def suits(text: str) -> bool:
    return bool(_BANNER.search(text[:2000]))


def read(text: str, notes: Notes) -> Graph:
    from scipy import io as scipy_io
    from scipy import sparse

    if not (banner := _BANNER.search(text[:2000])):
        raise InputError("line 1: a Matrix Market file begins with %%MatrixMarket")
    above = text[: banner.start()].split("\n")[:-1]
    notes.unused([f"line {number}, {quoted(line)}" for number, line in enumerate(above, 1) if line.strip()])
    kinds, _, body = text[banner.end() :].partition("\n")
    body = _LATE_COMMENT.sub("", body)
    sizes = (re.search(r"\S[^\n]*", body) or [""])[0]
    if "coordinate" in kinds.lower() and not re.fullmatch(r"\d+\s+\d+\s+\d+\s*", sizes):
        raise InputError(
            f"the size line 'rows columns entries' must come first, uncommented, but {quoted(sizes)} does"
        )
    data = f"%%MatrixMarket {kinds.lower().strip()}\n{body}\n".encode()
    try:
        rows, columns, entries, layout, field, symmetry = scipy_io.mminfo(io.BytesIO(data))
        if rows != columns:
            raise InputError(f"its size line says {rows}×{columns}, but flows must be square")
        check_size(1, rows)
        check_flow_count(entries) if layout == "coordinate" else check_cells("flows", rows, columns)
        _check_entries(body, len(above), _WIDTHS.get(field, 3) if layout == "coordinate" else 0, field)
        matrix = sparse.coo_array(scipy_io.mmread(io.BytesIO(data), spmatrix=False))
    except InputError:
        raise
    except (ValueError, OverflowError, RuntimeError) as error:
        raise InputError(
            re.sub(r"^Line (\d+)", lambda at: f"line {int(at[1]) + len(above)}", str(error))
        ) from None
    return graph_of_matrix(matrix, symmetry != "general", notes)


def graph_of_matrix(matrix: Links, symmetric: bool, notes: Notes) -> Graph:
    """A symmetric one has both its halves, but each edge is to count once."""
    rows, kept = matrix.shape[0], matrix.row < matrix.col if symmetric else matrix.row != matrix.col
    amounts = matrix.data[kept]
    if diagonal := np.count_nonzero(matrix.row == matrix.col):
        notes.unused([f"the {diagonal} entries on the diagonal"])
    meanings, pairs = notes.meanings, None
    said = [name for name in ("value", "magnitude") if "flow" in meanings.ours(name)]
    meanings.took("flow", *said[:1])
    if meanings.ignores("value"):
        amounts, pairs = None, "merged"
    elif said == ["magnitude"]:
        amounts = np.abs(amounts)
    elif np.iscomplexobj(amounts) or ((amounts < 0).any() and not said):
        raise InputError(
            "it has negative or complex entries; say --use flow=magnitude for their sizes, --use flow=value "
            "if a negative one repels, or --ignore value for a flow of 1 on each edge"
        )
    flows = flows_of(rows, matrix.row[kept], matrix.col[kept], amounts, notes, pairs)
    return Graph(np.ones((rows, 1)), flows)


def _check_entries(body: str, skipped: int, width: int, field: str) -> None:
    """SciPy would drop, without a word, what follows an entry or a decimal comma."""
    number = r"[+-]?\d++" if field == "integer" else r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?"
    entry = (
        r"\d++[ \t]++\d++" + rf"[ \t]++{number}" * (width - 2) if width else rf"{number}(?:[ \t]++{number})?"
    )
    sizes = re.search(r"\S[^\n]*", body)
    wrong = re.compile(rf"\n(?![ \t]*+(?:{entry})?[ \t]*+(?:\n|\Z))([^\n]*)").search(
        body, sizes.end() if sizes else 0
    )
    if wrong:
        line = skipped + 3 + body.count("\n", 0, wrong.start())
        raise InputError(f"line {line}: {quoted(wrong[1])} is not an entry of a {field} matrix")
