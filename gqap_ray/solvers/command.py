"""A program as a solver: it gets the instance as a file, and writes a solution file. No shell is involved."""

import difflib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from gqap_ray.errors import InputError, did_you_mean, warn, without_warnings
from gqap_ray.formats import instances
from gqap_ray.formats.files import number_text
from gqap_ray.formats.solutions import read_solution, solution_bytes
from gqap_ray.problem.instance import Instance
from gqap_ray.processes import kill_all
from gqap_ray.solvers.handle import SolverFailure, SolverRun
from gqap_ray.solvers.peers.graph import metis_bytes, why_no_graph
from gqap_ray.solvers.user_files import digest, relative, with_imports

FORMATS = (*instances.FORMATS, "metis")
OF_THE_RUN = ("seed", "time_limit", "workers", "target")
PLACEHOLDERS = ("instance", "solution", "initial", "measurements", "agents", "jobs", "python", *OF_THE_RUN)
SCRIPTS = (".py", ".sh", ".jl", ".r", ".m", ".js", ".pl", ".rb", ".lua", ".jar", ".bat", ".ps1")
LOOK_SECONDS = 0.05  # between looks at the solution file
_PLACEHOLDER = re.compile(r"\{([A-Za-z_][\w.-]*)\}")


class Command(NamedTuple):
    arguments: tuple[str, ...]
    format: str
    base: int | None
    identity: str

    @property
    def label(self) -> str:
        return " ".join(self.arguments)

    def uses(self, placeholder: str) -> bool:
        return any(f"{{{placeholder}}}" in argument for argument in self.arguments)

    def why_not(self, instance: Instance) -> str | None:
        return why_no_graph(instance) if self.format == "metis" else instances.why_not(instance, self.format)

    def written(self, instance: Instance, folder: Path) -> Path:
        if self.format == "metis":
            (path := folder / "instance.graph").write_bytes(metis_bytes(instance))
            return path
        with without_warnings():
            path = folder / f"instance{instances.ENDINGS[self.format]}"
            instances.write(instance, path, format=self.format)
        return path

    def solve(self, instance: Instance, run: SolverRun, instance_file: Path, scratch: Path) -> Any:
        """Each state of the solution file that can be read is reported, so that progress is timed."""
        solution, initial = scratch / "solution.txt", scratch / "initial.txt"
        if run.initial is not None:
            initial.write_bytes(solution_bytes(run.initial + (self.base or 0) * (run.initial >= 0)))
        values = {f"options.{key}": value for key, value in run.options.items()}
        values |= {
            "instance": instance_file,
            "solution": solution,
            "initial": initial,
            "measurements": (measurements := scratch / "measurements.json"),
            "python": sys.executable,
        }
        values |= {key: getattr(run, key) for key in OF_THE_RUN}
        values |= {"agents": instance.m, "jobs": instance.n}
        arguments = [
            _PLACEHOLDER.sub(lambda found: _text(values.get(found[1], found[0])), argument)
            for argument in self.arguments
        ]
        status = self._watched(arguments, instance, run, solution)
        if measurements.exists() and not (status or run.stopped.is_set()):
            try:
                run.record(**json.loads(measurements.read_bytes()))
            except (ValueError, TypeError) as error:
                raise SolverFailure(f"its measurements are no JSON object of numbers: {error}") from None
        if status and not run.stopped.is_set():
            with suppress(InputError):
                run.report(self._read(instance, solution))
            raise SolverFailure(f"it {ending_of(status)}")
        if not solution.exists() and not run.stopped.is_set():
            raise SolverFailure("it wrote no solution file")
        try:
            return self._read(instance, solution) if solution.stat().st_size else None
        except (InputError, OSError) as error:
            if run.stopped.is_set():
                return None
            cause = str(error).removeprefix(f"{solution}: ").replace("--base", "base = 0 or base = 1")
            print(solution.read_bytes()[-300:].decode(errors="replace"))
            raise SolverFailure(f"its solution cannot be read: {cause}") from None

    def _read(self, instance: Instance, solution: Path) -> Any:
        with without_warnings():
            return read_solution(instance, solution, self.base).assignment

    def _watched(self, arguments: list[str], instance: Instance, run: SolverRun, solution: Path) -> int:
        others, seen = set(psutil.Process().children()), None
        try:
            with open(os.devnull if self.uses("solution") else solution, "wb") as file:
                process = subprocess.Popen(arguments, stdout=None if self.uses("solution") else file)
        except OSError as error:
            raise SolverFailure(f"{arguments[0]} cannot be started: {error.strerror}") from None
        (waiting := threading.Thread(target=process.wait, daemon=True)).start()
        while waiting.is_alive() and not run.stopped.is_set():
            waiting.join(LOOK_SECONDS)
            with suppress(InputError, OSError):  # it may be half written
                stamp = solution.stat().st_mtime_ns, solution.stat().st_size
                if waiting.is_alive() and stamp != seen:
                    seen = stamp
                    run.report(self._read(instance, solution))
        # What it leaves running would take time from later runs.
        kill_all(left := [each for each in psutil.Process().children(recursive=True) if each not in others])
        waiting.join()
        psutil.wait_procs(left, timeout=0)
        return process.returncode


