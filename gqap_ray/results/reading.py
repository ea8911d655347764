"""Reading a results folder, also while a sweep writes to it or after one was killed.

Runs are stored in batches: one file of the same name in each dataset. A batch exists once its `runs`
file does, which is written last, and until a later batch names it as replaced.
"""

import json
import os
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gqap_ray.errors import GqapWarning, InputError
from gqap_ray.results.folder import SCRATCH, Folder
from gqap_ray.results.schemas import FORMAT_VERSION, REPLACES_KEY, SCHEMAS, VERSION_KEY

PREFIX = "batch-"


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


def read_file(
    folder: Folder, dataset: str, name: str, columns: list[str] | None = None
) -> tuple[pa.Table, list[str]]:
    """A file's rows, and the batches that it replaces."""
    place, data = f"{folder.label}/{dataset}/{name}", folder.read(f"{dataset}/{name}")
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        metadata = file.schema_arrow.metadata or {}
        if (version := int(metadata[VERSION_KEY])) > FORMAT_VERSION:
            raise InputError(f"{place}: it has format version {version}; upgrade gqap-ray to read it")
        schema = pa.schema([SCHEMAS[dataset].field(column) for column in columns or SCHEMAS[dataset].names])
        table = file.read(schema.names, use_threads=False).cast(schema)
    except (pa.ArrowException, OSError, KeyError) as error:
        raise InputError(f"{place}: it is damaged or not ours ({error}); move it away") from None
    return table, json.loads(metadata.get(REPLACES_KEY, b"[]"))


def live_batches(folder: Folder, columns: list[str] | None = None) -> dict[str, pa.Table]:
    """The `runs` rows of each batch that counts."""
    files = {name: read_file(folder, "runs", name, columns) for name in batch_names(folder, "runs")}
    replaced = {name for _, names in files.values() for name in names}
    return {name: table for name, (table, _) in files.items() if name not in replaced}


def read_batch(folder: Folder, name: str, runs: pa.Table | None = None) -> Results:
    return Results(
        runs if runs is not None else read_file(folder, "runs", name)[0],
        read_file(folder, "trajectories", name)[0],
        read_file(folder, "improvements", name)[0],
    )


def read_folder(folder: Folder) -> Results:
    with folder.trying_to("read the results"):
        for _ in range(20):
            try:
                return combined(
                    [read_batch(folder, name, runs) for name, runs in live_batches(folder).items()]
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
    if entries and not set(entries) & {*SCHEMAS, "checkpoints", SCRATCH, ".lock", ".lease"}:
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
