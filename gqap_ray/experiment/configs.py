"""The configurations of a spec: their keys, and the grids that lists of values span."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from gqap_ray.errors import InputError, about, did_you_mean
from gqap_ray.experiment.formulas import Formula
from gqap_ray.experiment.parameters import why_unread
from gqap_ray.experiment.run import DEFAULT_WORKERS, Config, Workers
from gqap_ray.experiment.sources import grid_points
from gqap_ray.search.params import (
    DEFAULT_TIME_LIMIT,
    DEFAULTS,
    Limits,
    checked,
    clean_key,
    configure,
    flatten,
)
from gqap_ray.solvers.command import Command
from gqap_ray.solvers.plugins import PluginKeys, PluginReader, Plugins

TABLES = ("options", "operators")
_LISTS = ("command", "files", "only")  # whose one value is a list


class RunKeys(Limits):
    """Keys that may stand at the top of a spec, or in a configuration."""

    workers: Workers = DEFAULT_WORKERS
    preset: str = "default"
    stop_at_best_known: bool = False
    target_gap: Annotated[float, Field(ge=0)] | None = None
    initial: str | None = None
    max_moves: Annotated[int, Field(ge=0)] | None = None
    only: list[str] | None = None


class Point(NamedTuple):
    """A configuration, before its instances are known."""

    config: Config
    keys: RunKeys


def settings_of(table: Mapping[str, Any]) -> dict[str, Any]:
    """By dotted keys. Those of `options` are the user's own, and stay as they are written."""
    found: dict[str, Any] = {}
    for key, value in table.items():
        first, dot, rest = str(key).partition(".")
        if clean_key(first) != "options":
            found |= flatten({key: value})
        elif dot or isinstance(value, Mapping):
            found |= {f"options.{name}": each for name, each in ({rest: value} if dot else value).items()}
        else:
            raise InputError("options should be a table, as in options.heat = 10")
    found = {key: value.item() if isinstance(value, np.generic) else value for key, value in found.items()}
    for key in found.keys() & {"initial", "folder"}:
        found[key] = str(found[key]) if hasattr(found[key], "__fspath__") else found[key]
    return found | {key: [found[key]] for key in ("files", "only") if isinstance(found.get(key), str)}


