"""What a run comes to, checked against the instance itself, and its rows in the datasets."""

import functools
import json
import math
import os
import platform
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any, ClassVar

import pyarrow as pa

from gqap_ray.errors import InputError, RunError, did_you_mean
from gqap_ray.experiment.state import RunState
from gqap_ray.formats.plan.page import page
from gqap_ray.formats.plan.tables import PlanTables
from gqap_ray.formats.solutions import write_plan
from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.assignments import by_name
from gqap_ray.problem.evaluation import evaluate
from gqap_ray.problem.impossible import why_impossible
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.labels import Positions
from gqap_ray.problem.replanning import Move
from gqap_ray.problem.solution import agent_loads, cost_tolerance, gap_percent, proves
from gqap_ray.results.naming import Labels
from gqap_ray.results.schemas import OURS, SCHEMAS, Results
from gqap_ray.results.scoring import with_costs_at_limit
from gqap_ray.search.record import Record, fields_of
from gqap_ray.version import code_version

Rows = dict[str, list[dict[str, Any]]]


@dataclass(frozen=True)
class Alternative:
    cost: float
    assignment: list[int] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class Result:
    """With no feasible solution, `cost` and `assignment` are None and `error` says why.

    `status` is "done", "interrupted" or "failed". `stop_reason` is "limit", "target", "optimal",
    "infeasible" (proved so), "interrupted" or "error".
    """

    _tables: ClassVar[PlanTables | None] = None
    cost: float | None = None
    feasible: bool = False
    assignment: list[int] | None = field(default=None, repr=False)
    seconds: float
    seconds_to_best: float | None = None
    subproblems: int
    status: str
    stop_reason: str
    linear_cost: float | None = None
    quadratic_cost: float | None = None
    loads: list[float] | None = field(default=None, repr=False)
    best_known: float | None
    gap_percent: float | None = None
    lower_bound: float | None = None
    optimal: bool = False
    restarts: int
    error: str | None = None
    moving_cost: float | None = field(default=None, repr=False)
    saving: float | None = field(default=None, repr=False)
    alternatives: list[Alternative] = field(default_factory=list, repr=False)
    nodes: int | None = field(default=None, repr=False)
    workers_searched: int = field(default=0, repr=False)

    @property
    def moves(self) -> list[Move] | None:
        """They are put in order when first asked for, as thousands take seconds that no time limit has."""
        return self._tables.explanation.moves if self._tables else None

    def by_name(self) -> dict[str, str | None]:
        """Each job's agent, or None where it is left out."""
        plan = self._plan()
        return by_name(plan.instance, plan.assignment)

    def table(self, name: str = "assignment") -> pa.Table:
        """The "assignment", with each job's costs; the "agents", with their loads; or the "moves"."""
        plan = self._plan()
        makers = {"assignment": plan.jobs, "agents": plan.agents, "moves": plan.moves}
        if name not in makers:
            raise InputError(f"unknown table '{name}'; {did_you_mean(name, makers)}")
        header, *rows = makers[name]()
        return pa.table([[row[at] for row in rows] for at in range(len(header))], names=header)

    def save(self, path: str | os.PathLike[str]) -> None:
        """As .html, .xlsx, .csv, .json, .part or .map."""
        write_plan(self._plan(), Path(path))

    def _repr_html_(self) -> str | None:
        return page(self._plan(), whole_page=False) if self._tables else None

    def _plan(self) -> PlanTables:
        if self._tables is None:
            raise InputError(f"there is no solution: {self.error}")
        return self._tables


def result_of(state: RunState, instance: Instance | None, interrupted: bool) -> Result:
    best, best_known, settled = state.best, state.run.source.best_known, state.settled
    values: dict[str, Any] = {
        "seconds": state.seconds,
        "subproblems": sum(record.subproblems for record in state.records),
        "status": "failed" if state.error else "interrupted" if interrupted else "done",
        "stop_reason": settled or ("interrupted" if interrupted else "limit"),
        "best_known": best_known,
        "restarts": state.restarts,
        "error": state.error,
        "workers_searched": _workers_searched(state),
        "nodes": state.balancer and state.balancer.nodes,
    }
    if best is None or instance is None:
        if settled == "infeasible" and instance:
            values["error"] = f"proved infeasible: {_reason(instance, state)}"
        values["error"] = values["error"] or "no feasible solution was found in time; there may be one"
        return Result(**values)
    checked = evaluate(instance, best.assignment)
    if not checked.feasible:
        raise RunError(
            f"{state.run.label}: the search returned an infeasible solution: {checked.violations[0]}"
        )
    optimal, bound = proves(state.lower_bound, best.cost), state.lower_bound
    replanning, chosen = state.run.replanning, _alternatives(state, instance)
    bound = (
        checked.cost
        if optimal
        else int(bound)
        if bound is not None and instance.integral
        else bound and float(bound)
    )
    shown = replanning.instance if replanning else instance
    tables = PlanTables(shown, best.assignment, replanning, chosen, bound if shown is instance else None)
    if replanning:
        values["saving"] = replanning.saving(best.assignment)
        values["moving_cost"] = replanning.moving_cost(best.assignment)
    result = Result(
        **values,
        alternatives=[
            Alternative(evaluate(instance, each).cost, Positions(each.tolist())) for each in chosen
        ],
        cost=checked.cost,
        feasible=True,
        assignment=Positions(best.assignment.tolist()),
        seconds_to_best=min(
            improvement.seconds
            for record in state.records
            for improvement in record.improvements
            if improvement.cost <= best.cost + cost_tolerance(best.cost)
        ),
        linear_cost=checked.linear_cost,
        quadratic_cost=checked.quadratic_cost,
        loads=checked.loads.tolist(),
        gap_percent=gap_percent(checked.cost, best_known),
        lower_bound=bound,
        optimal=optimal,
    )
    # Beside the fields, so that `asdict` and comparisons leave it out.
    object.__setattr__(result, "_tables", tables)
    return result


