"""A sweep with all that it needs, written anew: where its files lay and what git ignores cannot matter."""

import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from gqap_ray.experiment.configs import why_unused
from gqap_ray.experiment.run import Config, Source
from gqap_ray.experiment.spec import Plan
from gqap_ray.formats import npz
from gqap_ray.formats.files import write_bytes
from gqap_ray.formats.solutions import solution_bytes
from gqap_ray.formats.toml_text import toml_text
from gqap_ray.results.best import file_stem
from gqap_ray.search.params import DEFAULTS
from gqap_ray.solvers.command import Command
from gqap_ray.solvers.functions import Function, Named, Pickled
from gqap_ray.solvers.user_files import File, UserFiles, digest

SPEC_NAME = "sweep.toml"
LONGEST_STEM = 40
# A function that was given as an object has no file of its own.
_UNPICKLER = """import pathlib
import pickle

function = pickle.loads(pathlib.Path(__file__).with_suffix(".pickle").read_bytes())
"""


class Part(NamedTuple):
    key: str  # equal for equal content, and known without making that
    content: Callable[[], bytes]
    executable: bool = False

    @classmethod
    def of(cls, data: bytes, executable: bool = False) -> "Part":
        return cls(digest(data), lambda: data, executable)


class Bundle:
    """Its `spec` has the same runs as the plan, and paths that lead to its `parts`."""

    def __init__(self, plan: Plan) -> None:
        self.parts: dict[str, Part] = {}
        self._homes: dict[UserFiles, str] = {}
        self._starts: dict[int, str] = {}
        self.spec: dict[str, Any] = {
            "seeds": len(plan.seeds) if plan.seeds == list(range(len(plan.seeds))) else plan.seeds,
            "race": plan.race or None,
            "test": [each.name for each in plan.sources if each.held_out and plan.race] or None,
            "baseline": plan.baseline,
            "instances": list(map(self._instance, plan.sources)),
            "configs": {config.name: self._settings(config) for config in plan.configs},
        }

    def _instance(self, source: Source) -> dict[str, Any]:
        key = digest(repr((source.fingerprint, source.name, source.maximise)).encode())
        stem = file_stem(source.name)[:LONGEST_STEM].replace("#", "_")
        self.parts[path := f"instances/{stem}-{key[:8]}.npz"] = Part(key, partial(_as_stated, source))
        known = {"best_known": source.best_known, "maximise": source.maximise or None}
        return {"path": path, "name": source.name} | known

    def _settings(self, config: Config) -> dict[str, Any]:
        """Of one point of a grid. Its instances have its limit on moves already."""
        # A parameter of our search counts in a run's id, even where it has no effect.
        unused = why_unused(config.settings, config).keys() - (() if config.solver else DEFAULTS.keys())
        plugins, code = config.plugins, config.solver and config.solver.code
        values = {
            key: [value] if key.startswith("options.") and isinstance(value, list) else value
            for key, value in config.settings.items()
            if key not in (*unused, "max_moves") and not key.startswith("operators.")
        }
        functions = [each for each in (code, *plugins.operators.values()) if isinstance(each, Pickled)]
        values["folder"] = self._home(plugins.files, functions)
        values |= {
            f"operators.{name}": _reference(each) if each else False
            for name, each in plugins.operators.items()
        }
        if isinstance(code, Command):
            values["command"] = list(code.arguments)
        elif isinstance(code, Named | Pickled):
            values["solver"] = _reference(code)
        values["files"] = [*plugins.files.files, *(f"{each.identity}.pickle" for each in functions)] or None
        values["initial"] = self._initial(config) if config.initial else None
        return values | {"only": config.only and sorted(config.only)}

    def _home(self, files: UserFiles, functions: list[Pickled]) -> str | None:
        if not (files.files or functions):
            return None
        if files not in self._homes:
            self._homes[files] = files.home_under(Path("code", files.layout[:8])).as_posix()
            self._add(self._homes[files], files.files)
        for each in functions:
            pair = {".pickle": each.data, ".py": _UNPICKLER.encode()}
            self._add(
                self._homes[files], {each.identity + end: File(data, False) for end, data in pair.items()}
            )
        return self._homes[files]

    def _add(self, home: str, files: Mapping[str, File]) -> None:
        for name, file in files.items():
            self.parts[Path(os.path.normpath(f"{home}/{name}")).as_posix()] = Part.of(*file)

    def _initial(self, config: Config) -> str:
        if id(config.initial) not in self._starts:
            files = {
                f"{file_stem(name)}.part": File(solution_bytes(each), False)
                for name, each in config.initial.items()
            }
            self._starts[id(config.initial)] = f"initial/{UserFiles(Path(), files).layout[:8]}"
            self._add(self._starts[id(config.initial)], files)
        return self._starts[id(config.initial)]


def _as_stated(source: Source) -> bytes:
    """A file holds costs, so profits are written as they were stated, and negated again on reading."""
    instance = source.load()
    return npz.write(instance.replace(maximise=False) if source.maximise else instance)


def _reference(function: Function) -> str:
    return (
        f"{function.place}:{function.name}"
        if isinstance(function, Named)
        else f"{function.identity}.py:function"
    )


def write_parts(folder: Path, spec: Mapping[str, Any], parts: Mapping[str, Part]) -> None:
    for settings in spec["configs"].values():  # all of whose files may lie above it
        (folder / (settings.get("folder") or "")).mkdir(parents=True, exist_ok=True)
    for name, part in parts.items():
        if not (path := folder / name).exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(part.content())
        if part.executable:
            path.chmod(0o755)


@contextmanager
def bundled(plan: Plan) -> Iterator[Path]:
    """In a temporary folder, for a cluster."""
    bundle = Bundle(plan)
    with tempfile.TemporaryDirectory(prefix="gqap-bundle-") as name:
        write_parts(folder := Path(name), bundle.spec, bundle.parts)
        write_bytes(folder / SPEC_NAME, toml_text(bundle.spec).encode())
        yield folder
