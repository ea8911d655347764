"""The instances of a spec: found, read, checked and named."""

import fnmatch
import glob
import itertools
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from gqap_ray.errors import InputError, about, did_you_mean
from gqap_ray.experiment.run import Source
from gqap_ray.formats.graphs.machine import Machine
from gqap_ray.formats.instances import Reading, read_all, split_member
from gqap_ray.formats.keyed import by_plain_key
from gqap_ray.formats.known_values import Finder, best_known_in
from gqap_ray.formats.sets import members_of
from gqap_ray.problem.features import features
from gqap_ray.problem.instance import Instance
from gqap_ray.search.params import Checked, checked

_AXES = ("agents", "topology", "imbalance")


def grid_points(axes: dict[str, list[Any]]) -> Iterator[dict[str, Any]]:
    if empty := [key for key, axis in axes.items() if not axis]:
        raise InputError(f"{empty[0]} = []: a grid axis needs at least one value")
    return (dict(zip(axes, choice, strict=True)) for choice in itertools.product(*axes.values()))


class Entry(Checked):
    """One item of `instances`. A plain string is its `path`."""

    path: str
    name: str | None = None
    best_known: float | None = None
    format: str | None = None
    maximise: bool = False
    pairs: str | None = None
    agents: int | None = None
    topology: str | None = None
    imbalance: float | str | None = None
    min_load: float | None = None
    use: dict[str, str | list[str]] | None = None
    ignore: str | list[str] | None = None

    @classmethod
    def every(cls, item: object) -> list["Entry"]:
        """A list of agents, topologies or imbalances gives an entry for each."""
        values = by_plain_key(item.items()) if isinstance(item, Mapping) else {"path": _text(item)}
        axes = {key: value for key, value in values.items() if key in _AXES and isinstance(value, list)}
        entries = [checked(cls, values | point) for point in grid_points(axes)]
        if len(entries) > 1 and "best_known" in values:
            raise InputError(f"best_known cannot hold for each of several {' and '.join(axes)}")
        if axes and entries[0].name:
            return [each.model_copy(update={"name": f"{each.name}{each.suffix}"}) for each in entries]
        return entries

    def read(self, location: str, home: Path) -> list[Instance]:
        machine = Machine(self.agents, self.topology, self.imbalance, self.min_load).located(home)
        return read_all(
            location, Reading(self.format, self.maximise, self.pairs, machine, self.use, self.ignore)
        )[0]

    @property
    def suffix(self) -> str:
        """Tells apart the instances that one graph gives."""
        parts = Path(self.topology).name if self.topology else self.agents, self.imbalance
        least = "" if self.min_load is None else f"-min{self.min_load:g}"
        return "".join(f"-{part}" for part in parts if part is not None) + least


def read_sources(
    items: list[Any], tests: list[Any], home: Path, look_at: Callable[[Instance], None]
) -> list[Source]:
    """`look_at` sees each instance while it is in memory. `tests` are further items, or names of these."""
    found = _read(items, home, look_at, "instances")
    names, held_out = [source.name for source in _uniquely_named(list(found.values()))], set[str]()
    prints = [source.fingerprint for source, _ in found.values()]
    for item in tests:
        if isinstance(item, str) and (named := matching_names(item, names)):
            held_out.update(key for name, key in zip(names, prints, strict=True) if name in named)
            continue
        for key, (source, path) in _read([item], home, look_at, "test").items():
            held_out.add(source.fingerprint)
            if source.fingerprint not in prints:
                found[key] = source, path
    sources = _uniquely_named(list(found.values()))
    return [replace(source, held_out=source.fingerprint in held_out) for source in sources]


def matching_names(pattern: str, names: list[str]) -> list[str]:
    return [pattern] if pattern in names else fnmatch.filter(names, pattern)


def _read(
    items: list[Any], home: Path, look_at: Callable[[Instance], None], key: str
) -> dict[object, tuple[Source, Path]]:
    found: dict[object, tuple[Source, Path]] = {}

    def described(instance: Instance, load: Callable[[], Instance] | None = None) -> Source:
        look_at(instance)
        return replace(Source.of(instance, load), features=features(instance))

    for item in items:
        if isinstance(item, Instance):
            found[id(item)] = described(item), Path()
            continue
        with about(key):
            entries = Entry.every(item)
            locations = _locations(entries[0].path.strip(), home)
        for location, entry in itertools.product(locations, entries):
            path, member = split_member(location)
            for number, instance in enumerate(entry.read(location, home), member or 1):
                again = f"{path.absolute()}#{number}", entry, home.absolute(), instance.fingerprint
                source = described(instance, partial(_reload, *again))
                best_known = source.best_known if entry.best_known is None else entry.best_known
                source = replace(source, name=entry.name or source.name + entry.suffix, best_known=best_known)
                # Two patterns may well match one file.
                found.setdefault(
                    (path.resolve(), number, source.fingerprint, entry.name), (source, path.resolve())
                )
    return found


def _text(item: object) -> object:
    return os.fspath(item) if isinstance(item, os.PathLike) else item


def _locations(pattern: str, home: Path) -> list[str]:
    for spelling in (os.path.expanduser(pattern), pattern.replace("\\", "/")):
        if os.path.exists(split_member(str(home / spelling))[0]):
            return [str(home / spelling)]
        if matches := sorted(glob.glob(spelling, root_dir=home, recursive=True)):
            return [str(home / match) for match in matches if not match.endswith(".sln")]
    if members := members_of(pattern):
        return [str(member) for member in members]
    raise InputError(f"no file matches '{pattern}' (looked from {home.absolute()})")


def _reload(location: str, entry: Entry, home: Path, fingerprint: str) -> Instance:
    (instance,) = entry.read(location, home)
    if instance.fingerprint != fingerprint:
        raise InputError(f"{location}: it has changed since the sweep began")
    return instance


def _uniquely_named(found: list[tuple[Source, Path]]) -> list[Source]:
    """Where stems clash, the folder is added, then the ending, then a number."""
    names = [source.name for source, _ in found]
    for spelling in ("{folder}/{name}", "{folder}/{name}{suffix}", "{folder}/{name}{suffix}~{position}"):
        uses = Counter(names)
        for position, (source, path) in enumerate(found):
            if uses[names[position]] > 1:
                parts = {"folder": path.parent.name, "name": source.name, "suffix": path.suffix}
                names[position] = spelling.format(position=position + 1, **parts).lstrip("/")
    return [replace(source, name=name) for (source, _), name in zip(found, names, strict=True)]


def with_best_known(sources: list[Source], given: dict[str, float] | str, home: Path) -> list[Source]:
    """From a table of the spec, or from a CSV file, which may well know more instances."""
    names = [source.name for source in sources]
    if isinstance(given, str):
        maximised = {source.name for source in sources if source.maximise}
        values = best_known_in(home / os.path.expanduser(given), Finder(names), maximised)
    else:
        values = given
        for name in set(values) - set(names):
            raise InputError(f"best_known: no instance is named '{name}'; {did_you_mean(name, names)}")
    return [replace(source, best_known=values.get(source.name, source.best_known)) for source in sources]
