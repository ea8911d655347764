"""Rows of an earlier format, brought to today's. The columns that it lacked are null at first."""

import json
from typing import Any

import pyarrow.compute as pc

from gqap_ray.results.naming import config_id
from gqap_ray.results.repeats import is_aside
from gqap_ray.results.schemas import OURS, Results
from gqap_ray.results.scoring import with_costs_at_limit

_NEEDED = ["params", "workers", "time_limit", "iterations", "from_initial", "solver", "maximise", "cost"]


def migrated(results: Results) -> tuple[Results, Results]:
    """The runs that count, and the repeats that were kept among them."""
    given = _began_from_a_solution(results)
    rows = results.runs.select(["run_id", *_NEEDED]).to_pylist()
    for row in rows:
        inferred = {
            "from_initial": row["run_id"] in given,
            "solver": OURS,
            "maximise": (row["cost"] or 0) < 0,
        }
        row |= {name: value for name, value in inferred.items() if row[name] is None}
        row["config_id"] = _config_id(row)
    filled = {
        name: [row[name] for row in rows] for name in ("from_initial", "solver", "maximise", "config_id")
    }
    results = with_costs_at_limit(results.with_columns(**filled))
    results = _with_threads(results)
    aside = [row["run_id"] for row in rows if is_aside(row["run_id"])]
    return results.of_runs(aside, keep=False), results.of_runs(aside)


def _with_threads(results: Results) -> Results:
    """Another solver's stay unknown."""
    table = results.trajectories
    is_ours = pc.equal(
        results.runs["solver"].take(pc.index_in(table["run_id"], results.runs["run_id"])), OURS
    )
    threads = pc.coalesce(table["threads"], pc.if_else(is_ours, 1, None))
    at = table.schema.get_field_index("threads")
    return results._replace(trajectories=table.set_column(at, table.schema.field(at), threads))


def _config_id(row: dict[str, Any]) -> str:
    limits = {key: row[key] for key in ("workers", "time_limit", "iterations")}
    return config_id(limits | json.loads(row["params"] or "{}") | {"initial": row["from_initial"] or None})


def _began_from_a_solution(results: Results) -> set[str]:
    """All of their trajectories say "initial". So does one that was restarted, but not its fellows."""
    started = results.trajectories.filter(pc.is_valid(results.trajectories["start_method"]))
    given = pc.equal(started["start_method"], "initial")
    some, others = (set(started.filter(rows)["run_id"].to_pylist()) for rows in (given, pc.invert(given)))
    return some - others
