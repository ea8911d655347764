"""Reading a results folder, also while a sweep writes to it or after one was killed.

Runs are stored in batches: one file of the same name in each dataset. A batch exists once its `runs`
file does, which is written last, and until a later batch names it as replaced. A batch that replaces
others waits in `.merging/` until they are gone, so that no plain reader meets a run twice.
"""

import json
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from gqap_ray.errors import InputError, warn
from gqap_ray.results.folder import SCRATCH, Folder
from gqap_ray.results.migration import migrated
from gqap_ray.results.naming import labels_of, relabelled, told_apart
from gqap_ray.results.repeats import REPEATS, merged
from gqap_ray.results.schemas import (
    ADDED_IN,
    FORMAT_VERSION,
    REPLACES_KEY,
    SCHEMAS,
    VERSION_KEY,
    Results,
    combined,
)

PREFIX, MERGING = "batch-", ".merging"
INPUTS = "inputs"
STORED = (*SCHEMAS, "checkpoints", REPEATS, INPUTS)  # the parts of a folder that hold work
FIGURES = [name for name in SCHEMAS["runs"].names if name not in ("assignment", "output")]
ATTEMPTS = 100  # at reading a folder that keeps changing
Read = TypeVar("Read")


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
        arrays = [
            table[field.name] if field.name in present else pa.nulls(len(table), field.type)
            for field in schema
        ]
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


def read_batch(folder: Folder, name: str, runs: Batch | None = None) -> tuple[Results, Results]:
    """In today's format: its runs, and any repeats that an earlier format kept among them."""
    runs = runs or read_file(folder, "runs", name)
    results = Results(runs.rows, *(read_file(folder, part, name).rows for part in Results._fields[1:]))
    return migrated(results) if runs.version < FORMAT_VERSION else (results, combined([]))


def steadily(folder: Folder, read: Callable[[Folder], Read]) -> Read:
    with folder.trying_to("read the results"):
        for _ in range(ATTEMPTS):
            try:
                return read(folder)
            except FileNotFoundError as error:
                missing = error  # a sweep has merged that batch into a new one: look again
    raise InputError(f"{folder.label}: a file of its results is missing: {missing}")


def read_folder(folder: Folder, columns: list[str] | None) -> Results:
    def read(folder: Folder) -> Results:
        return combined([read_batch(folder, *each)[0] for each in live_batches(folder, columns).items()])

    return steadily(folder, read)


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
    """The same with null for each assignment and output, which could fill the memory."""
    return _loaded(locations, FIGURES)


def _loaded(locations: Sequence[str | os.PathLike[str]], columns: list[str] | None) -> Results:
    parts = []
    for location in locations:
        folder = Folder(location)
        check_is_results(folder)
        parts.append(read_folder(folder, columns))
    results, repeats = merged(parts)
    if count := len(repeats.runs):
        warn(f"these folders hold {count} runs more than once; the latest of each counts", stacklevel=3)
    # Each folder keeps its own names apart, unless it is of an earlier format.
    return relabelled(results, told_apart(labels_of(results.runs)))


def statuses(folder: Folder) -> dict[str, str]:
    """Of each stored run, by its id."""
    batches = steadily(folder, lambda folder: live_batches(folder, ["run_id", "status"])).values()
    return {
        row["run_id"]: row["status"]
        for each in batches
        for row in each.rows.select(["run_id", "status"]).to_pylist()
    }


def finished_costs(folder: Folder) -> dict[str, float | None]:
    """What each finished run had at its limit, by its id."""
    rows = read_folder(folder, FIGURES).runs.select(["run_id", "status", "cost_at_limit"]).to_pylist()
    return {row["run_id"]: row["cost_at_limit"] for row in rows if row["status"] == "done"}