def _text(value: object) -> str:
    if isinstance(value, float):
        return number_text(value)
    return "" if value is None else str(value) if isinstance(value, str | Path) else json.dumps(value)


def ending_of(status: int) -> str:
    with suppress(ValueError):
        return f"was ended by {signal.Signals(-status).name}"
    return f"ended with status {status}"


def command_of(
    given: object,
    format: str,
    base: int | None,
    options: Collection[str],
    home: Path,
    listed: Collection[Path],
) -> tuple[Command, list[Path]]:
    """With the files that it needs: the program and any script, unless they are installed."""
    if not (isinstance(given, list) and given and all(type(each) in (str, int, float) for each in given)):
        raise InputError('command should be a list, as in ["./rival", "{instance}", "{solution}"]')
    if (format := format.strip().lower()) not in FORMATS:
        raise InputError(f"unknown format '{format}'; {did_you_mean(format, FORMATS)}")
    arguments, needed = list(map(str, given)), list[Path]()
    _check_placeholders(arguments, [*PLACEHOLDERS, *(f"options.{key}" for key in options)])
    content = list(arguments)
    for at, argument in enumerate(arguments):
        path = home / os.path.expanduser(argument)
        if not os.path.isfile(path) or (at == 0 and _is_installed(argument, path)):
            continue
        if at == 0 or path.suffix.lower() in SCRIPTS or path in listed:
            needed += with_imports([path], path.parent) if path.suffix == ".py" else [path]
            arguments[at] = ("./" if at == 0 else "") + relative(path, home)
            content[at] = digest(path.read_bytes())
            if at == 0 and not os.access(path, os.X_OK):
                raise InputError(f"command: {path} is not executable")
        else:
            warn(f"command: the file {argument} is no part of the runs unless `files` lists it", stacklevel=2)
    return Command(tuple(arguments), format, base, json.dumps([content, format, base])), needed


def _is_installed(argument: str, path: Path) -> bool:
    if not os.path.dirname(argument):
        return shutil.which(argument) is not None
    folders = (*os.get_exec_path(), os.path.dirname(sys.executable), "/usr/bin", "/bin")
    return os.path.isabs(argument) and str(path.parent) in folders


def why_missing(command: Command, home: Path) -> str | None:
    program = command.arguments[0]
    found = "{" in program or shutil.which(str(home / program) if os.path.dirname(program) else program)
    return None if found else f"command: there is no program '{program}' (looked from {home.absolute()})"


def _check_placeholders(arguments: list[str], known: list[str]) -> None:
    """An argument with spaces may be code, whose braces are its own."""
    for argument in arguments:
        if "\0" in argument:
            raise InputError("command: an argument cannot hold the character 0")
        for name in _PLACEHOLDER.findall(argument):
            is_code = len(argument.split()) > 1 and not difflib.get_close_matches(name, known, 1, 0.85)
            if name not in known and not is_code:
                raise InputError(f"command: unknown placeholder {{{name}}}; {did_you_mean(name, known)}")
