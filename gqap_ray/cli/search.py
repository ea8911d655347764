"""The commands that search: solve, bound, sweep and demo."""

import math
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from gqap_ray.cli.console import duration, say, show
from gqap_ray.cli.options import (
    Address,
    Agents,
    Base,
    Forbids,
    Format,
    Ignores,
    Imbalance,
    Initial,
    InstanceArgument,
    Json,
    Maximise,
    MaxMoves,
    MinLoad,
    Pairs,
    Pins,
    Rerun,
    SpecArgument,
    Topology,
    Uses,
    Workers,
)
from gqap_ray.cli.reading import read_instance
from gqap_ray.cli.what_if import limited, restricted
from gqap_ray.errors import InputError
from gqap_ray.experiment.overwriting import (
    check_saving,
)
from gqap_ray.windows import split_command

if TYPE_CHECKING:
    from gqap_ray.experiment.run import Run
    from gqap_ray.experiment.spec import Plan


def solve(
    source: InstanceArgument,
    time_limit: Annotated[
        float | None, Option(help="Seconds. 10 unless the preset or --iterations ends it.")
    ] = None,
    iterations: Annotated[int | None, Option(help="Tabu iterations for each trajectory.")] = None,
    target: Annotated[
        float | None, Option(help="Stop at this cost; with --maximise, at this profit.")
    ] = None,
    seed: Annotated[int, Option(help="The trajectories' seeds are spawned from this.")] = 0,
    workers: Workers = "2",
    initial: Annotated[
        str | None, Option(help="A solution file, which may be overloaded or partial, or a results folder.")
    ] = None,
    move_cost: Annotated[
        float | None, Option(help="Charge this for each job that leaves its initial agent.")
    ] = None,
    max_moves: MaxMoves = None,
    alternatives: Annotated[int, Option(help="Find so many solutions that really differ.")] = 0,
    preset: Annotated[str, Option(help="default, paper-lee-ma, paper-cordeau or paper-own.")] = "default",
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a parameter.")
    ] = None,
    solver: Annotated[
        str | None, Option(help="Another solver: a peer such as highs or annealing, or FILE.py:FUNCTION.")
    ] = None,
    command: Annotated[
        str | None, Option(help="A program as the solver, as in './rival {instance} {solution}'.")
    ] = None,
    bound: Annotated[float | None, Option(help="Spend up to this many seconds on a lower bound.")] = None,
    out: Annotated[str | None, Option(metavar="DIR", help="Add the run to this results folder.")] = None,
    save: Annotated[
        Path | None, Option(help="Save the solution as .html, .xlsx, .csv, .json, .sln, .txt, .part or .map.")
    ] = None,
    as_json: Json = False,
    format: Format = None,
    maximise: Maximise = False,
    pairs: Pairs = None,
    agents: Agents = None,
    topology: Topology = None,
    imbalance: Imbalance = None,
    min_load: MinLoad = None,
    uses: Uses = None,
    ignores: Ignores = None,
    pins: Pins = None,
    forbids: Forbids = None,
    base: Base = None,
) -> None:
    """Solve one instance."""
    instance, remarks = read_instance(
        source, format, maximise, pairs, agents, topology, imbalance, min_load, uses, ignores
    )
    instance = restricted(instance, pins, forbids)
    if save:
        check_saving(save, instance, source, (initial, topology), out)
    overrides = dict(map(_setting, settings or [])) | ({} if bound is None else {"bound.time_limit": bound})
    overrides |= {"pool.alternatives": alternatives} if alternatives else {}
    overrides |= ({"solver": solver} if solver else {}) | (
        {"command": _arguments(command)} if command else {}
    )
    from gqap_ray.api import single_run

    run = single_run(
        instance,
        time_limit,
        seed,
        _count(workers),
        target,
        initial or None,
        preset,
        iterations,
        overrides,
        move_cost,
        max_moves,
        base,
    )
    _solve_and_show(run, out, save, as_json, remarks)


def bound(
    source: InstanceArgument,
    time_limit: Annotated[float, Option(help="Seconds.")] = 60,
    workers: Workers = "1",
    address: Address = None,
    out: Annotated[
        str | None,
        Option(metavar="DIR", help="Add the run to this results folder; the same command resumes."),
    ] = None,
    as_json: Json = False,
    format: Format = None,
    maximise: Maximise = False,
    pairs: Pairs = None,
    agents: Agents = None,
    topology: Topology = None,
    imbalance: Imbalance = None,
    min_load: MinLoad = None,
    uses: Uses = None,
    ignores: Ignores = None,
    pins: Pins = None,
    forbids: Forbids = None,
    initial: Initial = None,
    max_moves: MaxMoves = None,
) -> None:
    """Find a lower bound, and prove a solution optimal if time allows."""
    from gqap_ray.api import bound_run

    instance, remarks = read_instance(
        source, format, maximise, pairs, agents, topology, imbalance, min_load, uses, ignores
    )
    instance = limited(restricted(instance, pins, forbids), initial, max_moves, None)
    run = bound_run(instance, time_limit, _count(workers), address)
    _solve_and_show(run, out, None, as_json, remarks, address)


def _count(workers: str) -> int | str:
    try:
        return workers if workers == "auto" else int(workers)
    except ValueError:
        raise InputError(f"--workers is a number or 'auto', not '{workers}'") from None


def _setting(text: str) -> tuple[str, Any]:
    import tomllib

    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text}: expected KEY=VALUE, as in magnify.columns=4")
    for spelling in (value, value.lower()):
        with suppress(tomllib.TOMLDecodeError):
            return key, tomllib.loads(f"value = {spelling}")["value"]
    return key, value