def _workers_searched(state: RunState) -> int:
    config = state.run.config
    if config.solver:
        return sum(bool(record.node) for record in state.records) * config.threads
    threads = (record.threads for record in state.records if record.best or record.iterations)
    return min(sum(threads), config.workers)


def _reason(instance: Instance, state: RunState) -> str:
    if reason := why_impossible(instance):
        return reason
    from gqap_ray.bounds.conflict import conflict

    left = (state.run.limits.time_limit or math.inf) - state.seconds
    # HiGHS fixes its thread count for good in each thread that calls it, so the caller's must stay untouched.
    with ThreadPoolExecutor(1) as thread:
        rules = thread.submit(conflict, instance, left).result()
    return f"these cannot all hold: {rules}" if rules else "no way to pack the jobs exists"


def _alternatives(state: RunState, instance: Instance) -> list[Assignment]:
    params = state.run.config.params
    if not params.pool.alternatives:
        return []
    from gqap_ray.search.population.alternatives import distinct
    from gqap_ray.search.wiring import Wiring

    align = Wiring(instance, params, state.run.limits, Record(0, 0)).aligned
    found = [each for record in state.records for each in (state.best, *record.alternatives) if each]
    chosen = [
        each.assignment for each in distinct(found, params.pool.alternatives, state.min_distance, align)
    ]
    return [each for each in chosen if evaluate(instance, each).feasible]


@functools.cache
def _versions(*more: str) -> str:
    packages = ("ray", "numpy", "scipy", "numba", "cvxpy", "highspy", "pyarrow", *more)
    found = {}
    for package in packages:
        with suppress(metadata.PackageNotFoundError):  # as Ray may be
            found[package] = metadata.version(package)
    return json.dumps({"gqap-ray": code_version(), "python": platform.python_version()} | found)


def rows_of(state: RunState, instance: Instance | None, result: Result, labels: Labels) -> Rows:
    run, source, solver = state.run, state.run.source, state.run.config.solver
    starts = [record.start_cost for record in state.records if record.start_cost is not None]
    row = fields_of(result) | run.limits.model_dump() | labels._asdict()
    row |= {
        "run_id": run.run_id,
        "workers": run.config.workers,
        "start_cost": min(starts, default=None),
        "params": json.dumps(run.config.values),
        "agents": source.agents,
        "jobs": source.jobs,
        "agent_names": instance and instance.agent_names,
        "capacities": instance and instance.capacities.tolist(),
        "code_version": code_version(),
        "from_initial": run.initial is not None,
        "solver": solver.code.label if solver else OURS,
        "maximise": source.maximise,
        "versions": _versions(*filter(None, [getattr(solver and solver.code, "package", None)])),
        "cpu_seconds": sum(record.cpu_seconds for record in state.records),
        "peak_memory": sum(record.peak_memory or 0 for record in state.records) or None,
        "measurements": state.records[0].measurements,
        "output": state.records[0].output,
        "finished_at": datetime.now(UTC).replace(tzinfo=None),
    }
    if instance and instance.resources:
        row["resource_names"] = list(instance.resources)
        row["resource_capacities"] = [capacities.tolist() for _, capacities in instance.resources.values()]
        if state.best:
            assignment = state.best.assignment
            row["resource_loads"] = [
                agent_loads(weights, assignment).tolist() for weights, _ in instance.resources.values()
            ]
    if state.balancer and state.lower_bound is not None:
        row["bound_seconds"] = [seconds for seconds, _ in state.balancer.course]
        row["bound_values"] = [bound for _, bound in state.balancer.course]
    return {
        "runs": [row],
        "trajectories": [_trajectory_row(run.run_id, record) for record in state.records if record.threads],
        "improvements": [
            {"run_id": run.run_id, "trajectory": record.index} | improvement._asdict()
            for record in state.records
            for improvement in record.improvements
        ],
    }


def results_of(rows: Rows) -> Results:
    tables = (pa.Table.from_pylist(rows[dataset], schema) for dataset, schema in SCHEMAS.items())
    return with_costs_at_limit(Results(*tables))


def _trajectory_row(run_id: str, record: Record) -> dict[str, Any]:
    row = {name: value for name, value in fields_of(record).items() if name in SCHEMAS["trajectories"].names}
    row |= {f"seconds_{phase}": seconds for phase, seconds in record.phase_seconds.items()}
    row["operators"] = list(record.operators)
    row["operator_tries"], row["operator_seconds"] = (
        [each[at] for each in record.operators.values()] for at in (0, 1)
    )
    return row | {"run_id": run_id, "trajectory": record.index, "cost": record.best and record.best.cost}
