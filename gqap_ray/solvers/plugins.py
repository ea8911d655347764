"""What a configuration takes from outside: another solver or operators for ours, and their files."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from gqap_ray.errors import InputError, about, did_you_mean
from gqap_ray.formats.keyed import plain_key
from gqap_ray.results.schemas import OURS
from gqap_ray.search.params import Checked
from gqap_ray.solvers.command import Command, command_of, why_missing
from gqap_ray.solvers.functions import Function, function_of, is_reference
from gqap_ray.solvers.peers import PEERS, Peer
from gqap_ray.solvers.solver import Solver
from gqap_ray.solvers.user_files import UserFiles, digest, matching


class PluginKeys(Checked):
    solver: Any = None
    command: Any = None
    format: str = "json"
    base: Annotated[int, Field(ge=0, le=1)] | None = None
    files: list[str] = Field(default=[])
    folder: str = "."
    grace: Annotated[float, Field(ge=0, le=1e9)] | None = None


@dataclass(frozen=True)
class Plugins:
    solver: Solver | None = None
    operators: dict[str, Function | None] = field(default_factory=dict)  # None switches one of ours off
    files: UserFiles = field(default_factory=lambda: UserFiles(Path(), {}))

    def __bool__(self) -> bool:
        return bool(self.solver or self.operators)

    @property
    def identity(self) -> dict[str, Any]:
        """Empty for our own search as it is."""
        found = {f"operators.{name}": each and each.identity for name, each in self.operators.items()}
        found |= {"solver": self.solver.identity} if self.solver else {}
        return found | ({"files": self.files.identity} if self.files.files else {})

    @property
    def values(self) -> dict[str, Any]:
        """For the results. `code` tells apart two states of the user's code."""
        found: dict[str, Any] = {
            f"operators.{name}": each.label if each else False for name, each in self.operators.items()
        }
        codes: list[Any] = [each for each in self.operators.values() if each]
        if self.solver:
            found["solver"] = self.solver.code.label
            found |= {f"options.{key}": value for key, value in self.solver.options.items()}
            if not isinstance(self.solver.code, Peer):
                codes.append(self.solver.code)
        stamp = json.dumps([self.files.identity, *(each.identity for each in codes)])
        return found | ({"code": digest(stamp.encode())[:12]} if codes else {})

    def why_missing(self) -> str | None:
        """What this machine lacks to run it."""
        code = self.solver and self.solver.code
        if isinstance(code, Command):
            return why_missing(code, self.files.home)
        return code.why_missing() if isinstance(code, Peer) else None


class PluginReader:
    """For all configurations of a spec, so that a grid reads each file once."""

    def __init__(self, home: Path, own_operators: Collection[str] = ()) -> None:
        self._home, self._own_operators = home, own_operators
        self._functions: dict[tuple[Any, Path], tuple[Function, list[Path]]] = {}
        self._files: dict[tuple[Path, ...], UserFiles] = {}

    def read(self, keys: PluginKeys, options: dict[str, Any], operators: Mapping[str, Any]) -> Plugins:
        if not (home := self._home / keys.folder).is_dir():
            raise InputError(f"folder: there is no folder {home}")
        listed, needed = list(matching(keys.files, home)), list[Path]()
        code = self._code(keys, options, home, listed, needed)
        chosen = {} if code else self._operators(operators, home, needed)
        own = any(chosen.values()) or not (code is None or isinstance(code, Peer))
        if (paths := (home, *needed, *listed * own)) not in self._files:
            self._files[paths] = UserFiles.read(home, paths[1:])
        solver = None if code is None else Solver(code, _used_options(code, options), keys.grace)
        return Plugins(solver, chosen, self._files[paths])

    def _code(
        self, keys: PluginKeys, options: dict[str, Any], home: Path, listed: list[Path], needed: list[Path]
    ) -> Function | Command | Peer | None:
        given = keys.solver
        if keys.command is not None:
            if given is not None:
                raise InputError("it has both a solver and a command; give one")
            command, paths = command_of(keys.command, keys.format, keys.base, options, home, listed)
            needed += paths
            return command
        if isinstance(given, str) and not is_reference(given):
            if (name := plain_key(given).replace("_", "-")) not in (*PEERS, OURS):
                hint = did_you_mean(name, [*PEERS, OURS])
                raise InputError(f"unknown solver '{given}'; {hint} (a function is 'mine.py:solve')")
            return PEERS.get(name)
        with about("solver"):
            return None if given is None else self._function(given, home, needed)

    def _function(self, given: Any, home: Path, needed: list[Path]) -> Function:
        if (key := (given if isinstance(given, str) else id(given), home)) not in self._functions:
            self._functions[key] = function_of(given, home)
        needed += self._functions[key][1]
        return self._functions[key][0]

    def _operators(
        self, given: Mapping[str, Any], home: Path, needed: list[Path]
    ) -> dict[str, Function | None]:
        if not given:
            return {}
        from gqap_ray.search.wiring import switchable  # only now, since it loads Numba and CVXPY

        ours, chosen = {plain_key(name): name for name in switchable()}, dict[str, Function | None]()
        for name, value in sorted(given.items()):
            with about(f"operators.{name}"):
                if not isinstance(value, bool) and name in ours:
                    raise InputError("one of ours has that name; choose another")
                if (
                    isinstance(value, bool)
                    and name not in ours
                    and (value or name not in self._own_operators)
                ):
                    raise InputError(f"there is no such operator; {did_you_mean(name, ours)}")
                if not isinstance(value, bool):
                    chosen[name] = self._function(value, home, needed)
                elif not value and name in ours:
                    chosen[ours[name]] = None
        return chosen


def _used_options(code: Function | Command | Peer, options: dict[str, Any]) -> dict[str, Any]:
    try:
        json.dumps(options, allow_nan=True, sort_keys=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"options may be numbers, texts, lists and tables: {error}") from None
    if isinstance(code, Command):
        return {key: value for key, value in options.items() if code.uses(f"options.{key}")}
    return code.own_options(options) if isinstance(code, Peer) else options
