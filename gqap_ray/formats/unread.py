"""Formats that we do not read, so that a file of one is refused by its own name."""

import re
from pathlib import Path

from gqap_ray.errors import InputError
from gqap_ray.formats.files import ending

_GRAPH = "save it as an edge list, or in METIS's format"
_TABLES = "save it as CSV, .xlsx, JSON or .npz"
# Each has a name, what to do instead, its endings, and how its content begins.
_FORMATS = (
    ("GraphML", _GRAPH, "", rb"(?s)\s*<.*<graphml|\s*<graphml"),
    ("GEXF", _GRAPH, "", rb"(?s)\s*<.*<gexf|\s*<gexf"),
    ("XML", _TABLES, "", rb"\s*<\?xml"),
    ("GML", _GRAPH, "", rb"(?s)\s*(?:(?:Creator|Version|#)[^\n]*\s*)*graph\s*\["),
    ("Graphviz DOT", _GRAPH, "", rb"\s*(?://[^\n]*\s*)*(?:strict\s+)?(?:di)?graph\b[^{\n]*\s*\{"),
    ("Pajek", _GRAPH, "", rb"(?i)\s*(?:%[^\n]*\s*)*\*(?:vertices|network)\b"),
    ("LEDA", _GRAPH, "", rb"\s*(?:#[^\n]*\s*)*LEDA\.GRAPH"),
    ("graph6 or sparse6", _GRAPH, ".g6 .s6", rb">>(?:graph|sparse)6<<"),
    (
        "Harwell-Boeing or Rutherford-Boeing",
        "convert it to Matrix Market",
        "",
        rb"(?i)[^\n]*\n[ \d\r]+\n[rcpiq][suhzr][ae][ \d\r]+\n *\(",
    ),
    (
        "a hypergraph (hMETIS or PaToH)",
        "link the vertices of each net, and save that graph",
        ".hgr .patoh .u",
        b"",
    ),
    (
        "a mesh of elements",
        "make its graph first, as METIS's m2gmetis does",
        ".msh .ele",
        rb"\s*(?:\$MeshFormat|MeshVersionFormatted)",
    ),
    ("TSPLIB", _TABLES, "", rb"(?s)\s*NAME\s*:.*\nTYPE\s*:"),
    ("MPS", _TABLES, "", rb"(?s)\s*(?:\*[^\n]*\s*)*NAME\b.*\nROWS\s"),
    ("a binary MATLAB file", _TABLES, "", rb"MATLAB \d"),
    ("HDF5", _TABLES, "", rb"\x89HDF"),
    ("Parquet", _TABLES, "", rb"PAR1"),
    ("a single NumPy array", _TABLES, "", rb"\x93NUMPY"),
    ("an old Excel workbook (.xls)", _TABLES, "", rb"\xd0\xcf\x11\xe0"),
    (
        "compressed with bzip2, xz or zstd",
        "unpack it, or use gzip",
        "",
        rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd",
    ),
)
_ELEMENTS = re.compile(rb"\s*(?:%[^\n]*\s*)*\d+\s*\n")  # METIS's mesh begins with the count of its elements


def refuse_unread(path: Path, data: bytes) -> None:
    suffix, start = ending(path), data[:2000].removeprefix(b"\xef\xbb\xbf")
    if suffix == ".mesh" and _ELEMENTS.match(start):
        suffix = ".ele"
    for name, advice, endings, pattern in _FORMATS:
        if suffix in endings.split() or (pattern and re.match(pattern, start)):
            raise InputError(f"it is {name}, which gqap does not read; {advice}")
