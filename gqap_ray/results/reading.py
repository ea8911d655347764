"""Reading a results folder, also while a sweep writes to it or after one was killed.

Runs are stored in batches: one file of the same name in each dataset. A batch exists once its `runs`
file does, which is written last, and until a later batch names it as replaced. A batch that replaces
others waits in `.merging/` until they are gone, so that no plain reader meets a run twice.
"""

import json
import math
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple, TypeVar

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gqap_ray.errors import InputError, warn
from gqap_ray.results.folder import SCRATCH, Folder
from gqap_ray.results.schemas import ADDED_IN, FORMAT_VERSION, REPLACES_KEY, SCHEMAS, VERSION_KEY

PREFIX, MERGING = "batch-", ".merging"
ATTEMPTS = 100  # at reading a folder that keeps changing
Read = TypeVar("Read")


class Results(NamedTuple):
    """The three datasets, as Arrow tables."""

    runs: pa.Table
    trajectories: pa.Table
    improvements: pa.Table

    def of_runs(self, run_ids: Sequence[str], keep: bool = True) -> "Results":
        chosen = pa.array(run_ids, pa.string())
        return Results(*(table.filter(pc.equal(pc.is_in(table["run_id"], chosen), keep)) for table in self))

    def with_id(self, run_id: str) -> "Results":
        return Results(*(table.set_column(0, "run_id", pa.repeat(run_id, len(table))) for table in self))


def combined(parts: Sequence[Results]) -> Results:
    return Results(
        *(
            pa.concat_tables([schema.empty_table(), *(getattr(part, dataset) for part in parts)])
            for dataset, schema in SCHEMAS.items()
        )
    )


def batch_names(folder: Folder, dataset: str) -> list[str]:
    return [name for name in folder.names(dataset) if name.startswith(PREFIX) and name.endswith(".parquet")]


def waiting_name(dataset: str, name: str) -> str:
    return f"{MERGING}/{name}.{dataset}"


def waiting_batches(folder: Folder, dataset: str = "runs") -> list[str]:
    return [
        name.removesuffix(f".{dataset}") for name in folder.names(MERGING) if name.endswith(f".{dataset}")
    ]


def _content(folder: Folder, dataset: str, name: str) -> bytes:
    """In its place, or waiting, or moved to its place just now."""
    for path in (f"{dataset}/{name}", waiting_name(dataset, name)):
        with suppress(FileNotFoundError):
            return folder.read(path)
    return folder.read(f"{dataset}/{name}")


class Batch(NamedTuple):
    rows: pa.Table
    replaces: list[str]
    version: int


def read_file(folder: Folder, dataset: str, name: str, columns: list[str] | None = None) -> Batch:
    """Columns that are not asked for, or that its format version did not have yet, are null."""
    place, data = f"{folder.label}/{dataset}/{name}", _content(folder, dataset, name)
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        metadata = file.schema_arrow.metadata or {}
        if (version := int(metadata[VERSION_KEY])) > FORMAT_VERSION:
            raise InputError(f"{place}: it has format version {version}; upgrade gqap-ray to read it")
        schema = SCHEMAS[dataset]
        present = [
            column for column in columns or schema.names if ADDED_IN.get((dataset, column), 1) <= version
        ]
        table = file.read(present, use_threads=False)
        arrays = [table[field.name] if field.name in present else pa.nulls(len(table)) for field in schema]
        table = pa.table(arrays, schema.names).cast(schema)
    except (pa.ArrowException, OSError, KeyError) as error:
        raise InputError(f"{place}: it is damaged or not ours ({error}); move it away") from None
    return Batch(table, json.loads(metadata.get(REPLACES_KEY, b"[]")), version)


def live_batches(folder: Folder, columns: list[str] | None = None) -> dict[str, Batch]:
    """The `runs` file of each batch that counts."""
    names, waiting = batch_names(folder, "runs"), waiting_batches(folder)
    if names != batch_names(folder, "runs"):
        raise FileNotFoundError("the folder changed while it was listed")
    files = {name: read_file(folder, "runs", name, columns) for name in sorted({*names, *waiting})}
    replaced = {name for file in files.values() for name in file.replaces}
    return {name: file for name, file in files.items() if name not in replaced}


