"""Rows and checkpoints on their way to a folder. A remote one may be out of reach for a while."""

import threading
import time
import uuid
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from gqap_ray.errors import RunError
from gqap_ray.results.checkpoints import Checkpoint, Checkpoints
from gqap_ray.results.folder import Folder, StorageError
from gqap_ray.results.naming import Labels
from gqap_ray.results.schemas import Results
from gqap_ray.results.store import Store

RETRY_SECONDS = 2.0
PATIENCE, STOPPING_PATIENCE = 900.0, 5.0  # once there is nothing else to do; once asked to stop
MOST_SMALL_BATCHES = 3  # that a sweep leaves behind


class WriteBuffer:
    """Writes at once, so that a failure ends the sweep."""

    def __init__(self, folder: Folder) -> None:
        self.store, self._lock = Store(folder), threading.Lock()
        self._checkpoints = Checkpoints(folder)
        self._rows: list[Results] = []
        self._labels: list[dict[str, Labels]] = []
        self._states: dict[str, Checkpoint | None] = {}

    def load(self, run_id: str) -> Checkpoint | None:
        return self._checkpoints.load(run_id)

    def save(self, run_id: str, checkpoint: Checkpoint | None) -> None:
        """None discards it, but only after all rows that were added before are stored."""
        with self._lock:
            self._states[run_id] = checkpoint

    def add(self, rows: Results) -> None:
        with self._lock:
            self._rows.append(rows)

    def relabel(self, labels: dict[str, Labels]) -> None:
        """Once all rows that were added before are stored."""
        with self._lock:
            self._labels.append(labels)

    def send(self) -> None:
        self._deliver()

    def close(self, tidy: bool) -> None:
        with closing(self.store):
            self._deliver()
            if tidy:
                self.store.compact(MOST_SMALL_BATCHES)

    def _deliver(self) -> None:
        with self._lock:
            rows, labels, states = list(self._rows), list(self._labels), dict(self._states)
        for run_id, checkpoint in states.items():
            if checkpoint:
                self._checkpoints.save(run_id, checkpoint)
        if rows:
            self.store.add(*rows)
        for each in labels:
            self.store.relabel(each)
        for run_id, checkpoint in states.items():
            if not checkpoint:
                self._checkpoints.discard(run_id)
        with self._lock:
            del self._rows[: len(rows)], self._labels[: len(labels)]
            self._states = {
                run: now for run, now in self._states.items() if now is not states.get(run, False)
            }


class PatientBuffer(WriteBuffer):
    """Writes in a thread of its own, and holds what it cannot write until it can."""

    def __init__(self, folder: Folder, note: Callable[[str], None], stop: threading.Event) -> None:
        super().__init__(folder)
        self._note, self._stop, self._wanted = note, stop, threading.Event()
        self._closing = self._tidy = False
        self._outage: StorageError | None = None
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._keep_delivering, daemon=True, name="gqap-writer")
        self._thread.start()

    def load(self, run_id: str) -> Checkpoint | None:
        deadline = time.perf_counter() + PATIENCE
        while True:
            try:
                return super().load(run_id)
            except StorageError:
                if time.perf_counter() > deadline or self._stop.wait(RETRY_SECONDS):
                    raise

    def send(self) -> None:
        if self._error:
            raise self._error
        self._wanted.set()

    def close(self, tidy: bool) -> None:
        self._closing, self._tidy, deadline = True, tidy, time.perf_counter() + PATIENCE
        self._wanted.set()
        while self._thread.is_alive() and time.perf_counter() < deadline:
            self._thread.join(0.1)
            if self._stop.is_set():
                deadline = min(deadline, time.perf_counter() + STOPPING_PATIENCE)
        if self._thread.is_alive():
            self._error = self._outage or RunError(f"{self.store.folder.label}: it does not answer")
        if self._error and self._rows:
            raise RunError(f"{self._error}; the runs that it lacks are in {self._set_aside()}")
        if self._error:
            raise self._error

    def _keep_delivering(self) -> None:
        with closing(self.store):
            while self._error is None:
                self._wanted.wait(RETRY_SECONDS if self._outage else None)
                self._wanted.clear()
                last = self._closing
                try:
                    self._attempt(last)
                except Exception as error:
                    self._error = error
                if last and not self._outage:
                    return

    def _attempt(self, last: bool) -> None:
        try:
            if self._outage:
                self.store.recover()
            self._deliver()
            if last and self._tidy:
                self.store.compact(MOST_SMALL_BATCHES)
        except StorageError as error:
            if not self._outage:
                self._note(f"{error}; the search goes on, and its results are held until they can be written")
            self._outage = error
            time.sleep(RETRY_SECONDS)
        else:
            if self._outage:
                self._note(f"{self.store.folder.label}: it answers again, and has all that was held")
            self._outage = None

    def _set_aside(self) -> Path:
        place = Path.home() / "gqap-results" / f"unsent-{uuid.uuid4().hex[:8]}"
        with closing(Store(Folder(place))) as store:
            store.add(*self._rows)
        return place
