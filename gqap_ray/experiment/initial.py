"""Solutions to start from: in a results folder, a folder of solution files, or one such file."""

from contextlib import nullcontext
from pathlib import Path

from gqap_ray.errors import InputError, about
from gqap_ray.experiment.run import Source
from gqap_ray.formats.solutions import fixes_jobs, read_solution
from gqap_ray.problem.arrays import Assignment
from gqap_ray.results.best import best_runs, file_stem
from gqap_ray.results.folder import Folder
from gqap_ray.results.reading import holds_results

ENDINGS = (".json", ".sln", ".part", ".csv", ".txt")


def initial_solutions(location: str, sources: list[Source], base: int | None = None) -> dict[str, Assignment]:
    """By name, for those of the instances that it has one for."""
    path = Path(location)
    if "://" in location or (path.is_dir() and holds_results(Folder(location))):
        best = best_runs([location], {source.fingerprint for source in sources})
        return {each.name: best[each.fingerprint].assignment for each in sources if each.fingerprint in best}
    if fixes_jobs(path):
        raise InputError(f"{path}: it pins jobs, and so can only be the --initial of a single solve")
    found = {}
    for source in sources:
        candidates = (
            [path / (file_stem(source.name) + ending) for ending in ENDINGS] if path.is_dir() else [path]
        )
        if file := next((each for each in candidates if each is path or each.exists()), None):
            with about(f"for {source.name}") if len(sources) > 1 else nullcontext():
                found[source.name] = read_solution(source.load(), file, base).assignment
    return found


def one_initial(location: str, source: Source, base: int | None = None) -> Assignment:
    if (found := initial_solutions(location, [source], base).get(source.name)) is None:
        raise InputError(f"{Folder(location).label}: it holds no solution of {source.name}")
    return found
