"""The TOML sweep spec: read, checked whole, and laid out as instances × configurations × seeds."""

import itertools
import os
import re
import tomllib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from operator import attrgetter
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from gqap_ray.errors import InputError, about, did_you_mean, warn
from gqap_ray.experiment.configs import (
    Point,
    check_keys,
    count_points,
    grid,
    inherited,
    own_operators,
    settings_of,
    why_unused,
)
from gqap_ray.experiment.cores import usable_cores
from gqap_ray.experiment.initial import initial_solutions
from gqap_ray.experiment.move_limits import with_move_limits
from gqap_ray.experiment.parameters import check_params
from gqap_ray.experiment.run import Config, Run, Seed, Source
from gqap_ray.experiment.sources import matching_names, read_sources, with_best_known
from gqap_ray.formats.files import read_bytes, read_text
from gqap_ray.formats.keyed import by_plain_key
from gqap_ray.formats.toml_text import toml_text
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.labels import listing
from gqap_ray.search.params import Checked, checked
from gqap_ray.solvers.plugins import PluginReader

MAX_RUNS = 10_000_000
MAX_CONFIGS = 100_000


class Spec(Checked):
    instances: Annotated[list[Any], Field(min_length=1)]
    seeds: Annotated[list[Seed], Field(min_length=1)] = Field(default=[0])
    best_known: dict[str, float] = Field(default={})
    configs: dict[str, dict[str, Any]] = Field(default={})
    race: bool = False
    test: list[Any] = Field(default=[])
    baseline: str | None = None


@dataclass(frozen=True)
class Plan:
    sources: list[Source]
    configs: list[Config]
    seeds: list[int]
    name: str = "sweep"
    spec: bytes = b""
    race: bool = False
    baseline: str | None = None  # the configuration that runs a race's test instances in any case

    def __len__(self) -> int:
        return len(self.seeds) * sum(
            len(self.sources if each.only is None else each.only) for each in self.configs
        )

    def runs(self) -> Iterator[Run]:
        return self.runs_of(self.sources, self.configs)

    def runs_of(self, sources: Iterable[Source], configs: Sequence[Config]) -> Iterator[Run]:
        """Instance by instance, so that few are in memory at once. Those with equal data go side by side."""
        by_data = defaultdict(list)
        for source in sources:
            by_data[source.fingerprint].append(source)
        for equal, config in itertools.product(by_data.values(), configs):
            for seed, source in itertools.product(self.seeds, filter(config.takes, equal)):
                copy = self._copies[source], self._copies[config]
                yield Run(source, config, seed, config.initial.get(source.name), copy)

    @cached_property
    def _copies(self) -> dict[Source | Config, int]:
        keys: dict[Source | Config, str] = {source: source.fingerprint for source in self.sources}
        keys |= {config: config.identity for config in self.configs}
        counters = {key: itertools.count() for key in keys.values()}
        return {item: next(counters[key]) for item, key in keys.items()}

    def check_installed(self) -> None:
        if missing := [reason for config in self.configs if (reason := config.plugins.why_missing())]:
            raise InputError("; ".join(dict.fromkeys(missing)))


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
    spec: str | os.PathLike[str] | Mapping[str, Any],
    cpus: Callable[[], int] = usable_cores,
    here: bool = True,
) -> Plan:
    """From a file, or from a mapping of the same shape whose `instances` may be `Instance` objects.

    `cpus` is asked only if `workers` is "auto". Its solvers must be installed if it is to run `here`.
    """
    if isinstance(spec, Mapping):
        return replace(
            _plan(by_plain_key(spec.items()), Path(), cache(cpus), here), spec=toml_text(spec).encode()
        )
    path = Path(spec)
    values = read_spec(path)
    with about(path):
        plan = _plan(values, path.parent, cache(cpus), here)
        return replace(
            plan, name=path.stem, spec=read_bytes(path) if path.is_file() else toml_text(values).encode()
        )


def _plan(values: dict[str, Any], home: Path, cpus: Callable[[], int], here: bool) -> Plan:
    shared = settings_of({key: value for key, value in values.items() if key not in Spec.model_fields})
    check_keys(shared, list(Spec.model_fields), at_top=True)
    own = {key: value for key, value in values.items() if key in Spec.model_fields}
    own |= {key: [own[key]] for key in ("instances", "test") if isinstance(own.get(key), str)}
    listed = (
        os.fspath(own.pop("best_known")) if isinstance(own.get("best_known"), str | os.PathLike) else None
    )
    count = own.pop("seeds") if type(own.get("seeds")) is int else None
    if count is not None and not 1 <= count <= MAX_RUNS:
        raise InputError(f"seeds = {count}: should be a count from 1 to {MAX_RUNS:,}, or a list")
    spec = checked(Spec, own)
    points = _points(spec, shared, count or len(spec.seeds), home, cpus)
    if here:
        Plan([], [point.config for point in points], []).check_installed()
    solvers = {each.code.identity: each for point in points if (each := point.config.solver)}
    objections: dict[tuple[str, str], str | None] = {}

    def look_at(instance: Instance) -> None:
        objections.update(
            {(key, instance.fingerprint): each.why_not(instance) for key, each in solvers.items()}
        )

    sources = read_sources(spec.instances, spec.test, home, look_at)
    _check_count(len(points) * (count or len(spec.seeds)) * len(sources), MAX_RUNS, "runs")
    initial = cache(partial(_initial, sources=sources, home=home))
    configs = [
        replace(
            config,
            only=None if keys.only is None else _chosen(keys.only, sources),
            initial=initial(keys.initial)
            if keys.initial
            and (not config.solver or config.solver.takes_initial or keys.max_moves is not None)
            else {},
        )
        for config, keys in points
    ]
    sources, configs = with_move_limits(sources, configs, [keys for _, keys in points], look_at)
    sources = with_best_known(sources, listed or spec.best_known, home)
    _check_suited(configs, sources, objections)
    for what, labels in (("seed", spec.seeds), ("configuration", [config.name for config in configs])):
        label, uses = Counter(labels).most_common(1)[0]
        if uses > 1:
            raise InputError(f"the {what} {label} is listed {uses} times")
    plan = Plan(sources, configs, list(range(count)) if count else spec.seeds)
    if spec.race:
        return _raced(plan, spec.baseline)
    if spec.test:
        warn("without race = true, all configurations run the instances under test too", stacklevel=2)
    if spec.baseline is not None:
        warn("baseline is not used: it needs race = true", stacklevel=2)
    return plan


