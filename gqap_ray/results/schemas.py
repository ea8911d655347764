"""The three Parquet datasets. `docs/parquet.md` explains each column."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from gqap_ray.problem.arrays import Indexes
from gqap_ray.search.record import PHASES

FORMAT_VERSION = 5
_ADDITIONS = (
    (2, "runs", "nodes bound_seconds bound_values"),
    (3, "runs", "from_initial resource_names resource_loads resource_capacities"),
    (4, "runs", "solver maximise"),
    (4, "trajectories", "operators operator_tries operator_seconds"),
    (4, "improvements", "operator improver iterations"),
    (5, "runs", "config_id cost_at_limit cpu_seconds peak_memory measurements output race race_step"),
    (5, "trajectories", "cpu_seconds cpu_share peak_memory threads"),
)
ADDED_IN = {(dataset, name): version for version, dataset, names in _ADDITIONS for name in names.split()}
OURS = "ts-gqap"  # our own search, as a `solver`
VERSION_KEY = b"gqap_ray.format_version"
REPLACES_KEY = b"gqap_ray.replaces"

_TEXT, _WHOLE, _REAL = pa.string(), pa.int64(), pa.float64()

SCHEMAS = {
    "runs": pa.schema(
        {
            "run_id": _TEXT,
            "instance": _TEXT,
            "config": _TEXT,
            "seed": _WHOLE,
            "workers": _WHOLE,
            "status": _TEXT,
            "stop_reason": _TEXT,
            "cost": _REAL,
            "linear_cost": _REAL,
            "quadratic_cost": _REAL,
            "feasible": pa.bool_(),
            "assignment": pa.list_(pa.int32()),
            "best_known": _REAL,
            "gap_percent": _REAL,
            "lower_bound": _REAL,
            "optimal": pa.bool_(),
            "start_cost": _REAL,
            "seconds": _REAL,
            "seconds_to_best": _REAL,
            "subproblems": _WHOLE,
            "restarts": _WHOLE,
            "error": _TEXT,
            "time_limit": _REAL,
            "iterations": _WHOLE,
            "target": _REAL,
            "params": _TEXT,
            "fingerprint": _TEXT,
            "agents": _WHOLE,
            "jobs": _WHOLE,
            "agent_names": pa.list_(_TEXT),
            "loads": pa.list_(_REAL),
            "capacities": pa.list_(_REAL),
            "code_version": _TEXT,
            "versions": _TEXT,
            "finished_at": pa.timestamp("us"),
            "nodes": _WHOLE,
            "bound_seconds": pa.list_(_REAL),
            "bound_values": pa.list_(_REAL),
            "from_initial": pa.bool_(),
            "resource_names": pa.list_(_TEXT),
            "resource_loads": pa.list_(pa.list_(_REAL)),
            "resource_capacities": pa.list_(pa.list_(_REAL)),
            "solver": _TEXT,
            "maximise": pa.bool_(),
            "config_id": _TEXT,
            "cost_at_limit": _REAL,
            "cpu_seconds": _REAL,
            "peak_memory": _WHOLE,
            "measurements": pa.map_(_TEXT, _REAL),
            "output": _TEXT,
            "race": _TEXT,
            "race_step": _WHOLE,
        }
    ),
    "trajectories": pa.schema(
        {
            "run_id": _TEXT,
            "trajectory": _WHOLE,
            "seed": _WHOLE,
            "node": _TEXT,
            "cpu_model": _TEXT,
            "start_method": _TEXT,
            "start_nodes": _WHOLE,
            "start_cost": _REAL,
            "cost": _REAL,
            "rounds": _WHOLE,
            "tabu_iterations": _WHOLE,
            "subproblems": _WHOLE,
            "pool_sent": _WHOLE,
            "pool_received": _WHOLE,
            "seconds": _REAL,
        }
        | {f"seconds_{phase}": _REAL for phase in PHASES}
        | {
            "operators": pa.list_(_TEXT),
            "operator_tries": pa.list_(_WHOLE),
            "operator_seconds": pa.list_(_REAL),
            "cpu_seconds": _REAL,
            "cpu_share": _REAL,
            "peak_memory": _WHOLE,
            "threads": _WHOLE,
        }
    ),
    "improvements": pa.schema(
        {"run_id": _TEXT, "trajectory": _WHOLE, "seconds": _REAL, "cost": _REAL, "phase": _TEXT}
        | {"operator": _TEXT, "improver": _TEXT, "iterations": _WHOLE}
    ),
}


class Results(NamedTuple):
    """The three datasets, as Arrow tables."""

    runs: pa.Table
    trajectories: pa.Table
    improvements: pa.Table

    def of_runs(self, run_ids: Sequence[str], keep: bool = True) -> "Results":
        chosen = pa.array(run_ids, pa.string())
        return Results(*(table.filter(pc.equal(pc.is_in(table["run_id"], chosen), keep)) for table in self))

    def positions(self, table: pa.Table) -> Indexes:
        """For each row of a dataset, the position of its run in `runs`."""
        return pc.index_in(table["run_id"], self.runs["run_id"].combine_chunks()).to_numpy()

    def with_columns(self, **columns: Any) -> "Results":
        """With other values in these columns of `runs`."""
        runs = self.runs
        for name, values in columns.items():
            field = runs.schema.field(name)
            array = pa.array(values, field.type, from_pandas=True)  # so that NaN is null
            runs = runs.set_column(runs.schema.get_field_index(name), field, array)
        return self._replace(runs=runs)


def combined(parts: Sequence[Results]) -> Results:
    return Results(
        *(
            pa.concat_tables([schema.empty_table(), *(getattr(part, dataset) for part in parts)])
            for dataset, schema in SCHEMAS.items()
        )
    )