def inherited(shared: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    rivals = {"solver", "command"} if {"solver", "command"} & own.keys() else ()
    return {key: value for key, value in shared.items() if key not in rivals} | own


def own_operators(tables: Iterable[dict[str, Any]]) -> set[str]:
    """The names that some configuration gives a function, and another may switch off."""
    return {
        key.removeprefix("operators.")
        for table in tables
        for key, given in table.items()
        if key.startswith("operators.")
        and set(map(type, given if isinstance(given, list) else [given])) != {bool}
    }


def check_keys(values: dict[str, Any], spec_keys: list[str], at_top: bool) -> None:
    known = [*RunKeys.model_fields, *PluginKeys.model_fields, *DEFAULTS, *spec_keys * at_top]
    for key in values:
        if key not in known and not (key.partition(".")[0] in TABLES and "." in key):
            table, _, rest = key.partition(".")
            meant = get_close_matches(table, TABLES, 1, 0.8)
            hint = f"did you mean '{meant[0]}.{rest or 'NAME'}'?" if meant else did_you_mean(key, known)
            hint = "it belongs above the first [table]" if key in spec_keys else hint
            raise InputError(f"unknown key '{key}'; {hint}")


def _axes(values: dict[str, Any]) -> dict[str, list[Any]]:
    lists = {key: value for key, value in values.items() if isinstance(value, list)}
    return {
        key: value
        for key, value in lists.items()
        if key not in _LISTS or (value and isinstance(value[0], list))
    }


def count_points(values: dict[str, Any]) -> int:
    return math.prod(map(len, _axes(values).values()))


def _label(key: str, value: Any) -> str:
    """The user's own words keep their letter case."""
    if callable(value):
        return getattr(value, "__name__", "function")
    own = key not in DEFAULTS and key != "preset" and isinstance(value, str)
    return value if own else " ".join(map(str, value)) if key in _LISTS else str(value).lower()


def grid(
    name: str, values: dict[str, Any], plugins: PluginReader, cpus: Callable[[], int]
) -> Iterator[Point]:
    for chosen in grid_points(_axes(values)):
        # A list within a list of one is the way to give an option a list, and no choice.
        shown = {
            key: value for key, value in chosen.items() if not isinstance(value, list) or len(values[key]) > 1
        }
        label = ",".join(f"{key}={_label(key, value)}" for key, value in shown.items())
        yield point_of(f"{name}[{label}]" if shown else name, values | chosen, plugins, cpus)


def point_of(name: str, values: dict[str, Any], reader: PluginReader, cpus: Callable[[], int]) -> Point:
    def among(known: Mapping[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in values.items() if key in known}

    def table(prefix: str) -> dict[str, Any]:
        return {key.removeprefix(prefix): value for key, value in values.items() if key.startswith(prefix)}

    given, formulas = among(RunKeys.model_fields), {}
    for key in ("time_limit", "iterations"):
        if isinstance(given.get(key), str):
            with about(key):
                formulas[key], given[key] = Formula(given[key]), 1  # each instance gets its own value
    keys = checked(RunKeys, given | ({"workers": cpus()} if given.get("workers") == "auto" else {}))
    plugins = reader.read(
        checked(PluginKeys, among(PluginKeys.model_fields)), table("options."), table("operators.")
    )
    limits = Limits(**keys.model_dump(include=set(Limits.model_fields)))
    if plugins.solver:
        formulas.pop("iterations", None)
        params, limits = configure("default", {}, limits.model_copy(update={"iterations": None}))
    else:
        params, limits = configure(keys.preset, among(DEFAULTS), limits)
        if not params.breeds:  # only the glass has something left to switch off
            left = {key: None for key, each in plugins.operators.items() if not each}
            plugins = Plugins(operators=dict(left) if params.magnify.selection == "guided" else {})
    config = Config(
        name, params, limits, keys.workers, keys.stop_at_best_known, keys.target_gap, formulas, plugins
    )
    return Point(replace(config, settings=values), keys)


def why_unused(keys: Mapping[str, Any], config: Config) -> dict[str, str]:
    """For those of the `keys` that have no effect on it, a message that says what they would need."""
    solver, needs = config.solver, {}
    is_command = solver is not None and isinstance(solver.code, Command)
    for key in keys:
        table, _, name = key.partition(".")
        if solver and key == "iterations":
            needs[key] = (
                f"our own search; another solver has its time_limit, or else {DEFAULT_TIME_LIMIT:g} s"
            )
        elif solver and (key in DEFAULTS or key == "preset" or table == "operators"):
            needs[key] = "our own search"
        elif (
            table == "operators"
            and not config.params.breeds
            and name not in map(clean_key, config.plugins.operators)
        ):
            needs[key] = "the default tabu.method"
        elif table == "options" and not (solver and name in solver.options):
            needs[key] = f"{{{key}}} in the command" if is_command else "a solver that has this option"
        elif key in ("format", "base") and not is_command:
            needs[key] = "a command"
        elif key == "grace" and not solver:
            needs[key] = "a solver or a command"
        elif key == "files" and keys[key] and not config.plugins.files.files:
            needs[key] = "a function or a command of yours"
        elif (
            key == "initial"
            and solver
            and not solver.takes_initial
            and "max_moves" not in {*keys, *config.settings}
        ):
            needs[key] = (
                "{initial} in the command" if is_command else "a solver that can start from a solution"
            )
    unread = {} if solver else why_unread(keys, config.params, config.workers)
    return unread | {key: f"{key} is not used: it needs {need}" for key, need in needs.items()}
