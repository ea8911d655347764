"""What is left to do, and the saving of what is done."""

import copy
import os
import threading
import time
from collections.abc import Callable, Iterator
from types import TracebackType
from typing import NamedTuple

from gqap_ray.errors import InputError
from gqap_ray.experiment.agenda import Agenda, searches
from gqap_ray.experiment.observer import Observer
from gqap_ray.experiment.race import Race
from gqap_ray.experiment.result import Result, Rows, result_of, results_of, rows_of
from gqap_ray.experiment.run import Run
from gqap_ray.experiment.state import RunState
from gqap_ray.formats.files import number_text
from gqap_ray.problem.best_known import is_only_a_reference
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.labels import listing
from gqap_ray.problem.solution import gap_percent
from gqap_ray.results.folder import Folder
from gqap_ray.results.schemas import SCHEMAS
from gqap_ray.results.store import Stored
from gqap_ray.results.write_buffer import PatientBuffer, WriteBuffer
from gqap_ray.search.params import DEFAULT_TIME_LIMIT
from gqap_ray.version import code_version

FLUSH_SECONDS = 0.5
CHECKPOINT_SECONDS = 10.0
JOINING_SECONDS = 8.0  # a shorter run may well end before a laptop's Ray has started


def _work_of(run: Run) -> float:
    return run.config.workers * (run.limits.time_limit or DEFAULT_TIME_LIMIT)


class _Begun(NamedTuple):
    sharing: list[Run]  # the runs that take its outcome
    head_start: float  # the work in its checkpoint


class RunTracker:
    """With `skip_finished` it is a sweep's, whose spec also renames the stored runs."""

    def __init__(
        self,
        runs: Callable[[], Iterator[Run]],
        out: str | os.PathLike[str] | None,
        observer: Observer,
        rerun: bool,
        skip_finished: bool,
        stop: threading.Event | None = None,
        race: Race | None = None,
    ) -> None:
        self.observer, self._remarks, self._resume = observer, set[str](), not rerun
        self._buffer: WriteBuffer | None = None
        if out is not None:
            folder, stop = Folder(out), stop or threading.Event()
            self._buffer = WriteBuffer(folder) if folder.local else PatientBuffer(folder, observer.note, stop)
        self._rows: Rows = {dataset: [] for dataset in SCHEMAS}
        self._flushed = self._checkpointed = time.perf_counter()
        self.last_result: Result | None = None
        self._begun: dict[Run, _Begun] = {}
        self.runs_left = self.trajectories_left = self.widest = self.largest_instance = 0
        self.most_threads = 1
        self._work_left = self._work_done = 0.0  # in CPU seconds of the runs' limits
        try:
            stored = self._buffer.store.index if self._buffer else {}
            skipped = {
                key: each
                for key, each in stored.items()
                if each.take.finished and skip_finished and not rerun
            }
            self._agenda = Agenda(runs, race, {key: each.cost_at_limit for key, each in skipped.items()})
            if self._buffer and stored:
                self._agenda.find_names(self._buffer.store, is_sweep=skip_finished)
            self._survey(skipped)
        except BaseException:
            if self._buffer:
                self._buffer.close(tidy=False)
            raise

    def __enter__(self) -> "RunTracker":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._buffer:
            self._post_rows(self._buffer)
            self._buffer.close(tidy=error is None)

    def _done_before(self, run: Run) -> bool:
        stored = self._buffer and self._buffer.store.index.get(run.run_id)
        return bool(stored and stored.take.finished)

    def _survey(self, finished: dict[str, Stored]) -> None:
        skipped = foreign = 0
        for run in self._agenda.runs() if finished else ():
            if self._buffer and (stored := finished.get(run.run_id)):
                skipped += 1
                if stored.code_version != code_version():
                    foreign += 1
                self._buffer.save(run.run_id, None)
        if foreign:
            self.observer.warn(
                f"{foreign} finished runs were made by other code than this; --rerun runs them anew"
            )
        self._count_left()
        self.observer.begin(skipped + self.runs_left, skipped)

    def _count_left(self) -> None:
        self.runs_left = self.trajectories_left = 0
        self._work_left = 0.0
        for run, *others in searches(self._agenda.left()):
            self.runs_left += 1 + len(others)
            self.trajectories_left += run.config.workers * (1 + len(others))
            self._work_left += _work_of(run)
            self.most_threads = max(self.most_threads, run.most_threads)
            # Trajectories that exchange in rounds need not run at the same time.
            self.widest = max(
                self.widest, 1 if run.config.params.pool.mode == "rounds" else run.config.workers
            )
            self.largest_instance = max(
                self.largest_instance, run.source.size_in_bytes + run.config.plugins.files.size_in_bytes
            )

    def todo(self) -> Iterator[RunState]:
        """The runs that may begin now, each of them once. In a race, more follow when these have ended."""
        for run, *others in self._agenda.ready:
            checkpoint = self._buffer.load(run.run_id) if self._buffer else None
            if checkpoint and not self._resume:
                self._keep_best_of(RunState(run, checkpoint))
            state = RunState(run, checkpoint if self._resume else None)
            self._begun[run] = _Begun(others, state.seconds * run.config.workers)
            yield state

    def _keep_best_of(self, state: RunState) -> None:
        """Of a checkpoint that is about to be replaced."""
        if state.best and self._buffer:
            instance = state.run.source.load()
            result = result_of(state, instance, interrupted=True)
            self._add_rows(rows_of(state, instance, result, self._agenda.labels(state.run)))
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
        begun, work = self._begun.pop(state.run), _work_of(state.run)
        self._work_left -= work
        self._work_done += max(work - begun.head_start, 0)
        self._store(state, instance, interrupted)
        if self._work_done:
            self.observer.remaining(max(self._work_left, 0) / self._work_done)
        for run in () if interrupted else begun.sharing:
            (shared := copy.copy(state)).run, instance = run, None
            try:
                instance = run.source.load()  # its agents may have other names
            except InputError as error:
                shared.error = str(error)
            self._store(shared, instance, interrupted=False)

    def _store(self, state: RunState, instance: Instance | None, interrupted: bool) -> None:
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
            self._add_rows(rows := rows_of(state, instance, result, self._agenda.labels(run)))
        self.observer.finished(run, result)
        self._warn_about(run, result, instance)
        remarks = {f"{run.config.name}: {remark}" for record in state.records for remark in record.remarks}
        for remark in sorted(remarks - self._remarks):
            self.observer.warn(remark)
        self._remarks |= remarks
        if self._buffer and (race := self._agenda.race) and not interrupted:
            self._race_on(race, self._buffer, run, results_of(rows).runs["cost_at_limit"][0].as_py())

    def _race_on(self, race: Race, buffer: WriteBuffer, ended: Run, cost: float | None) -> None:
        leaving, expected = self._agenda.end(ended, cost), self.runs_left
        if leaving:
            self._post_rows(buffer)
            buffer.relabel(race.labels_of(leaving))
            self._count_left()
            names = listing(config.name for config in leaving)
            self.observer.note(f"out of the race after {race.step} instances: {names}")
            self.observer.spared(expected - self.runs_left)

    def _warn_about(self, run: Run, result: Result, instance: Instance | None) -> None:
        searched, workers = result.workers_searched, run.config.workers
        if result.status == "failed" and self._done_before(run):
            self.observer.warn(f"{run.label}: it failed this time, so its earlier result still counts")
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
            buffer.add(results_of(rows))
        for row in rows["runs"]:
            if row["status"] == "done":
                buffer.save(row["run_id"], None)
