"""The TOML sweep spec: read, checked whole, and laid out as instances × configurations × seeds."""

import glob
import itertools
import math
import os
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from gqap_ray.errors import InputError, about, did_you_mean, warn
from gqap_ray.experiment.cores import usable_cores
from gqap_ray.experiment.parameters import check_params, why_unread
from gqap_ray.experiment.run import DEFAULT_WORKERS, Config, Run, Seed, Source, Workers
from gqap_ray.formats.files import read_text
from gqap_ray.formats.graphs.machine import Machine
from gqap_ray.formats.instances import read_all, split_member
from gqap_ray.formats.keyed import by_plain_key
from gqap_ray.formats.sets import members_of
from gqap_ray.problem.instance import Instance
from gqap_ray.search.params import DEFAULTS, Checked, Limits, checked, configure, flatten

MAX_RUNS = 10_000_000
MAX_CONFIGS = 100_000


class RunKeys(Limits):
    """Keys that may stand at the top of a spec, or in a configuration."""

    workers: Workers = DEFAULT_WORKERS
    preset: str = "default"
    stop_at_best_known: bool = False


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
    imbalance: float | None = None
    min_load: float | None = None

    def read(self, location: str, home: Path) -> list[Instance]:
        machine = Machine(self.agents, self.topology, self.imbalance, self.min_load).located(home)
        return read_all(
            location, format=self.format, maximise=self.maximise, pairs=self.pairs, machine=machine
        )

    @property
    def suffix(self) -> str:
        """Tells apart the instances that one graph gives."""
        parts = Path(self.topology).name if self.topology else self.agents, self.imbalance
        least = "" if self.min_load is None else f"-min{self.min_load:g}"
        return "".join(f"-{part}" for part in parts if part is not None) + least


class Spec(Checked):
    instances: Annotated[list[Any], Field(min_length=1)]
    seeds: Annotated[list[Seed], Field(min_length=1)] = Field(default=[0])
    best_known: dict[str, float] = Field(default={})
    configs: dict[str, dict[str, Any]] = Field(default={})


@dataclass(frozen=True)
class Plan:
    sources: list[Source]
    configs: list[Config]
    seeds: list[int]

    def __len__(self) -> int:
        return len(self.sources) * len(self.configs) * len(self.seeds)

    def runs(self) -> Iterator[Run]:
        """Instance by instance, so that few are in memory at once."""
        sources = _numbered_copies(self.sources, [source.fingerprint for source in self.sources])
        configs = _numbered_copies(self.configs, [config.identity for config in self.configs])
        for (source, source_copy), (config, config_copy), seed in itertools.product(
            sources, configs, self.seeds
        ):
            yield Run(source, config, seed, copy=(source_copy, config_copy))


def _numbered_copies(items: list[Any], keys: list[str]) -> list[tuple[Any, int]]:
    counters = {key: itertools.count() for key in keys}
    return [(item, next(counters[key])) for item, key in zip(items, keys, strict=True)]


def read_spec(path: Path) -> dict[str, Any]:
    with about(path):
        try:
            return by_plain_key(tomllib.loads(read_text(path)).items())
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            hint = (
                "; write Windows paths with / or in 'single quotes'"
                if re.search(r"\\|hex|scape", str(error))
                else ""
            )
            raise InputError(f"not valid TOML: {error}{hint}") from None


def load_plan(
    spec: str | os.PathLike[str] | Mapping[str, Any], cpus: Callable[[], int] = usable_cores
) -> Plan:
    """From a file, or from a mapping of the same shape whose `instances` may be `Instance` objects.

    `cpus` is asked only if `workers` is "auto".
    """
    cpus = cache(cpus)
    if isinstance(spec, Mapping):
        return _plan(by_plain_key(spec.items()), Path(), cpus)
    path = Path(spec)
    values = read_spec(path)
    with about(path):
        return _plan(values, path.parent, cpus)


