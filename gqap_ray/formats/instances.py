"""Reading and writing instances in any format, told apart by content."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gqap_ray.errors import InputError, about, did_you_mean, warn, without_warnings
from gqap_ray.formats import grouping, json_instance, lee_ma, npz, packing, qmkp, related
from gqap_ray.formats.files import decode, ending, number_text, open_zip, read_bytes, write_bytes
from gqap_ray.formats.graphs import edges, objects, problems
from gqap_ray.formats.graphs.machine import NEEDS_AGENTS, Machine, checked_agents, instance_of
from gqap_ray.formats.graphs.reading import READERS, named_format, read_graph, told_format
from gqap_ray.formats.notes import Notes
from gqap_ray.formats.numeric import NUMERIC, parse_numbers
from gqap_ray.formats.sets import members_of
from gqap_ray.formats.solutions import qaplib_value
from gqap_ray.formats.tables import reading, roles, sheets, writing
from gqap_ray.formats.unread import refuse_unread
from gqap_ray.problem.best_known import best_known_of
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.sizes import check_size

FORMATS = ("cordeau", "lee-ma", "qaplib", "gap", "ctap", "json", "npz", "csv", "xlsx")
# Those that are told by their words. We only read the last three.
_WORDED: dict[str, Callable[[str, Notes], Instance]] = {
    "lee-ma": lee_ma.read,
    "json": json_instance.read,
    "qmkp": qmkp.read,
    "ccp": partial(grouping.read, weighted=True),
    "mdgp": partial(grouping.read, weighted=False),
}
_NO_MACHINE = Machine()
_BY_SUFFIX = {
    ".txt": "cordeau",
    ".h": "lee-ma",
    ".dat": "qaplib",
    ".gap": "gap",
    ".ctap": "ctap",
    ".json": "json",
    ".npz": "npz",
    ".xlsx": "xlsx",
    "": "csv",
}
ENDINGS = {format: ending for ending, format in _BY_SUFFIX.items()}


def read(
    path: str | os.PathLike[str] | Any,
    *,
    format: str | None = None,
    maximise: bool = False,
    pairs: str | None = None,
    agents: int | None = None,
    topology: str | None = None,
    imbalance: float | None = None,
    min_load: float | None = None,
) -> Instance:
    """Read an instance from a file, a folder of CSV tables, or a fetched set (`cordeau/30-20-95`).

    `FILE#2` is the second instance of a file that holds several. `maximise` negates the objective.
    `pairs` says whether a from/to row counts "once" or in "both" directions.
    A graph needs `agents` or a `topology` such as "mesh:4x4"; `imbalance` is 0.03 unless it is given.
    `min_load` is the least load of every agent. A graph may also be a NetworkX graph or a SciPy sparse array.
    """
    machine = Machine(agents, topology, imbalance, min_load)
    if isinstance(path, str | os.PathLike):
        return read_with_remarks(os.fspath(path), format, maximise, pairs, machine)[0]
    notes = Notes(name := objects.name_of(path))
    notes.unused(
        [f"{key}, which is only for files" for key, given in (("format", format), ("pairs", pairs)) if given]
    )
    with about(name):
        instance = instance_of(objects.graph_of(path, notes), machine, notes)
        instance = instance if min_load is None else instance.replace(min_loads=min_load)
    instance.name = name
    return _negated(instance) if maximise else instance


def read_with_remarks(
    source: str, format: str | None, maximise: bool, pairs: str | None, machine: Machine = _NO_MACHINE
) -> tuple[Instance, list[str]]:
    """The instance, and how the input was understood."""
    source, remarks = located(source), list[str]()
    instances = read_all(
        source, format=format, maximise=maximise, pairs=pairs, machine=machine, remarks=remarks
    )
    if len(instances) > 1:
        raise InputError(f"{source}: it holds {len(instances)} instances; name one, as in {source}#1")
    return instances[0], remarks


def located(source: str) -> str:
    """The path that a member of a fetched set has; any other source is its own."""
    members = [] if os.path.exists(source) else members_of(source)
    if len(members) > 1:
        raise InputError(f"{source} is {len(members)} instances; name one, or use a sweep")
    return str(members[0]) if members else source


def split_member(source: str) -> tuple[Path, int | None]:
    match = re.fullmatch(r"(.+)#(\d{1,9})", source)
    return (Path(match[1]), int(match[2])) if match and not os.path.exists(source) else (Path(source), None)


def stem_of(path: Path) -> str:
    return path.resolve().name if path.is_dir() else Path(re.sub(r"(?i)\.gz$", "", path.name)).stem


def read_all(
    source: str,
    *,
    format: str | None = None,
    maximise: bool = False,
    pairs: str | None = None,
    machine: Machine = _NO_MACHINE,
    remarks: list[str] | None = None,
) -> list[Instance]:
    path, member = split_member(source)
    with about(path):
        notes = Notes(str(path), remarks=remarks)
        instances = _parse(
            path,
            _known_format(
                format, (*dict.fromkeys((*FORMATS, *_WORDED)), *READERS, *related.FORMATS, "colouring")
            ),
            pairs,
            machine,
            notes,
        )
        if member is not None and not 1 <= member <= len(instances):
            raise InputError(f"there is no instance #{member}: it holds {len(instances)}")
        if machine.min_load is not None:
            instances = [instance.replace(min_loads=machine.min_load) for instance in instances]
    if maximise:
        instances = [_negated(instance) for instance in instances]
    if len(instances) == 1 and (stated := qaplib_value(instances[0], path)) is not None:
        notes.remark(f"a solution of cost {number_text(stated)} lies beside it")
        own = instances[0].best_known
        instances[0].best_known = stated if own is None else min(own, stated)
    for number, instance in enumerate(instances, 1):
        instance.name = stem_of(path) + (f"#{number}" if len(instances) > 1 else "")
        instance.best_known = best_known_of(instance)
    return instances if member is None else [instances[member - 1]]


def _known_format(format: str | None, known: tuple[str, ...] = FORMATS) -> str | None:
    name = None if format is None else format.strip().lower()
    if name is not None and name not in known:
        raise InputError(f"unknown format '{format}'; {did_you_mean(name, known)}")
    return name


def _negated(instance: Instance) -> Instance:
    return instance if instance.maximise else instance.replace(maximise=True, best_known=instance.best_known)


def _parse(
    path: Path, format: str | None, pairs: str | None, machine: Machine, notes: Notes
) -> list[Instance]:
    only_for_graphs = [f"{setting}, which is only for graphs" for setting in machine.given()]
    if os.path.isdir(path) and format in (None, "csv"):
        notes.remark("a folder of tables")
        notes.unused(only_for_graphs)
        return [reading.read(roles.of_folder(path, notes), notes, pairs)]
    data = read_bytes(path)
    if format == "csv":
        raise InputError("the csv format is a folder of tables, not one file")
    if format is None:
        refuse_unread(path, data)
    if format is None and data.startswith(b"PK\x03\x04"):
        with open_zip(data) as archive:
            format = "xlsx" if "xl/workbook.xml" in archive.namelist() else "npz"
    if format == "xlsx":
        notes.remark("a workbook")
        notes.unused(only_for_graphs)
        return [reading.read(roles.of_workbook(data, notes), notes, pairs)]
    if pairs is not None:
        notes.unused([f"pairs = '{pairs}', which is only for named tables"])
    text = "" if format == "npz" else decode(data)
    if format is None and not machine.given() and ending(path) == ".col" and told_format(text) == "dimacs":
        format = "colouring"
    format = format or told_format(text) or _told_by_words(text)
    format = format or ("vbp" if ending(path) == ".vbp" else None)
    if format in ("colouring", *related.FORMATS):
        return _parse_related(path, text, format, machine, notes)
    if format in READERS or (format is None and machine.given()):
        return [_parse_graph(path, text, format, machine, notes)]
    notes.unused(only_for_graphs)
    if format is None:
        return _parse_numbers_unless_graph(path, text, notes)
    if format not in ("npz", *_WORDED):
        return parse_numbers(text, format, notes)
    notes.remark(f"the {format} format")
    if format == "npz":
        return [npz.read(data, notes)]
    return [_WORDED[format](text, notes)]


def _told_by_words(text: str) -> str | None:
    modules = {"lee-ma": lee_ma, "json": json_instance, "qmkp": qmkp}
    return next((name for name, module in modules.items() if module.suits(text)), None) or grouping.format_of(
        text
    )


def _parse_graph(path: Path, text: str, format: str | None, machine: Machine, notes: Notes) -> Instance:
    format, graph = read_graph(path, text, format, notes)
    notes.remarks.insert(0, f"the {format} format: {len(graph.weights):,} vertices, {graph.numbering}")
    return instance_of(graph, machine, notes)


def _parse_related(path: Path, text: str, format: str, machine: Machine, notes: Notes) -> list[Instance]:
    agents = checked_agents(machine.agents) if format in ("colouring", *packing.LAYOUTS) else None
    unused = (machine._replace(agents=None) if agents else machine).given()
    notes.unused([f"{setting}, which the {format} format has no use for" for setting in unused])
    if format == "colouring":
        return [problems.colouring(read_graph(path, text, None, notes)[1], agents, notes)]
    return related.read(text, format, agents, notes)


def _parse_numbers_unless_graph(path: Path, text: str, notes: Notes) -> list[Instance]:
    """Nothing was said of agents, but the file may be a graph all the same. Content decides."""
    named = named_format(path)
    try:
        with notes.if_it_succeeds() as own:
            return parse_numbers(text, None, own, may_be_graph=bool(named) or edges.looks_like(text))
    except InputError as error:
        cause = error
    if qmkp.may_suit(text):
        with suppress(InputError), notes.if_it_succeeds() as own:
            own.remark("the qmkp format")
            return [qmkp.read(text, own)]
    if not named and (format := related.format_of(text)):
        return related.read(text, format, None, notes)
    try:
        format = read_graph(path, text, None, Notes(held=[]))[0]
    except InputError as error:
        raise (error if named else cause) from None
    if named or format in ("metis", "scotch") or edges.looks_like(text):
        raise InputError(f"it is a graph in the {format} format, so {NEEDS_AGENTS}; or name another --format")
    raise InputError(f"{cause}; if it is a graph in the {format} format, {NEEDS_AGENTS}")


def write(instance: Instance, path: str | os.PathLike[str], *, format: str | None = None) -> None:
    """Write an instance, in the format that the path's ending names unless `format` is given."""
    target = Path(path)
    with about(target):
        format = _known_format(format) or _BY_SUFFIX.get(
            Path(re.sub(r"(?i)\.gz$", "", target.name)).suffix.lower()
        )
        if format is None:
            raise InputError(f"its ending names no format; use --to with one of {', '.join(FORMATS)}")
        files = _files(instance, target, format)
    for file, data in files.items():
        write_bytes(file, data)


