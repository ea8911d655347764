"""Writing to a results folder. `reading.py` describes the batches."""

import json
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from gqap_ray.results.folder import SCRATCH, Folder
from gqap_ray.results.lock import DiskLock, Lease, lock
from gqap_ray.results.naming import Labels, claimed, labels_of, relabelled, told_apart
from gqap_ray.results.reading import (
    FIGURES,
    PREFIX,
    batch_names,
    live_batches,
    read_batch,
    read_folder,
    steadily,
    waiting_batches,
    waiting_name,
)
from gqap_ray.results.repeats import REPEATS, TOLD_BY, Take, aside_id, merged, takes
from gqap_ray.results.schemas import FORMAT_VERSION, REPLACES_KEY, SCHEMAS, VERSION_KEY, Results, combined

# A batch of this size is merged no further. A run counts as so many bytes, and more for each job and agent.
FULL_BATCH_BYTES, RUN_BYTES, JOB_BYTES, AGENT_BYTES = 8 << 20, 8 << 10, 4, 32
MAX_SMALL_BATCHES = 12
_INDEXED = [*TOLD_BY, *Labels._fields, "from_initial", "cost_at_limit", "code_version", "jobs", "agents"]


class Stored(NamedTuple):
    batch: str
    take: Take
    labels: Labels
    cost_at_limit: float | None
    code_version: str


def _entries(batch: str, runs: pa.Table) -> dict[str, Stored]:
    labels, columns = labels_of(runs), runs.select(["cost_at_limit", "code_version"]).to_pydict().values()
    return {
        run_id: Stored(batch, take, labels[run_id], *rest)
        for (run_id, take), *rest in zip(takes(runs).items(), *columns, strict=True)
    }


def _size(runs: pa.Table) -> int:
    """In memory. It is estimated, so that opening a folder need not read its assignments."""
    jobs, agents = (int(runs[column].fill_null(0).to_numpy().sum()) for column in ("jobs", "agents"))
    return RUN_BYTES * len(runs) + JOB_BYTES * jobs + AGENT_BYTES * agents


class Store:
    """Holds the folder's lock until it is closed. That of repeats goes by the lock of its `owner`."""

    def __init__(self, folder: Folder, owner: DiskLock | Lease | None = None) -> None:
        self.folder, self._lock = folder, owner or lock(folder)
        self.index: dict[str, Stored] = {}
        self._sizes: dict[str, int] = {}
        self._repeats: Store | None = None
        try:
            self.recover()
            # Better to learn of a full or read-only disk now than after the first run.
            folder.write(f"{SCRATCH}/probe.tmp", bytes(1 << 14))
            folder.delete(f"{SCRATCH}/probe.tmp")
        except BaseException:
            if not owner:
                self.close()
            raise

    @property
    def repeats(self) -> "Store":
        self._repeats = self._repeats or Store(self.folder.within(REPEATS), self._lock)
        return self._repeats

    def recover(self) -> None:
        """Finish or undo what a writer left half done, and bring older files to today's format.

        Plain readers need all files of a dataset to have the same columns.
        """
        with self.folder.trying_to("read the results"):
            batches = live_batches(self.folder, _INDEXED)
        self.index, self._repeats = {}, None
        self._sizes = {name: _size(batch.rows) for name, batch in batches.items()}
        self._remove_leftovers()
        old = [name for name, batch in batches.items() if batch.version < FORMAT_VERSION]
        # An earlier format may have one name for several things. They are told apart as a reader does it.
        changes = told_apart(labels_of(read_folder(self.folder, FIGURES).runs)) if old else {}
        for name, batch in batches.items():
            if name in old:
                self._write((), {name}, changes)
            else:
                self.index.update(_entries(name, batch.rows))
        self.relabel(changes)

    def close(self) -> None:
        self._lock.release()

    def add(self, *parts: Results) -> None:
        """Store runs, in place of earlier takes of theirs. All three datasets change, or none does."""
        run_ids = (run_id for part in parts for run_id in part.runs["run_id"].to_pylist())
        self._write(parts, {self.index[run_id].batch for run_id in run_ids if run_id in self.index})
        self.compact(MAX_SMALL_BATCHES)

    def labels(self) -> dict[str, Labels]:
        latest = sorted(self.index.items(), key=lambda item: item[1].take.finished_at, reverse=True)
        return {run_id: stored.labels for run_id, stored in latest}

    def claim(self, wanted: Mapping[str, Labels]) -> None:
        """Before these runs are added: no other may keep a name of theirs."""
        self.relabel(claimed(self.labels(), wanted))

    def relabel(self, labels: Mapping[str, Labels]) -> None:
        changes = {
            run: each for run, each in labels.items() if run in self.index and self.index[run].labels != each
        }
        for batch in {self.index[run_id].batch for run_id in changes}:
            self._write((), {batch}, changes)

    def compact(self, most_small_batches: int) -> None:
        small = {name for name, size in self._sizes.items() if size < FULL_BATCH_BYTES}
        if len(small) > most_small_batches:
            self._write((), small)

    def _write(
        self, new: Sequence[Results], absorbed: set[str], labels: Mapping[str, Labels] | None = None
    ) -> None:
        with self.folder.trying_to("read the results"):
            kept = [read_batch(self.folder, name) for name in sorted(absorbed)]
        batch, beaten = merged([*(runs for runs, _ in kept), *new])
        # First, so that a kill in between loses none.
        if aside := [each for each in (beaten, *(repeats for _, repeats in kept)) if len(each.runs)]:
            self.repeats.add(*aside)
        batch, name = (
            relabelled(batch, labels or {}),
            f"{PREFIX}{time.time_ns():020d}-{uuid.uuid4().hex[:6]}.parquet",
        )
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
    """Add what the folder lacks, and take over the names of what it has."""
    with closing(Store(folder)) as store:
        for part in parts:
            _import(store, part)


def import_folder(source: Folder, folder: Folder) -> None:
    """Likewise, with its repeats. One batch is in memory at a time."""

    def batches(place: Folder) -> Iterator[tuple[Results, Results]]:
        return (read_batch(place, name) for name in live_batches(place, ["run_id"]))

    def copy(source: Folder) -> None:
        for runs, repeats in batches(source):
            _import(store, runs)
            _add_repeats(store, repeats)
        for runs, repeats in batches(source.within(REPEATS)):
            _add_repeats(store, combined([runs, repeats]))

    with closing(Store(folder)) as store:
        steadily(source, copy)


def _import(store: Store, part: Results) -> None:
    labels = labels_of(part.runs)
    labels |= told_apart(labels)
    store.claim(labels)
    _add_unknown(store, relabelled(part, labels))


def _add_repeats(store: Store, part: Results) -> None:
    if len(part.runs):
        _add_unknown(store.repeats, part)


def _add_unknown(store: Store, part: Results) -> None:
    def is_known(run_id: str, take: Take) -> bool:
        if not (old := store.index.get(run_id)):
            return False
        return take == old.take or (
            take.precedence < old.take.precedence and aside_id(run_id, take) in store.repeats.index
        )

    if new := [run_id for run_id, take in takes(part.runs).items() if not is_known(run_id, take)]:
        store.add(part.of_runs(new))
