"""A sweep spec with its instances and the user's files, packed into one folder for a cluster."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gqap_ray.experiment.configs import why_unused
from gqap_ray.experiment.run import Config
from gqap_ray.experiment.spec import Plan
from gqap_ray.formats.instances import write
from gqap_ray.formats.solutions import solution_bytes
from gqap_ray.formats.toml_text import toml_text
from gqap_ray.results.best import file_stem
from gqap_ray.search.params import DEFAULTS
from gqap_ray.solvers.command import Command
from gqap_ray.solvers.functions import Named
from gqap_ray.solvers.user_files import UserFiles

SPEC_NAME = "sweep.toml"


@contextmanager
def bundled(plan: Plan) -> Iterator[Path]:
    """All is written anew, so where it lies and what git ignores cannot matter. The runs keep their ids."""
    with tempfile.TemporaryDirectory(prefix="gqap-bundle-") as name:
        folder, instances = Path(name), []
        for number, source in enumerate(plan.sources):
            # A file holds costs, so profits are written as they were stated, and negated again on reading.
            instance = source.load()
            write(instance.replace(maximise=False) if source.maximise else instance, folder / f"{number}.npz")
            known = {"best_known": source.best_known, "maximise": source.maximise or None}
            instances.append({"path": f"{number}.npz", "name": source.name} | known)
        packer = Packer(folder)
        configs = {config.name: packer.settings(config) for config in plan.configs}
        seeds = len(plan.seeds) if plan.seeds == list(range(len(plan.seeds))) else plan.seeds
        values = {"instances": instances, "seeds": seeds, "configs": configs}
        (folder / SPEC_NAME).write_text(toml_text(values), encoding="utf-8")
        yield folder


class Packer:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._homes: dict[UserFiles, str] = {}
        self._starts: dict[int, str] = {}

    def settings(self, config: Config) -> dict[str, Any]:
        """Of one point of a grid, with paths that lead into the bundle."""
        # A parameter of our search counts in a run's id, even where it has no effect.
        unused = why_unused(config.settings, config).keys() - (() if config.solver else DEFAULTS.keys())
        plugins = config.plugins
        values = {
            key: value
            for key, value in config.settings.items()
            if key not in unused and not key.startswith("operators.")
        }
        values |= {
            f"operators.{name}": _reference(each) if each else False
            for name, each in plugins.operators.items()
        }
        code = config.solver and config.solver.code
        if isinstance(code, Command):
            values["command"] = list(code.arguments)
        elif isinstance(code, Named):
            values["solver"] = _reference(code)
        values["folder"] = self._home(plugins.files) if plugins.files.files else None
        values["files"] = list(plugins.files.files) or None
        values["initial"] = self._initial(config) if config.initial else None
        return values | {
            key: [value]
            for key, value in values.items()
            if key.startswith("options.") and isinstance(value, list)
        }

    def _home(self, files: UserFiles) -> str:
        if files not in self._homes:
            home = files.write(self._folder / f"files-{len(self._homes)}")
            self._homes[files] = home.relative_to(self._folder).as_posix()
        return self._homes[files]

    def _initial(self, config: Config) -> str:
        if id(config.initial) not in self._starts:
            (folder := self._folder / f"initial-{len(self._starts)}").mkdir()
            for name, assignment in config.initial.items():
                (folder / f"{file_stem(name)}.part").write_bytes(solution_bytes(assignment))
            self._starts[id(config.initial)] = folder.name
        return self._starts[id(config.initial)]


def _reference(function: Any) -> str:
    return f"{function.place}:{function.name}"
