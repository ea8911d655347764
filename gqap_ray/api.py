"""The public `solve`, `bound` and `sweep`."""

import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gqap_ray.cluster.choice import automatic_workers, run_all
from gqap_ray.errors import InputError, about, did_you_mean, warn
from gqap_ray.experiment.callback import Callback, Standing
from gqap_ray.experiment.configs import TABLES, point_of, settings_of, why_unused
from gqap_ray.experiment.cores import usable_cores
from gqap_ray.experiment.initial import one_initial
from gqap_ray.experiment.interrupts import stop_requests
from gqap_ray.experiment.logged import Logged
from gqap_ray.experiment.observer import Observer
from gqap_ray.experiment.parameters import check_params
from gqap_ray.experiment.race import Race
from gqap_ray.experiment.result import Result
from gqap_ray.experiment.run import DEFAULT_WORKERS, Config, Run, Source, Team
from gqap_ray.experiment.spec import Plan, load_plan
from gqap_ray.experiment.tracker import RunTracker
from gqap_ray.formats.solutions import fixes_jobs, read_solution, with_fixed
from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.assignments import as_assignment
from gqap_ray.problem.evaluation import evaluate
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.replanning import Replanning, within_moves
from gqap_ray.results.folder import Folder
from gqap_ray.results.journal import kept_workers
from gqap_ray.results.reading import load_results
from gqap_ray.results.schemas import Results
from gqap_ray.search.params import DEFAULTS, Limits, checked, clean_key
from gqap_ray.solvers.plugins import PluginKeys, PluginReader

Location = str | os.PathLike[str]


def solve(
    instance: Instance,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | str = DEFAULT_WORKERS,
    target: float | None = None,
    initial: Sequence[int | str | None]
    | Mapping[Any, int | str | None]
    | Assignment
    | Result
    | Location
    | None = None,
    preset: str = "default",
    *,
    iterations: int | None = None,
    params: Mapping[str, Any] | None = None,
    out: Location | None = None,
    move_cost: Any = None,
    max_moves: int | None = None,
    alternatives: int = 0,
    progress: Callable[[Standing], object] | None = None,
    solver: str | Callable[..., Any] | None = None,
    command: Sequence[str] | None = None,
    options: Mapping[str, Any] | None = None,
    operators: Mapping[str, str | Callable[..., Any] | bool] | None = None,
) -> Result:
    """Search with `workers` cooperating trajectories, or "auto" for one a CPU.

    The first begins at once in this process, and the others join as Ray has them ready.
    It stops at `time_limit` seconds, `iterations` or a cost of `target`, whichever comes first. With
    neither of the first two, the default preset takes 10 s and the paper's presets follow their counters.
    `params` changes the preset, as in `{"magnify.columns": 5}`. `out` is a results folder to add the run to.
    `initial` may be overloaded or partial; each job that leaves its agent there costs `move_cost`, and
    at most `max_moves` may. It may also be a solution file or a results folder.
    `solver`, `command`, `options` and `operators` are as in a sweep, and may hold functions themselves.
    `alternatives` asks for so many solutions that really differ. `progress` stops the run by returning True.
    Ctrl-C raises KeyboardInterrupt, with the best so far as its `result`.
    """
    params = {**(params or {}), **({"pool.alternatives": alternatives} if alternatives else {})}
    others = {"solver": solver, "command": command, "options": options, "operators": operators}
    params |= {
        key: list(value) if isinstance(value, tuple) else value
        for key, value in others.items()
        if value is not None
    }
    run = single_run(
        instance, time_limit, seed, workers, target, initial, preset, iterations, params, move_cost, max_moves
    )
    if progress is None:
        return solve_run(run, out, Observer())
    if not callable(progress):
        raise InputError(f"progress must be a function, not {type(progress).__name__}")
    callback = Callback(progress)
    try:
        result = solve_run(run, out, callback, callback.stop)
    except KeyboardInterrupt as interruption:
        if not callback.stopped:
            raise
        result = interruption.result  # type: ignore[attr-defined]
    if callback.error:
        raise callback.error
    return result


def bound(
    instance: Instance,
    time_limit: float = 60,
    *,
    workers: int | str = 1,
    out: Location | None = None,
    address: str | None = None,
) -> Result:
    """Find a solution and a lower bound: see `lower_bound`, `cost` and `optimal` of the result.

    With `out`, the same call goes on with a proof that was cut off. `address` is that of a running Ray.
    """
    return solve_run(bound_run(instance, time_limit, workers, address), out, Observer(), address=address)


def bound_run(instance: Instance, time_limit: float, workers: int | str, address: str | None) -> Run:
    workers = automatic_workers(address) if workers == "auto" else workers
    return single_run(instance, time_limit, workers=workers, overrides={"bound.time_limit": time_limit})


def sweep(
    spec: Location | Mapping[str, Any], out: Location, *, address: str | None = None, rerun: bool = False
) -> Results:
    """Do the runs of a spec that `out` does not have yet, and return all runs of that spec."""
    out = lasting_folder(out)
    run_ids = sweep_plan(plan_for(spec, out, address), out, Observer(), address, rerun)
    return load_results(out).of_runs(run_ids)


def plan_for(spec: Location | Mapping[str, Any], out: Location | None, address: str | None) -> Plan:
    return load_plan(spec, lambda: automatic_workers(address, kept_workers(Folder(out)) if out else None))