def read_batch(folder: Folder, name: str, runs: pa.Table | None = None) -> Results:
    return Results(
        runs if runs is not None else read_file(folder, "runs", name).rows,
        read_file(folder, "trajectories", name).rows,
        read_file(folder, "improvements", name).rows,
    )


def steadily(folder: Folder, read: Callable[[Folder], Read]) -> Read:
    with folder.trying_to("read the results"):
        for _ in range(ATTEMPTS):
            try:
                return read(folder)
            except FileNotFoundError as error:
                missing = error  # a sweep has merged that batch into a new one: look again
    raise InputError(f"{folder.label}: a file of its results is missing: {missing}")


def read_folder(folder: Folder, columns: list[str] | None = None) -> Results:
    def read(folder: Folder) -> Results:
        batches = live_batches(folder, columns)
        return combined([read_batch(folder, name, runs.rows) for name, runs in batches.items()])

    return steadily(folder, read)


class Rank(NamedTuple):
    """Of two rows of one run, the greater one counts."""

    finished: bool
    merit: float  # its cost, negated
    lower_bound: float
    finished_at: datetime


RANKED = ["run_id", "status", "cost", "lower_bound", "finished_at"]


def ranks(runs: pa.Table) -> dict[str, Rank]:
    return {
        row["run_id"]: Rank(
            row["status"] == "done",
            -math.inf if row["cost"] is None else -row["cost"],
            -math.inf if row["lower_bound"] is None else row["lower_bound"],
            row["finished_at"] or datetime.min,
        )
        for row in runs.select(RANKED).to_pylist()
    }


def merged(parts: Sequence[Results]) -> Results:
    """With each run once. An unfinished row that is cheaper than the finished one stays, under another id."""
    ranked = [ranks(part.runs) for part in parts]
    rows = sorted((rank, at, run_id) for at, part in enumerate(ranked) for run_id, rank in part.items())
    winners, kept = {run_id: (rank, at) for rank, at, run_id in rows}, []
    for at, part in enumerate(parts):
        losers = {run_id: rank for run_id, rank in ranked[at].items() if winners[run_id][1] != at}
        kept.append(part.of_runs(list(losers), keep=False) if losers else part)
        for run_id, rank in losers.items():
            aside = f"{run_id}-{rank.finished_at:%Y%m%d%H%M%S%f}"
            if rank.merit > winners[run_id][0].merit and aside not in winners:
                winners[aside] = rank, at
                kept.append(part.of_runs([run_id]).with_id(aside))
    return combined(kept)


def holds_results(folder: Folder) -> bool:
    ours = {*SCHEMAS, "checkpoints", SCRATCH, MERGING, ".lock", ".lease", "instances.parquet"}
    return bool(ours & set(folder.entries() or ()))


def check_is_results(folder: Folder) -> None:
    """A mistyped location must not read as a sweep with no runs."""
    entries = folder.entries()
    if entries is None:
        raise InputError(f"{folder.label}: there is no such results folder")
    if entries and not holds_results(folder):
        message = f"{folder.label}: it holds no results, only other things such as '{entries[0]}'"
        if not folder.local:
            raise InputError(message)
        warn(message, stacklevel=4)


def load_results(*locations: str | os.PathLike[str]) -> Results:
    """The `runs`, `trajectories` and `improvements` of local or remote folders, with each run once."""
    return _loaded(locations, None)


def load_figures(*locations: str | os.PathLike[str]) -> Results:
    """The same with null for each assignment, as those of large instances would fill the memory."""
    return _loaded(locations, [name for name in SCHEMAS["runs"].names if name != "assignment"])


def _loaded(locations: Sequence[str | os.PathLike[str]], columns: list[str] | None) -> Results:
    parts = []
    for location in locations:
        folder = Folder(location)
        check_is_results(folder)
        parts.append(read_folder(folder, columns))
    return parts[0] if len(parts) == 1 else merged(parts)


def statuses(folder: Folder) -> dict[str, str]:
    """Of each stored run, by its id."""
    batches = steadily(folder, lambda folder: live_batches(folder, ["run_id", "status"])).values()
    return {
        row["run_id"]: row["status"]
        for each in batches
        for row in each.rows.select(["run_id", "status"]).to_pylist()
    }
