"""Reading and writing instances in any format, told apart by content."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gqap_ray.errors import InputError, about, did_you_mean, warn, without_warnings
from gqap_ray.formats import grouping, json_instance, lee_ma, npz, numeric, packing, qmkp, vmp
from gqap_ray.formats.files import decode, ending, number_text, open_zip, read_bytes, stem_of, write_bytes
from gqap_ray.formats.graphs import edges, objects, problems
from gqap_ray.formats.graphs.machine import Machine, checked_agents, instance_of
from gqap_ray.formats.graphs.reading import READERS, named_format, read_graph, told_format
from gqap_ray.formats.meanings import Meanings
from gqap_ray.formats.notes import Notes
from gqap_ray.formats.sets import members_of
from gqap_ray.formats.solutions import qaplib_value
from gqap_ray.formats.tables import reading, roles, sheets, workbooks, writing
from gqap_ray.formats.unread import refuse_unread
from gqap_ray.problem.best_known import best_known_of
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.sizes import check_size

FORMATS = ("cordeau", "lee-ma", "qaplib", "gap", "ctap", "json", "npz", "csv", "xlsx")
READ_FORMATS = tuple(dict.fromkeys((*FORMATS, *READERS, *numeric.READERS, *numeric.BY_WORDS, "colouring")))
_WORDED = {"lee-ma": lee_ma, "json": json_instance}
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


class Reading(NamedTuple):
    """All that a user may say about how to read an input."""

    format: str | None = None
    maximise: bool = False
    pairs: str | None = None
    machine: Machine = Machine()
    use: Any = None
    ignore: Any = None

    def notes(self, source: str) -> Notes:
        return Notes(source, Meanings(self.use, self.ignore, self.pairs, self.maximise))


def read(
    path: str | os.PathLike[str] | Any,
    *,
    format: str | None = None,
    maximise: bool = False,
    pairs: str | None = None,
    agents: int | None = None,
    topology: str | None = None,
    imbalance: float | str | None = None,
    min_load: float | None = None,
    use: Mapping[str, str | Iterable[str]] | None = None,
    ignore: str | Iterable[str] | None = None,
) -> Instance:
    """Read an instance from a file, a folder of CSV tables, or a fetched set (`cordeau/30-20-95`).

    `FILE#2` is the second instance of a file that holds several. `maximise` negates the objective.
    `pairs` says whether a from/to row counts "once" or in "both" directions.
    A graph needs `agents` or a `topology` such as "mesh:4x4"; `imbalance` is 0.03 unless it is given.
    `min_load` is the least load of every agent. A graph may also be a NetworkX graph or a SciPy sparse array.
    `use` maps our names to those of the input's columns, tables or keys, and `ignore` lists any to leave out.
    """
    how = Reading(format, maximise, pairs, Machine(agents, topology, imbalance, min_load), use, ignore)
    if isinstance(path, str | os.PathLike):
        return read_with_remarks(os.fspath(path), how)[0]
    with about(name := objects.name_of(path)):
        if format:
            raise InputError("format is only for files")
        notes = how.notes(name)
        (instance,) = _finished([instance_of(objects.graph_of(path, notes), how.machine, notes)], how, notes)
    instance.name = name
    return instance


def read_with_remarks(source: str, how: Reading) -> tuple[Instance, list[str]]:
    """The instance, and how the input was understood."""
    instances, remarks = read_all(source := located(source), how)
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


def read_all(source: str, how: Reading) -> tuple[list[Instance], list[str]]:
    path, member = split_member(source)
    with about(path):
        notes = how.notes(str(path))
        instances = _parse(path, _known_format(how.format, READ_FORMATS), how.machine, notes)
        if member is not None and not 1 <= member <= len(instances):
            raise InputError(f"there is no instance #{member}: it holds {len(instances)}")
        instances = _finished(instances, how, notes)
    if len(instances) == 1 and (stated := qaplib_value(instances[0], path)) is not None:
        notes.remark(f"a solution of cost {number_text(stated)} lies beside it")
        own = instances[0].best_known
        instances[0].best_known = stated if own is None else min(own, stated)
    for number, instance in enumerate(instances, 1):
        instance.name = stem_of(path) + (f"#{number}" if len(instances) > 1 else "")
        instance.best_known = best_known_of(instance)
    return instances if member is None else [instances[member - 1]], notes.remarks


def _known_format(format: str | None, known: tuple[str, ...] = FORMATS) -> str | None:
    name = None if format is None else format.strip().lower()
    if name is not None and name not in known:
        raise InputError(f"unknown format '{format}'; {did_you_mean(name, known)}")
    return name


def _finished(instances: list[Instance], how: Reading, notes: Notes) -> list[Instance]:
    notes.meanings.finish()
    if how.machine.min_load is not None:
        instances = [instance.replace(min_loads=how.machine.min_load) for instance in instances]
    return [
        each.replace(maximise=True, best_known=each.best_known)
        if how.maximise and not each.maximise
        else each
        for each in instances
    ]


def _parse(path: Path, format: str | None, machine: Machine, notes: Notes) -> list[Instance]:
    if os.path.isdir(path) and format in (None, "csv"):
        machine.refuse("named tables")
        notes.remark("a folder of tables")
        return [reading.read(roles.of_folder(path, notes), notes)]
    data = read_bytes(path)
    if format == "csv":
        raise InputError("the csv format is a folder of tables, not one file")
    if format is None:
        refuse_unread(path, data)
    if format is None and data.startswith(b"PK\x03\x04"):
        with open_zip(data) as archive:
            format = "xlsx" if "xl/workbook.xml" in archive.namelist() else "npz"
    if format == "xlsx":
        machine.refuse("named tables")
        notes.remark("a workbook")
        return [reading.read(roles.of_workbook(data, notes), notes)]
    text, confirmed = "" if format == "npz" else decode(data), format is not None
    format = format or _told(text, ending(path), machine)
    if format in READERS or (
        format is None and (machine.given() or named_format(path) or edges.has_header(text))
    ):
        format, graph = read_graph(path, text, format, notes)
        notes.remarks.insert(0, f"the {format} format: {len(graph.weights):,} vertices, {graph.numbering}")
        return [instance_of(graph, machine, notes)]
    options = {"agents": checked_agents(machine.agents)} if format in ("colouring", *packing.LAYOUTS) else {}
    (machine._replace(agents=None) if options else machine).refuse(f"the {format} format")
    if format == "colouring":
        return [problems.colouring(read_graph(path, text, None, notes)[1], notes, **options)]
    if format in numeric.BY_WORDS:
        text, options = grouping.without_words(text), {"confirmed": confirmed}
    if format == "vmp":
        text = text.replace(",", " ")
    if format in ("npz", "json", "lee-ma"):
        notes.remark(f"the {format} format")
        instances = [npz.read(data, notes) if format == "npz" else _WORDED[format].read(text, notes)]
    else:
        instances = numeric.parse_numbers(text, format, ending(path), notes, **options)
    if notes.meanings.pairs is not None and not notes.meanings.pairs_used:
        raise InputError("--pairs is only for named tables and graphs")
    return instances


def _told(text: str, suffix: str, machine: Machine) -> str | None:
    """Where the file's own words leave no doubt."""
    if (format := told_format(text)) == "dimacs" and suffix == ".col" and not machine.given():
        return "colouring"
    worded = (name for name, module in (_WORDED | {"qmkp": qmkp, "vmp": vmp}).items() if module.suits(text))
    return format or next(worded, None) or grouping.format_of(text)


