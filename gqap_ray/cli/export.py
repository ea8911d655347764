"""The export command."""

import json
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from gqap_ray.cli.console import say, show
from gqap_ray.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from gqap_ray.results.best import BestRun

ENDINGS = {"json": "json", "sln": "sln", "txt": "txt", "list": "txt", "part": "part"}


def export(
    folders: Annotated[list[str], Argument(metavar="DIR...", help="Results folders, local or remote.")],
    to: Annotated[Path, Option(metavar="DIR", help="The folder for the files, one an instance.")],
    format: Annotated[str, Option(help="json; sln, as in QAPLIB; or a plain list, as txt or part.")] = "json",
) -> None:
    """Write the best stored solution of each instance."""
    from gqap_ray.formats.files import check_writable, write_bytes
    from gqap_ray.results.best import best_runs, file_stem

    if (ending := ENDINGS.get(format.strip().lower().lstrip("."))) is None:
        raise InputError(f"unknown format '{format}'; {did_you_mean(format, ENDINGS)}")
    check_writable(to, is_folder=True)
    if not (best := best_runs(folders)):
        raise InputError("no solution has been stored there yet")
    stems = {key: file_stem(run.row["instance"]) for key, run in best.items()}
    uses, files = Counter(stem.casefold() for stem in stems.values()), {}
    for key, run in sorted(best.items(), key=lambda item: stems[item[0]]):
        stem = f"{stems[key]}-{key}" if uses[stems[key].casefold()] > 1 else stems[key]
        path = to / f"{stem}.{ending}"
        if (old := _cost_in(path, run)) < run.row["cost"]:
            say(f"{path} is kept: its cost of {old:.12g} is lower")
        else:
            files[path] = _content(run, ending)
    for path, content in files.items():
        write_bytes(path, content)
        show(str(path))


def _content(run: "BestRun", ending: str) -> bytes:
    from gqap_ray.formats.solutions import FORMAT_VERSION, sln_bytes, solution_bytes

    if ending != "json":
        return (
            sln_bytes(run.assignment, run.row["cost"]) if ending == "sln" else solution_bytes(run.assignment)
        )
    values = {"format_version": FORMAT_VERSION} | {
        key: value for key, value in run.row.items() if key != "finished_at"
    }
    return (json.dumps(values | {"feasible": True, "assignment": run.assignment.tolist()}) + "\n").encode()


def _cost_in(path: Path, run: "BestRun") -> float:
    """Of a solution that is there already. Any other file, such as the instance itself, is not replaced."""
    if not path.exists():
        return float("inf")
    with suppress(OSError, ValueError, LookupError, TypeError):
        text, jobs = path.read_text(encoding="utf-8"), len(run.assignment)
        if path.suffix == ".json" and (old := json.loads(text))["fingerprint"] == run.row["fingerprint"]:
            return float(old["cost"])
        numbers = list(map(float, text.replace(",", " ").split()))
        if path.suffix == ".sln" and len(numbers) in (2, jobs + 2) and numbers[0] == jobs:
            return numbers[1]
        if path.suffix != ".sln" and len(numbers) == len(text.splitlines()) == jobs:
            return float("inf")
    raise InputError(
        f"{path}: it is no solution of {run.row['instance']}, and would be replaced; choose another folder"
    )