def _plan(values: dict[str, Any], home: Path, cpus: Callable[[], int]) -> Plan:
    shared = dict(flatten({key: value for key, value in values.items() if key not in Spec.model_fields}))
    _check_keys(shared, list(Spec.model_fields))
    own = {key: value for key, value in values.items() if key in Spec.model_fields}
    if isinstance(own.get("instances"), str):
        own["instances"] = [own["instances"]]
    count = own.pop("seeds") if type(own.get("seeds")) is int else None
    if count is not None and not 1 <= count <= MAX_RUNS:
        raise InputError(f"seeds = {count}: should be a count from 1 to {MAX_RUNS:,}, or a list")
    spec = checked(Spec, own)
    grids = {name: shared | dict(flatten(table)) for name, table in (spec.configs or {"default": {}}).items()}

    def place(name: str) -> str:
        return f"configs.{name}" if spec.configs else "settings"

    for name, grid in grids.items():
        with about(place(name)):
            _check_keys(grid, [])
    # Counted before anything is laid out, so that a refusal is immediate.
    points = sum(math.prod(map(len, _axes(grid).values())) for grid in grids.values())
    _check_count(points, MAX_CONFIGS, "configurations")
    _check_count(points * (count or len(spec.seeds)), MAX_RUNS, "runs of each instance")
    sources = _with_best_known(_sources(spec.instances, home), spec.best_known)
    _check_count(points * (count or len(spec.seeds)) * len(sources), MAX_RUNS, "runs")
    configs: list[Config] = []
    for name, grid in grids.items():
        with about(place(name)):
            configs.extend(own_configs := list(_grid(name.strip(), grid, cpus)))
        _warn_of_unread(dict(flatten(spec.configs.get(name, {}))), own_configs, f"{place(name)}: ")
    _warn_of_unread(shared, configs, "")
    demanding = {
        max(sources, key=lambda source: source.jobs),
        max(sources, key=lambda source: source.conditions),
    }
    for config, source in itertools.product(configs, demanding):
        with about(f"{config.name} on {source.name}"):
            check_params(source.jobs, source.conditions, config.params)
    for what, labels in (("seed", spec.seeds), ("configuration", [config.name for config in configs])):
        label, uses = Counter(labels).most_common(1)[0]
        if uses > 1:
            raise InputError(f"the {what} {label} is listed {uses} times")
    return Plan(sources, configs, list(range(count)) if count else spec.seeds)


def _warn_of_unread(values: dict[str, Any], configs: list[Config], place: str) -> None:
    """Of the keys that none of the configurations which they apply to reads."""
    unread = dict.fromkeys(values, "")
    for config in configs:
        unread = unread and why_unread(unread, config.params, config.workers)
    for message in unread.values():
        warn(place + message, stacklevel=2)


def _check_count(count: int, limit: int, noun: str) -> None:
    if count > limit:
        raise InputError(f"it describes {count:,} {noun}, past the limit of {limit:,}")


def _axes(values: dict[str, Any]) -> dict[str, list[Any]]:
    return {key: value for key, value in values.items() if isinstance(value, list)}


def _check_keys(values: dict[str, Any], also: list[str]) -> None:
    known = [*RunKeys.model_fields, *DEFAULTS, *also]
    for key in values:
        if key not in known:
            misplaced = key in Spec.model_fields
            hint = "it belongs above the first [table]" if misplaced else did_you_mean(key, known)
            raise InputError(f"unknown key '{key}'; {hint}")


def _grid(name: str, values: dict[str, Any], cpus: Callable[[], int]) -> Iterator[Config]:
    axes = _axes(values)
    if empty := [key for key, axis in axes.items() if not axis]:
        raise InputError(f"{empty[0]} = []: a grid axis needs at least one value")
    for choice in itertools.product(*axes.values()):
        chosen = dict(zip(axes, choice, strict=True))
        point = values | chosen
        if point.get("workers") == "auto":
            point["workers"] = cpus()
        keys = checked(RunKeys, {key: value for key, value in point.items() if key in RunKeys.model_fields})
        limits = Limits(**keys.model_dump(include=set(Limits.model_fields)))
        params, limits = configure(keys.preset, {key: point[key] for key in point if key in DEFAULTS}, limits)
        label = ",".join(f"{key}={str(value).lower()}" for key, value in chosen.items())
        yield Config(
            f"{name}[{label}]" if axes else name, params, limits, keys.workers, keys.stop_at_best_known
        )


def _sources(items: list[Any], home: Path) -> list[Source]:
    found: dict[object, tuple[Source, Path]] = {}
    for item in items:
        if isinstance(item, Instance):
            found[id(item)] = Source.of(item), Path()
            continue
        with about("instances"):
            entry = checked(
                Entry, by_plain_key(item.items()) if isinstance(item, Mapping) else {"path": _text(item)}
            )
        for location in _locations(entry.path.strip(), home):
            path, member = split_member(location)
            instances = entry.read(location, home)
            for number, instance in enumerate(instances, member or 1):
                source = Source.of(
                    instance,
                    partial(
                        _reload, f"{path.absolute()}#{number}", entry, home.absolute(), instance.fingerprint
                    ),
                )
                best_known = source.best_known if entry.best_known is None else entry.best_known
                source = replace(source, name=entry.name or source.name + entry.suffix, best_known=best_known)
                # Two patterns may well match one file.
                found.setdefault(
                    (path.resolve(), number, source.fingerprint, entry.name), (source, path.resolve())
                )
    return _uniquely_named(list(found.values()))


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
    raise InputError(f"instances: no file matches '{pattern}' (looked from {home.absolute()})")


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


def _with_best_known(sources: list[Source], values: dict[str, float]) -> list[Source]:
    names = [source.name for source in sources]
    for name in values:
        if name not in names:
            raise InputError(f"best_known: no instance is named '{name}'; {did_you_mean(name, names)}")
    return [replace(source, best_known=values.get(source.name, source.best_known)) for source in sources]
