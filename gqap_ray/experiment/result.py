"""What a run comes to, checked against the instance itself, and its rows in the datasets."""

import functools
import json
import platform
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib import metadata
from typing import Any

from gqap_ray.errors import RunError
from gqap_ray.experiment.state import RunState
from gqap_ray.problem.impossible import why_impossible
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.solution import cost_tolerance, evaluate, gap_percent, proves
from gqap_ray.results.schemas import SCHEMAS
from gqap_ray.search.record import Record
from gqap_ray.version import code_version

Rows = dict[str, list[dict[str, Any]]]


@dataclass(frozen=True, kw_only=True)
class Result:
    """With no feasible solution, `cost` and `assignment` are None and `error` says why.

    `status` is "done", "interrupted" or "failed". `stop_reason` is "limit", "target", "optimal",
    "infeasible" (proved so), "interrupted" or "error".
    """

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
    }
    if best is None or instance is None:
        if settled == "infeasible" and instance:
            values["error"] = (
                f"proved infeasible: {why_impossible(instance) or 'no way to pack the jobs exists'}"
            )
        values["error"] = values["error"] or "no feasible solution was found in time; there may be one"
        return Result(**values)
    checked = evaluate(instance, best.assignment)
    if not checked.feasible:
        raise RunError(
            f"{state.run.label}: the search returned an infeasible solution: {checked.violations[0]}"
        )
    optimal, bound = proves(state.lower_bound, best.cost), state.lower_bound
    return Result(
        **values,
        cost=checked.cost,
        feasible=True,
        assignment=best.assignment.tolist(),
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
        lower_bound=checked.cost
        if optimal
        else int(bound)
        if bound is not None and instance.integral
        else bound,
        optimal=optimal,
    )


@functools.cache
def _versions() -> str:
    packages = ("ray", "numpy", "scipy", "numba", "cvxpy", "highspy", "pyarrow")
    found = {package: metadata.version(package) for package in packages}
    return json.dumps({"gqap-ray": code_version(), "python": platform.python_version()} | found)


def rows_of(state: RunState, instance: Instance | None, result: Result) -> Rows:
    run, source = state.run, state.run.source
    starts = [record.start_cost for record in state.records if record.start_cost is not None]
    row = vars(result) | run.limits.model_dump()
    row |= {
        "run_id": run.run_id,
        "instance": source.name,
        "config": run.config.name,
        "seed": run.seed,
        "workers": run.config.workers,
        "start_cost": min(starts, default=None),
        "params": json.dumps(run.config.values),
        "fingerprint": source.fingerprint,
        "agents": source.agents,
        "jobs": source.jobs,
        "agent_names": instance and instance.agent_names,
        "capacities": instance and instance.capacities.tolist(),
        "code_version": code_version(),
        "versions": _versions(),
        "finished_at": datetime.now(UTC).replace(tzinfo=None),
    }
    return {
        "runs": [row],
        "trajectories": [_trajectory_row(run.run_id, record) for record in state.records],
        "improvements": [
            {"run_id": run.run_id, "trajectory": record.index} | improvement._asdict()
            for record in state.records
            for improvement in record.improvements
        ],
    }


def _trajectory_row(run_id: str, record: Record) -> dict[str, Any]:
    row = {name: value for name, value in vars(record).items() if name in SCHEMAS["trajectories"].names}
    row |= {f"seconds_{phase}": seconds for phase, seconds in record.phase_seconds.items()}
    return row | {"run_id": run_id, "trajectory": record.index, "cost": record.best and record.best.cost}
