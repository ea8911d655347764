"""Writing to a results folder. `reading.py` describes the batches."""

import json
import time
import uuid
from collections.abc import Iterable
from contextlib import closing
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from gqap_ray.results.folder import SCRATCH, Folder
from gqap_ray.results.lock import lock
from gqap_ray.results.reading import (
    PREFIX,
    RANKED,
    Rank,
    Results,
    batch_names,
    combined,
    live_batches,
    merged,
    ranks,
    read_batch,
    waiting_batches,
    waiting_name,
)
from gqap_ray.results.schemas import FORMAT_VERSION, REPLACES_KEY, SCHEMAS, VERSION_KEY

# A batch of this size is merged no further. A run counts as so many bytes, and more for each job and agent.
FULL_BATCH_BYTES, RUN_BYTES, JOB_BYTES, AGENT_BYTES = 8 << 20, 8 << 10, 4, 32
MAX_SMALL_BATCHES = 12
_INDEXED = [*RANKED, "code_version", "jobs", "agents"]


class Stored(NamedTuple):
    batch: str
    rank: Rank
    code_version: str


def _entries(batch: str, runs: pa.Table) -> list[tuple[str, Stored]]:
    rows = zip(ranks(runs).items(), runs["code_version"].to_pylist(), strict=True)
    return [(run_id, Stored(batch, rank, version)) for (run_id, rank), version in rows]


def _size(runs: pa.Table) -> int:
    """In memory. It is estimated, so that opening a folder need not read its assignments."""
    jobs, agents = (int(runs[column].fill_null(0).to_numpy().sum()) for column in ("jobs", "agents"))
    return RUN_BYTES * len(runs) + JOB_BYTES * jobs + AGENT_BYTES * agents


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
        self._sizes = {name: _size(batch.rows) for name, batch in batches.items()}
        self._remove_leftovers()
        for name, batch in batches.items():
            if batch.version < FORMAT_VERSION:
                self._write(combined([]), {name})

    def close(self) -> None:
        self._lock.release()

    def add(self, new: Results) -> None:
        """Store runs, in place of any lesser rows of theirs. All three datasets change, or none does."""
        run_ids = new.runs["run_id"].to_pylist()
        # With any of their rows that were set aside, so that none is set aside twice.
        again = {run_id for run_id in run_ids if run_id in self.index}
        homes = (stored.batch for run, stored in self.index.items() if run.partition("-")[0] in again)
        self._write(new, set(homes) if again else set())
        self.compact(MAX_SMALL_BATCHES)

    def compact(self, most_small_batches: int) -> None:
        small = {name for name, size in self._sizes.items() if size < FULL_BATCH_BYTES}
        if len(small) > most_small_batches:
            self._write(combined([]), small)

    def _write(self, new: Results, absorbed: set[str]) -> None:
        with self.folder.trying_to("read the results"):
            kept = [read_batch(self.folder, name) for name in sorted(absorbed)]
        batch, name = merged([*kept, new]), f"{PREFIX}{time.time_ns():020d}-{uuid.uuid4().hex[:6]}.parquet"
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
        self._sizes[name] = _size(batch.runs)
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


def import_results(parts: Iterable[Results], folder: Folder) -> None:
    """Add the runs that the folder lacks, or has in a lesser form."""
    with closing(Store(folder)) as store:
        for part in parts:
            new = [
                run_id
                for run_id, rank in ranks(part.runs).items()
                if not (old := store.index.get(run_id)) or rank > old.rank or rank.merit > old.rank.merit
            ]
            if new:
                store.add(part.of_runs(new))
