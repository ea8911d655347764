"""Reading a results folder, also while a sweep writes to it or after one was killed.

Runs are stored in batches: one file of the same name in each dataset. A batch exists once its `runs`
file does, which is written last, and until a later batch names it as replaced. A batch that replaces
others waits in `.merging/` until they are gone, so that no plain reader meets a run twice.
"""

import json
import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gqap_ray.errors import GqapWarning, InputError
from gqap_ray.results.folder import SCRATCH, Folder
from gqap_ray.results.schemas import ADDED_IN, FORMAT_VERSION, REPLACES_KEY, SCHEMAS, VERSION_KEY

PREFIX, MERGING = "batch-", ".merging"
ATTEMPTS = 100  # at reading a folder that keeps changing


class Results(NamedTuple):
    """The three datasets, as Arrow tables."""

    runs: pa.Table
    trajectories: pa.Table
    improvements: pa.Table

    def of_runs(self, run_ids: Sequence[str], keep: bool = True) -> "Results":
        chosen = pa.array(run_ids, pa.string())
        return Results(*(table.filter(pc.equal(pc.is_in(table["run_id"], chosen), keep)) for table in self))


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
    """Columns that its format version did not have yet are null."""
    place, data = f"{folder.label}/{dataset}/{name}", _content(folder, dataset, name)
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        metadata = file.schema_arrow.metadata or {}
        if (version := int(metadata[VERSION_KEY])) > FORMAT_VERSION:
            raise InputError(f"{place}: it has format version {version}; upgrade gqap-ray to read it")
        schema = pa.schema([SCHEMAS[dataset].field(column) for column in columns or SCHEMAS[dataset].names])
        present = [column for column in schema.names if ADDED_IN.get((dataset, column), 1) <= version]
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


def read_folder(folder: Folder) -> Results:
    with folder.trying_to("read the results"):
        for _ in range(ATTEMPTS):
            try:
                return combined(
                    [read_batch(folder, name, runs.rows) for name, runs in live_batches(folder).items()]
                )
            except FileNotFoundError as error:
                missing = error  # a sweep has merged that batch into a new one: look again
    raise InputError(f"{folder.label}: a file of its results is missing: {missing}")


def standings(results: Results) -> dict[str, tuple]:
    """Of two rows of one run, the greater standing counts: finished before unfinished, then the later."""
    rows = results.runs.select(["run_id", "status", "finished_at"]).to_pylist()
    return {row["run_id"]: (row["status"] == "done", row["finished_at"]) for row in rows}


def _check_is_results(folder: Folder) -> None:
    """A mistyped location must not read as a sweep with no runs."""
    entries = folder.entries()
    if entries is None:
        raise InputError(f"{folder.label}: there is no such results folder")
    if entries and not set(entries) & {*SCHEMAS, "checkpoints", SCRATCH, MERGING, ".lock", ".lease"}:
        message = f"{folder.label}: it holds no results, only other things such as '{entries[0]}'"
        if not folder.local:
            raise InputError(message)
        warnings.warn(message, GqapWarning, stacklevel=3)


def load_results(*locations: str | os.PathLike[str]) -> Results:
    """The `runs`, `trajectories` and `improvements` of local or remote folders, with each run once."""
    parts = []
    for location in locations:
        folder = Folder(location)
        _check_is_results(folder)
        parts.append(read_folder(folder))
    if len(parts) > 1:
        ranked = [
            (standing, index, run_id)
            for index, part in enumerate(parts)
            for run_id, standing in standings(part).items()
        ]
        home = {run_id: index for _, index, run_id in sorted(ranked)}
        parts = [
            part.of_runs([run for run in home if home[run] == index]) for index, part in enumerate(parts)
        ]
    return combined(parts)
