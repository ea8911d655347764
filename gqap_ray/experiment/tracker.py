"""What is left to do, and the saving of what is done."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from types import TracebackType

import pyarrow as pa

from gqap_ray.experiment.observer import Observer
from gqap_ray.experiment.result import Result, Rows, result_of, rows_of
from gqap_ray.experiment.run import Run
from gqap_ray.experiment.state import RunState
from gqap_ray.formats.files import number_text
from gqap_ray.problem.best_known import is_only_a_reference
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.solution import gap_percent
from gqap_ray.results.folder import Folder
from gqap_ray.results.reading import Results
from gqap_ray.results.schemas import SCHEMAS
from gqap_ray.results.store import Stored
from gqap_ray.results.write_buffer import PatientBuffer, WriteBuffer
from gqap_ray.version import code_version

FLUSH_SECONDS = 0.5
CHECKPOINT_SECONDS = 10.0
JOINING_SECONDS = 8.0  # a shorter run may well end before a laptop's Ray has started


class RunTracker:
    def __init__(
        self,
        runs: Callable[[], Iterator[Run]],
        out: str | os.PathLike[str] | None,
        observer: Observer,
        rerun: bool,
        skip_finished: bool,
        stop: threading.Event | None = None,
    ) -> None:
        self.observer, self._runs, self._remarks = observer, runs, set[str]()
        self._resume, self._skip_finished = not rerun, skip_finished and not rerun
        self._buffer: WriteBuffer | None = None
        if out is not None:
            folder, stop = Folder(out), stop or threading.Event()
            self._buffer = WriteBuffer(folder) if folder.local else PatientBuffer(folder, observer.note, stop)
        self._rows: Rows = {dataset: [] for dataset in SCHEMAS}
        self._flushed = self._checkpointed = time.perf_counter()
        self.last_result: Result | None = None
        self.runs_left = self.trajectories_left = self.widest = self.largest_instance = 0
        self._survey()

    def __enter__(self) -> "RunTracker":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._buffer:
            self._post_rows(self._buffer)
            self._buffer.close(tidy=error is None)

    def _done_before(self, run: Run) -> Stored | None:
        stored = self._buffer and self._buffer.store.index.get(run.run_id)
        return stored if stored and stored.rank.finished else None

    def _survey(self) -> None:
        skipped = foreign = 0
        for run in self._runs():
            if self._buffer and self._skip_finished and (stored := self._done_before(run)):
                skipped += 1
                foreign += stored.code_version != code_version()
                self._buffer.save(run.run_id, None)
                continue
            self.runs_left += 1
            self.trajectories_left += run.config.workers
            # Trajectories that exchange in rounds need not run at the same time.
            self.widest = max(
                self.widest, 1 if run.config.params.pool.mode == "rounds" else run.config.workers
            )
            self.largest_instance = max(
                self.largest_instance, run.source.size_in_bytes + run.config.plugins.files.size_in_bytes
            )
        if foreign:
            self.observer.warn(
                f"{foreign} finished runs were made by other code than this; --rerun runs them anew"
            )
        self.observer.begin(skipped + self.runs_left, skipped)

    def todo(self) -> Iterator[RunState]:
        for run in self._runs():
            if not (self._skip_finished and self._done_before(run)):
                checkpoint = self._buffer.load(run.run_id) if self._buffer else None
                if checkpoint and not self._resume:
                    self._keep_best_of(RunState(run, checkpoint))
                yield RunState(run, checkpoint if self._resume else None)

    def _keep_best_of(self, state: RunState) -> None:
        """Of a checkpoint that is about to be replaced."""
        if state.best and self._buffer:
            instance = state.run.source.load()
            self._add_rows(rows_of(state, instance, result_of(state, instance, interrupted=True)))
            self._post_rows(self._buffer)
            self._buffer.send()

    def _add_rows(self, rows: Rows) -> None:
        for dataset, more in rows.items():
            self._rows[dataset] += more

    def tick(self, active: list[RunState]) -> None:
        """To be called several times a second."""
        now = time.perf_counter()
        self.observer.progress(active)
        if self._buffer and now - self._checkpointed >= CHECKPOINT_SECONDS:
            self._checkpointed = now
            for state in active:
                if state.seconds >= 1 and not state.run.config.solver:
                    self._buffer.save(state.run.run_id, state.checkpoint())
        if self._buffer and now - self._flushed >= FLUSH_SECONDS:
            self._post_rows(self._buffer)
            self._buffer.send()
            self._flushed = time.perf_counter()

    def finish(self, state: RunState, instance: Instance | None, interrupted: bool = False) -> None:
        run = state.run
        if instance:
            state.fall_back_on_initial(instance)
        self.last_result = result = result_of(state, instance, interrupted)
        self.runs_left -= 1
        self.trajectories_left -= run.config.workers
        if self._buffer:
            # A rerun that did not finish leaves the run finished, so nothing would resume it.
            if interrupted and not self._done_before(run) and not run.config.solver:
                self._buffer.save(run.run_id, state.checkpoint())
            self._add_rows(rows_of(state, instance, result))
        self.observer.finished(run, result)
        self._warn_about(run, result, instance)
        remarks = {f"{run.config.name}: {remark}" for record in state.records for remark in record.remarks}
        for remark in sorted(remarks - self._remarks):
            self.observer.warn(remark)
        self._remarks |= remarks

    def _warn_about(self, run: Run, result: Result, instance: Instance | None) -> None:
        stored, searched, workers = self._done_before(run), result.workers_searched, run.config.workers
        if stored and result.cost is not None and result.cost > -stored.rank.merit:
            self.observer.warn(
                f"{run.label}: the folder keeps its earlier result, whose cost of "
                f"{number_text(-stored.rank.merit)} is lower; another folder would hold both"
            )
        if searched < workers and result.stop_reason == "limit" and result.seconds >= JOINING_SECONDS:
            self.observer.warn(f"{run.label}: only {searched} of {workers} workers searched")
        parts = instance.m if instance and instance.from_graph and instance.n >= instance.m else 0
        if parts and result.assignment and (empty := parts - len(set(result.assignment) - {-1})):
            self.observer.warn(
                f"{run.label}: {empty} of the {parts} parts ended empty, which the capacities allow; "
                "--min-load 1 (min_load in Python and in a sweep) gives each part a vertex"
            )
        known = result.best_known
        beaten = (result.gap_percent or 0) < 0
        if (
            result.cost is not None
            and known is not None
            and beaten
            and not is_only_a_reference(run.source.fingerprint, known)
        ):
            self.observer.warn(
                f"NEW BEST for {run.source.name}: {number_text(result.cost)} beats the best-known value "
                f"{number_text(known)} (checked for feasibility, and recomputed)"
            )
        if (gap_percent(result.lower_bound, result.best_known) or 0) > 0:
            self.observer.warn(
                f"{run.source.name}: the best-known value that was given lies below the lower bound"
            )

    def _post_rows(self, buffer: WriteBuffer) -> None:
        rows, self._rows = self._rows, {dataset: [] for dataset in SCHEMAS}
        if rows["runs"]:
            buffer.add(
                Results(*(pa.Table.from_pylist(rows[name], schema) for name, schema in SCHEMAS.items()))
            )
        for row in rows["runs"]:
            if row["status"] == "done":
                buffer.save(row["run_id"], None)