def _arguments(command: str) -> list[str]:
    """Split as a shell would, though none runs it."""
    try:
        return split_command(command)
    except ValueError as error:
        raise InputError(f"--command: {str(error).lower()}") from None


def _solve_and_show(
    run: "Run",
    out: str | None,
    save: Path | None,
    as_json: bool,
    remarks: list[str],
    address: str | None = None,
) -> None:
    from gqap_ray.api import solve_run
    from gqap_ray.cli.progress import Progress
    from gqap_ray.cli.solutions import show_result

    progress = Progress(lines_for_runs=False)

    def save_result() -> None:
        if save and progress.latest and progress.latest.feasible:
            progress.latest.save(save)

    def print_result() -> None:
        if progress.latest:
            show_result(run, progress.latest, as_json, remarks)

    # Whichever of storing, saving and printing fails, the later ones are still tried.
    with ExitStack() as afterwards:
        afterwards.callback(print_result)
        afterwards.callback(save_result)
        with progress:
            solve_run(run, out, progress, address=address)
    if progress.unsolved:
        raise Exit(1)


def sweep(
    spec: SpecArgument,
    out: Annotated[
        str | None, Option(metavar="DIR", help="The results folder: a path, s3://... or the like.")
    ] = None,
    address: Address = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Check the spec and say how much work it is.")] = False,
    rerun: Rerun = False,
) -> None:
    """Run instances × configurations × seeds into Parquet. The same command again resumes."""
    from gqap_ray.cluster.private_ray import start_early

    if not dry_run:
        if out is None:
            raise InputError("say where the results go, with --out DIR")
        start_early(address)
    from gqap_ray.api import lasting_folder, plan_for

    plan = plan_for(spec, out and lasting_folder(out), address)
    if dry_run or out is None:
        _show_size(plan, None if rerun else out)
    else:
        _sweep_and_show(plan, out, address, rerun)


def _show_size(plan: "Plan", out: str | None) -> None:
    from gqap_ray.experiment.agenda import Agenda, searches
    from gqap_ray.experiment.race import Race
    from gqap_ray.results.folder import Folder
    from gqap_ray.results.reading import finished_costs

    sizes = len(plan.sources), len(plan.configs), len(plan.seeds)
    fewer = ", less those that `only` leaves out" if len(plan) < math.prod(sizes) else ""
    show("{} runs: {} instances × {} configurations × {} seeds{}".format(len(plan), *sizes, fewer))
    if copies := sizes[0] - len({source.fingerprint for source in plan.sources}):
        show(f"{copies} of the instances have the same data as another, and share its searches")
    stored, seconds, untimed = finished_costs(Folder(out)) if out else {}, 0.0, 0
    # Where nothing is stored, one seed stands for all.
    each, counted = (1, plan) if stored else (len(plan.seeds), replace(plan, seeds=[0]))
    agenda, left = Agenda(counted.runs, Race(counted) if plan.race else None, stored), 0
    for run, *sharing in searches(agenda.left()):
        left += each * (1 + len(sharing))
        seconds += each * run.config.workers * (run.limits.time_limit or 0)
        if run.limits.time_limit is None:
            untimed += each
    if out:
        done = sum(run.run_id in stored for run in agenda.runs())
        show(f"{done} are already done, and {left} are left")
    rest = f", plus {untimed} runs that stop on counters" if untimed else ""
    show(f"CPU time: at most {seconds:.0f} s ({duration(seconds)}){rest}")
    if plan.race and left:
        show("The race does fewer, as configurations leave it.")


def _sweep_and_show(plan: "Plan", out: str, address: str | None = None, rerun: bool = False) -> None:
    from gqap_ray.api import lasting_folder, sweep_plan
    from gqap_ray.cli.analyse import show_results
    from gqap_ray.cli.progress import Progress
    from gqap_ray.results.reading import load_figures

    folder = lasting_folder(out)
    try:
        with Progress() as progress:
            run_ids = sweep_plan(plan, folder, progress, address, rerun)
    except KeyboardInterrupt:
        say("interrupted: the best solutions so far are saved, and the same command resumes")
        raise
    # A rerun that failed is not among the results.
    if not show_results(load_figures(folder).of_runs(run_ids), folder) or progress.unsolved:
        raise Exit(1)


def demo(
    out: Annotated[Path, Option(metavar="DIR", help="The results folder.")] = Path("gqap-results/demo"),
) -> None:
    """Sweep some generated instances, with and without HiGHS's subproblems, and make the report."""
    from gqap_ray.analysis.report import report
    from gqap_ray.experiment.spec import load_plan
    from gqap_ray.problem.generators import cordeau_like, own_like

    sizes = ((10, 60, 0.9), (15, 80, 0.9), (20, 100, 0.95))
    instances = [make(*size) for make in (cordeau_like, own_like) for size in sizes]
    configs = {"default": {}, "no-glass": {"magnify.enabled": False}}
    _sweep_and_show(
        load_plan({"instances": instances, "seeds": 2, "time_limit": 0.5, "configs": configs}), str(out)
    )
    report(out, html=out / "report.html")
    show(f"Report: {(out / 'report.html').absolute()}")


def compile() -> None:
    """Compile the kernels now, so that no run has to."""
    from gqap_ray.search.warmup import compile_all
    from gqap_ray.solvers.peers import annealing

    compile_all(lambda variant: say(f"compiling {variant}"))
    annealing.warm_up()