def why_not(instance: Instance, format: str) -> str | None:
    """The reason, if the format cannot hold the instance."""
    try:
        with without_warnings():
            if format not in ("json", "npz", "csv"):
                _files(instance, Path(), format)
    except InputError as error:
        return str(error)
    return None


def _files(instance: Instance, target: Path, format: str) -> dict[Path, bytes]:
    if format == "csv":
        # An old table left in the folder would change the problem.
        if target.is_dir() and any(target.iterdir()):
            raise InputError("the folder is not empty")
        return {
            target / f"{name}.csv": sheets.csv_bytes(grid) for name, grid in writing.grids(instance).items()
        }
    if format == "xlsx":
        return {target: sheets.workbook_bytes(writing.grids(instance))}
    if format in ("json", "npz"):
        return {target: (json_instance if format == "json" else npz).write(instance)}
    if instance.forbidden or instance.pinned:
        raise InputError(f"the {format} format cannot hold forbidden or pinned pairs")
    if instance.conditions:
        raise InputError(f"the {format} format cannot hold {' or '.join(instance.conditions)}")
    check_size(instance.m, instance.n)
    for lost in ["coordinates"] * (instance.coordinates is not None) + ["zones"] * bool(instance.zones):
        warn(f"{target}: the {format} format keeps no {lost}", stacklevel=3)
    if instance.product:
        instance = instance.replace(
            costs=np.asarray(instance.costs),
            flows=instance.held_flows,
            maximise=False,
            best_known=instance.best_known,
        )
    data = (NUMERIC | {"lee-ma": lee_ma})[format].write(instance)
    if instance.agent_names or instance.job_names:
        warn(f"{target}: the {format} format keeps no names", stacklevel=3)
    return {target: data}
