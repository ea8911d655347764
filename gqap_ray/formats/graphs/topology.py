"""The distances between the agents of a machine: from a word such as mesh:4x4, or from a file."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.files import decode, read_bytes
from gqap_ray.formats.graphs import edges, metis, scotch
from gqap_ray.formats.graphs.graph import Graph
from gqap_ray.formats.graphs.lines import first_lines
from gqap_ray.formats.graphs.reading import named_format, read_graph, told_format
from gqap_ray.formats.graphs.square import read_square
from gqap_ray.formats.meanings import Meanings
from gqap_ray.formats.notation import value_of
from gqap_ray.formats.notes import Notes
from gqap_ray.formats.tables.pairs import is_half
from gqap_ray.formats.unread import refuse_unread
from gqap_ray.problem.arrays import Table, Vector
from gqap_ray.problem.metric import FORMS, TOPOLOGY, Metric, grid, metric_of, plain, tree
from gqap_ray.problem.sizes import check_size

_TARGETS = re.compile(r"cmpltw?|hcub|tleaf|(?:mesh|torus)[23x]d")
_OTHER_TARGETS = ("deco", "ltleaf", "sub", "varcmplt", "varhcub")


class Topology(NamedTuple):
    distances: Table | Metric
    names: Sequence[str] | None = None
    powers: Vector | None = None  # where the agents are to get unequal shares of the load


def topology_of(given: str) -> Topology:
    return Topology(metric_of(given)) if TOPOLOGY.fullmatch(plain(given)) else _from_file(Path(given))


def _from_file(path: Path) -> Topology:
    if not path.is_file():
        raise InputError(f"there is no such file; expected {FORMS}")
    refuse_unread(path, data := read_bytes(path))
    text, notes = decode(data), Notes(str(path), Meanings(pairs="merged"))
    kind, *values = [word.lower() for line in first_lines(text, 10_000) for word in line] or [""]
    if _TARGETS.fullmatch(kind):
        return _scotch_target(kind, values)
    if kind in _OTHER_TARGETS:
        raise InputError(
            f"it is a Scotch target of the kind '{kind}', which gqap does not read; give its distances"
        )
    # Two columns of numbers are as likely coordinates as edges, so a list of edges must say what it is.
    if told_format(text) or scotch.suits(text) or named_format(path) not in (None, "edges"):
        return _from_graph(read_graph(path, text, None, notes)[1])
    if named_format(path) or edges.has_header(text):
        return _from_graph(edges.read(text, notes, "distance"))
    try:
        table, names = read_square(text, "distances", notes)
    except InputError as error:
        with suppress(InputError):
            return _from_graph(metis.read(text, notes))
        hint = "; a list of a machine's links needs the ending .edges, or a header"
        raise InputError(f"{error}{hint if edges.looks_like(text) else ''}") from None
    check_size(len(table), 1)
    # No two processors are at no distance one way alone.
    return Topology(table + table.T - np.diag(table.diagonal()) if is_half(table) else table, names)


def _from_graph(graph: Graph) -> Topology:
    """Its edges' weights are lengths, and its vertices' weights are shares of the load."""
    from scipy.sparse.csgraph import shortest_path

    check_size(len(graph.weights), 1)
    if (graph.flows.data < 0).any():
        raise InputError("a link has a negative length")
    distances = shortest_path(graph.flows.copy(), directed=False)
    if np.isinf(distances).any():
        raise InputError("it is a graph that is not connected, so some agents have no distance")
    if graph.weights.shape[1] > 1:
        raise InputError("its vertices have several weights, but an agent has one share of the load")
    powers = graph.weights[:, 0] if np.ptp(graph.weights[:, 0]) else None
    # As in a partition file, agents that have only numbers count from 0.
    numbers = not isinstance(graph.names, list) or graph.names[0].isdecimal()
    return Topology(distances, None if numbers else graph.names, powers)


def _scotch_target(kind: str, words: list[str]) -> Topology:
    """As in Pellegrini's Scotch user's guide. The first axis of a mesh counts fastest."""
    numbers = [value_of(word) or 0.0 for word in words]
    if not words or not all(number.is_integer() and number > 0 for number in numbers):
        raise InputError(f"the Scotch target '{kind}' must be followed by positive whole numbers only")
    count, *rest = values = list(map(int, numbers))
    wanted = {"cmplt": 1, "hcub": 1, "tleaf": 1 + 2 * count}.get(kind) or (
        int(kind[-2]) if kind[-2] in "23" else 1 + count
    )
    if len(values) != wanted:
        raise InputError(f"the Scotch target '{kind}' needs {wanted} numbers, but has {len(values)}")
    if kind.startswith("cmplt"):
        return Topology(metric_of("complete", count), None, np.array(rest, float) if rest else None)
    if kind == "hcub":
        return Topology(grid([2] * min(count, 30), wraps=False))
    if kind == "tleaf":  # from the root down; a path pays for each level that it climbs
        return Topology(tree(rest[-2::-2], np.cumsum(rest[::-2], dtype=float).tolist()))
    return Topology(grid((rest if kind[-2] == "x" else values)[::-1], wraps=kind.startswith("torus")))