def write(instance: Instance, path: str | os.PathLike[str], *, format: str | None = None) -> None:
    """Write an instance, in the format that the path's ending names unless `format` is given."""
    target = Path(path)
    with about(target):
        format = _known_format(format) or _BY_SUFFIX.get(ending(target))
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
        return {target: workbooks.workbook_bytes(writing.grids(instance))}
    if format in ("json", "npz"):
        return {target: (json_instance if format == "json" else npz).write(instance)}
    if instance.pairs:
        raise InputError(f"the {format} format cannot hold forbidden or pinned pairs")
    if instance.conditions:
        raise InputError(f"the {format} format cannot hold {' or '.join(instance.conditions)}")
    check_size(instance.m, instance.n)
    has = {
        "coordinates": instance.coordinates is not None,
        "zones": bool(instance.zones),
        "labels": bool(instance.labels),
    }
    for lost in filter(has.get, has):
        warn(f"{target}: the {format} format keeps no {lost}", stacklevel=3)
    if instance.computed_costs:
        instance = instance.replace(
            costs=np.asarray(instance.costs),
            flows=instance.held_flows,
            maximise=False,
            best_known=instance.best_known,
        )
    data = (numeric.WRITTEN | {"lee-ma": lee_ma})[format].write(instance)
    if instance.agent_names or instance.job_names:
        warn(f"{target}: the {format} format keeps no names", stacklevel=3)
    return {target: data}