def _raced(plan: Plan, baseline: str | None) -> Plan:
    names = [config.name for config in plan.configs]
    if baseline is not None and baseline not in names:
        raise InputError(f"baseline: no configuration is named '{baseline}'; {did_you_mean(baseline, names)}")
    if narrow := [each.name for each in plan.configs if not all(map(each.takes, plan.sources))]:
        raise InputError(f"race: all configurations need the same instances, but {narrow[0]} lacks some")
    if all(source.held_out for source in plan.sources):
        raise InputError("race: all instances are under test, so none is left to race on")
    return replace(plan, race=True, baseline=baseline or ("default" if "default" in names else None))


def _points(
    spec: Spec, shared: dict[str, Any], seeds: int, home: Path, cpus: Callable[[], int]
) -> list[Point]:
    tables: dict[str, dict[str, Any]] = {}
    places = {name: f"configs.{name}" for name in spec.configs} or {"default": "settings"}
    for name, place in places.items():
        with about(place):
            check_keys(
                tables.setdefault(name, settings_of(spec.configs.get(name, {}))),
                list(Spec.model_fields),
                at_top=False,
            )
    grids = {name: inherited(shared, table) for name, table in tables.items()}
    # Counted before anything is laid out, so that a refusal is immediate.
    _check_count(count := sum(map(count_points, grids.values())), MAX_CONFIGS, "configurations")
    _check_count(count * seeds, MAX_RUNS, "runs of each instance")
    points, reader = list[Point](), PluginReader(home, own_operators([shared, *tables.values()]))
    for name, values in grids.items():
        with about(places[name]):
            points += (own := list(grid(name.strip(), values, reader, cpus)))
        _warn_of_unused(tables[name], own, f"{places[name]}: ")
    _warn_of_unused(shared, points, "")
    if "iterations" in shared and not all(point.config.solver for point in points):
        for config, _ in points:
            if config.solver and "time_limit" not in config.settings:
                raise InputError(
                    f"{config.name}: another solver cannot stop by iterations; give it a time_limit"
                )
    return points


def _warn_of_unused(values: dict[str, Any], points: list[Point], place: str) -> None:
    """Of the keys that none of the configurations which they apply to reads."""
    unused = dict.fromkeys(values, "")
    for point in points:
        unused = unused and why_unused({key: values[key] for key in unused}, point.config)
    for message in unused.values():
        warn(place + message, stacklevel=2)


def _check_count(count: int, limit: int, noun: str) -> None:
    if count > limit:
        raise InputError(f"it describes {count:,} {noun}, past the limit of {limit:,}")


def _chosen(patterns: list[str], sources: list[Source]) -> frozenset[str]:
    names, chosen = [source.name for source in sources], set[str]()
    for pattern in patterns or [""]:
        if not (found := matching_names(pattern, names)):
            raise InputError(f"only: no instance matches '{pattern}'; {did_you_mean(pattern, names)}")
        chosen.update(found)
    return frozenset(chosen)


def _initial(given: str, sources: list[Source], home: Path) -> dict[str, Any]:
    with about("initial"):
        found = initial_solutions(given if "://" in given else str(home / os.path.expanduser(given)), sources)
    if lacking := [source.name for source in sources if source.name not in found]:
        warn(
            f"initial: it holds no solution of {listing(lacking)}, whose runs start from nothing",
            stacklevel=2,
        )
    return found


def _check_suited(
    configs: list[Config], sources: list[Source], objections: dict[tuple[str, str], str | None]
) -> None:
    for config in configs:
        own = sources if config.only is None else list(filter(config.takes, sources))
        if solver := config.solver:
            reasons = {
                each.name: why for each in own if (why := objections[solver.code.identity, each.fingerprint])
            }
            if reasons:
                raise InputError(
                    f"{config.name}: {solver.code.label} cannot state {listing(reasons)}: "
                    f"{next(iter(reasons.values()))}; `only` keeps a configuration to some instances"
                )
        demanding = {max(own, key=attrgetter(trait)) for trait in ("agents", "jobs", "conditions")}
        for source in own if config.formulas else demanding:
            with about(f"{config.name} on {source.name}"):
                check_params(source.agents, source.jobs, source.conditions, config.params)
                config.limits_for(source)
    aiming = [config for config in configs if config.target_gap is not None]
    if unknown := [
        each.name for each in sources if each.best_known is None and any(c.takes(each) for c in aiming)
    ]:
        warn(f"target_gap is not used for {listing(unknown)}: it needs a best-known value", stacklevel=2)
