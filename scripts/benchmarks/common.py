"""From a spec of experiments/ to its results, with the instances fetched or generated on the way."""

import math
import multiprocessing
import os
from argparse import Namespace
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from benchmarks import EXPERIMENTS, GENERATED, generated
from gqap_ray.api import sweep_plan
from gqap_ray.cli.progress import Progress
from gqap_ray.experiment.spec import load_plan, read_spec
from gqap_ray.formats import sets
from gqap_ray.formats.files import stem_of
from gqap_ray.results.reading import load_results
from gqap_ray.results.schemas import Results

Spec = dict[str, Any]
Costs = dict[str, list[float]]  # by instance, for each seed; infinite without a solution


def set_files(reference: str, options: Namespace) -> list[Path]:
    """Of `SET` or `SET/PATTERN`."""
    name, _, pattern = reference.partition("/")
    if not options.instances:
        sets.fetch(name)
        return sets.members_of(reference)
    files = filter(sets.is_instance, sorted((options.instances / name).iterdir()))
    return [path for path in files if fnmatch(stem_of(path), pattern or "*") and path.name != "values.csv"]


def spec_of(name: str, options: Namespace) -> Spec:
    spec, instances = read_spec(file := EXPERIMENTS / f"{name}.toml"), []
    for item in spec["instances"]:
        entry = item if isinstance(item, dict) else {"path": item}
        if entry["path"].partition("/")[0] in sets.SETS:
            paths = set_files(entry["path"], options)
        else:
            paths = [Path(os.path.normpath(file.parent / entry["path"]))]
            generated.write(paths[0].relative_to(GENERATED).parts[0], options.instances)
        instances += [entry | {"path": str(path)} for path in paths]
    return spec | {"instances": instances}


def swept(spec: Spec, out: Path) -> Results:
    """Its own runs: the folder may hold others."""
    plan = load_plan(spec)
    with Progress() as progress:
        sweep_plan(plan, out, progress)
    return load_results(out).of_runs([run.run_id for run in plan.runs()])


def apart(measure: Callable[..., None], *arguments: Any) -> None:
    """In a process of its own, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        process.submit(measure, *arguments).result()


def results_of(name: str, options: Namespace) -> Results:
    return swept(spec_of(name, options), options.out / name)


def costs_of(results: Results) -> dict[str, Costs]:
    """By configuration."""
    costs: dict[str, Costs] = defaultdict(lambda: defaultdict(list))
    for run in results.runs.select(["config", "instance", "cost_at_limit"]).to_pylist():
        cost = run["cost_at_limit"]
        costs[run["config"]][run["instance"]].append(math.inf if cost is None else cost)
    return costs