def single_run(
    instance: Instance,
    time_limit: float | None,
    seed: int = 0,
    workers: int | str = DEFAULT_WORKERS,
    target: float | None = None,
    initial: Any = None,
    preset: str = "default",
    iterations: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    move_cost: Any = None,
    max_moves: int | None = None,
    base: int | None = None,
) -> Run:
    if not isinstance(instance, Instance):
        raise InputError(
            f"expected an Instance, not {type(instance).__name__}; gqap_ray.read(path) makes one"
        )
    if isinstance(initial, str | os.PathLike) and fixes_jobs(Path(initial)):
        instance, initial = (
            with_fixed(instance, read_solution(instance, Path(initial), base).assignment),
            None,
        )
    team = checked(Team, _plain(seed=seed, workers=automatic_workers() if workers == "auto" else workers))
    limits = checked(Limits, _plain(time_limit=time_limit, iterations=iterations, target=target))
    given = settings_of(overrides or {})
    config = _single_config(given, preset, limits, team.workers)
    check_params(
        instance.m,
        instance.n,
        (*instance.conditions,) if max_moves is None else (*instance.conditions, "max_moves"),
        config.params,
    )
    given |= {
        key: value
        for key, value in (("iterations", iterations), ("initial", initial), ("max_moves", max_moves))
        if value is not None
    }
    for message in why_unused(given | {"preset": preset} if preset != "default" else given, config).values():
        warn(message, stacklevel=3)
    if initial is None and instance.today is None:
        if move_cost is not None or max_moves is not None:
            asked = "a cost of moving" if max_moves is None else "max_moves"
            raise InputError(f"{asked} needs an initial assignment to move from")
        return _suited(Run(Source.of(instance), config, team.seed))
    with about("the initial solution"):
        if initial is None:
            initial = np.array(instance.today)
        elif isinstance(initial, str | os.PathLike):
            initial = one_initial(os.fspath(initial), Source.of(instance), base)
        else:
            initial = as_assignment(instance, initial)
    if max_moves is not None:
        instance = within_moves(instance, initial, max_moves)
    if not config.solver and (violations := evaluate(instance, initial).violations):
        more = f", and {len(violations) - 1} more" if len(violations) > 1 else ""
        warn(f"the initial solution is mended first: {violations[0]}{more}", stacklevel=3)
    replanning, config = (
        Replanning(instance, initial, move_cost),
        replace(config, initial={instance.name: initial}),
    )
    return _suited(Run(Source.of(replanning.charged()), config, team.seed, initial, replanning=replanning))


def _single_config(given: dict[str, Any], preset: str, limits: Limits, workers: int) -> Config:
    known = [*DEFAULTS, *PluginKeys.model_fields]
    for key in given:
        if key not in known and not key.startswith(tuple(f"{table}." for table in TABLES)):
            raise InputError(f"unknown parameter '{key}'; {did_you_mean(key, known)}")
    values = given | limits.model_dump() | {"preset": preset, "workers": workers}
    config = point_of(clean_key(preset).replace("_", "-"), values, PluginReader(Path()), usable_cores).config
    return replace(config, name=config.solver.code.label) if config.solver else config


def _suited(run: Run) -> Run:
    if solver := run.config.solver:
        if missing := run.config.plugins.why_missing():
            raise InputError(missing)
        if reason := solver.why_not(run.source.load()):
            raise InputError(f"{solver.code.label} cannot state {run.source.name}: {reason}")
    return run


def _plain(**values: Any) -> dict[str, Any]:
    return {key: value.item() if isinstance(value, np.generic) else value for key, value in values.items()}


def solve_run(
    run: Run,
    out: Location | None,
    observer: Observer,
    stop: threading.Event | None = None,
    address: str | None = None,
) -> Result:
    alone = run.config.trajectories == 1 and not address
    folder = out and lasting_folder(out)
    tracker = execute(lambda: iter([run]), folder, observer, address, in_process=alone, solo=True, stop=stop)
    assert tracker.last_result is not None
    return tracker.last_result


def sweep_plan(
    plan: Plan, out: Location, observer: Observer, address: str | None = None, rerun: bool = False
) -> list[str]:
    """Returns the ids of its runs."""
    logged, race = Logged(observer, plan, Folder(out)), Race(plan) if plan.race else None
    try:
        execute(plan.runs, out, logged, address, rerun=rerun, race=race)
    except BaseException as error:
        logged.end(error)
        raise
    logged.end(None)
    return [run.run_id for run in (race or plan).runs()]


def lasting_folder(out: Location) -> Location:
    """A Ray job runs in a folder that Ray later deletes, so results meant for it go to the home folder."""
    parts = Path(out).absolute().parts
    if "://" in os.fspath(out) or "runtime_resources" not in parts:
        return out
    return Path.home().joinpath("gqap-results", *parts[parts.index("runtime_resources") + 3 :])


def execute(
    runs: Callable[[], Iterator[Run]],
    out: Location | None,
    observer: Observer,
    address: str | None = None,
    in_process: bool = False,
    rerun: bool = False,
    solo: bool = False,
    stop: threading.Event | None = None,
    race: Race | None = None,
) -> RunTracker:
    with stop_requests(stop) as stop, RunTracker(runs, out, observer, rerun, not solo, stop, race) as tracker:
        if tracker.runs_left:
            run_all(tracker, stop, address, solo, in_process)
    if stop.is_set():
        interruption = KeyboardInterrupt()
        interruption.result = tracker.last_result  # type: ignore[attr-defined]
        raise interruption
    return tracker
