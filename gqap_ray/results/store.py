"""Writing to a results folder. `reading.py` describes the batches."""

import json
import time
import uuid
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from gqap_ray.results.folder import SCRATCH, Folder
from gqap_ray.results.lock import lock
from gqap_ray.results.reading import (
    PREFIX,
    Results,
    batch_names,
    combined,
    live_batches,
    read_batch,
    read_folder,
    standings,
    waiting_batches,
    waiting_name,
)
from gqap_ray.results.schemas import FORMAT_VERSION, REPLACES_KEY, SCHEMAS, VERSION_KEY

FULL_BATCH_RUNS = 1000
MAX_SMALL_BATCHES = 12
_INDEXED = ["run_id", "status", "code_version"]


class Stored(NamedTuple):
    batch: str
    status: str
    code_version: str


def _entries(batch: str, runs: pa.Table) -> list[tuple[str, Stored]]:
    rows = runs.select(_INDEXED).to_pylist()
    return [(row["run_id"], Stored(batch, row["status"], row["code_version"])) for row in rows]


class Store:
    """Holds the folder's lock until it is closed."""

    def __init__(self, folder: Folder) -> None:
        self.folder, self._lock = folder, lock(folder)
        self.index: dict[str, Stored] = {}
        self._sizes: dict[str, int] = {}
        try:
            self.recover()
            # Better to learn of a full or read-only disk now than after the first run.
            folder.write(f"{SCRATCH}/probe.tmp", bytes(1 << 14))
            folder.delete(f"{SCRATCH}/probe.tmp")
        except BaseException:
            self.close()
            raise

    def recover(self) -> None:
        """Finish or undo what a writer left half done, and bring older files to today's columns.

        Plain readers need all files of a dataset to have the same ones.
        """
        with self.folder.trying_to("read the results"):
            batches = live_batches(self.folder, _INDEXED)
        self.index = {
            run: stored for name, batch in batches.items() for run, stored in _entries(name, batch.rows)
        }
        self._sizes = {name: len(batch.rows) for name, batch in batches.items()}
        self._remove_leftovers()
        for name, batch in batches.items():
            if batch.version < FORMAT_VERSION:
                self._write(combined([]), {name})

    def close(self) -> None:
        self._lock.release()

    def add(self, new: Results) -> None:
        """Store runs in place of any earlier rows of theirs. All three datasets change, or none does."""
        run_ids = new.runs["run_id"].to_pylist()
        self._write(new, {self.index[run_id].batch for run_id in run_ids if run_id in self.index})
        self.compact(MAX_SMALL_BATCHES)

    def compact(self, most_small_batches: int) -> None:
        small = {name for name, size in self._sizes.items() if size < FULL_BATCH_RUNS}
        if len(small) > most_small_batches:
            self._write(combined([]), small)

    def _write(self, new: Results, absorbed: set[str]) -> None:
        run_ids = new.runs["run_id"].to_pylist()
        with self.folder.trying_to("read the results"):
            kept = [read_batch(self.folder, name).of_runs(run_ids, keep=False) for name in sorted(absorbed)]
        batch, name = combined([*kept, new]), f"{PREFIX}{time.time_ns():020d}-{uuid.uuid4().hex[:6]}.parquet"
        metadata = {VERSION_KEY: str(FORMAT_VERSION), REPLACES_KEY: json.dumps(sorted(absorbed))}
        self._lock.check()
        for dataset in reversed(SCHEMAS):
            sink = pa.BufferOutputStream()
            pq.write_table(
                getattr(batch, dataset).replace_schema_metadata(metadata), sink, compression="zstd"
            )
            path = waiting_name(dataset, name) if absorbed else f"{dataset}/{name}"
            self.folder.write(path, sink.getvalue().to_pybytes())
        self.index.update(_entries(name, batch.runs))
        self._sizes = {old: size for old, size in self._sizes.items() if old not in absorbed}
        self._sizes[name] = len(batch.runs)
        for dataset in reversed(SCHEMAS) if absorbed else ():
            for old in absorbed:
                self.folder.delete(f"{dataset}/{old}")
            self.folder.move(waiting_name(dataset, name), f"{dataset}/{name}")

    def _remove_leftovers(self) -> None:
        self._lock.check()
        for dataset in reversed(SCHEMAS):
            for name in batch_names(self.folder, dataset):
                if name not in self._sizes:
                    self.folder.delete(f"{dataset}/{name}")
            for name in waiting_batches(self.folder, dataset):
                if name in self._sizes:
                    self.folder.move(waiting_name(dataset, name), f"{dataset}/{name}")
                else:
                    self.folder.delete(waiting_name(dataset, name))
        for name in self.folder.names(SCRATCH):
            if name.endswith(".tmp"):
                self.folder.delete(f"{SCRATCH}/{name}")


def import_results(results: Results, folder: Folder) -> None:
    """Add the runs that the folder lacks, or has in a less finished or older form."""
    store = Store(folder)
    try:
        present = standings(read_folder(folder))
        new = [
            run_id for run_id, standing in standings(results).items() if standing > present.get(run_id, ())
        ]
        if new:
            store.add(results.of_runs(new))
    finally:
        store.close()
