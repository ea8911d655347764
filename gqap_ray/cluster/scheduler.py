"""Gives runs to actors, watches them, and brings every run to an end whatever dies."""

import functools
import itertools
import threading
import time
from collections import deque
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from gqap_ray.cluster.fleet import Calls, Fleet, Slot
from gqap_ray.cluster.pool_actor import start_pool_actor
from gqap_ray.cluster.session import Session
from gqap_ray.errors import InputError
from gqap_ray.experiment.ledger import Ledger
from gqap_ray.experiment.run import Source
from gqap_ray.experiment.state import RunState
from gqap_ray.experiment.worker import describe_error
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.solution import Solution
from gqap_ray.search.pool.central import PoolKey
from gqap_ray.search.record import Record

LOOK_AHEAD = 32  # how far down the queue a narrower run is sought for CPUs that would idle
WATCH_SECONDS = 0.5
SILENCE_SECONDS = 20.0
GRACE_SECONDS = 0.5


class Scheduler:
    def __init__(self, ledger: Ledger, session: Session, stop: threading.Event) -> None:
        self._ledger, self._stop, self._todo = ledger, stop, ledger.todo()
        self._calls = Calls()
        self._fleet = Fleet(session, self._calls)
        self._pool, self._pool_answered = start_pool_actor(), True
        # Each entry is trajectories that must start together: those of a run share a clock and a pool.
        self._queue: deque[tuple[RunState, list[int]]] = deque()
        self._active: dict[RunState, tuple[Instance, Any]] = {}
        self._load = functools.lru_cache(maxsize=2)(_load)
        self._tickets = itertools.count()
        self._watched, self._last_busy = 0.0, time.monotonic()

    def run(self) -> None:
        try:
            while self._ledger.runs_left and not self._stop.is_set():
                self._dispatch()
                self._finish_ended_runs()
                if time.monotonic() - self._watched > WATCH_SECONDS:
                    self._watch()
                self._ledger.tick(list(self._active))
                self._calls.handle_answers(timeout=0.1 if self._ledger.runs_left else 0)
            self._save_unfinished()
        finally:
            for slot in list(self._fleet.slots):
                self._fleet.drop(slot)
            ray.kill(self._pool)

    def _enqueue(self, state: RunState, indexes: list[int], first: bool) -> None:
        groups = [[index] for index in indexes] if state.in_rounds else [indexes] if indexes else []
        for group in groups:
            (self._queue.appendleft if first else self._queue.append)((state, group))

    def _dispatch(self) -> None:
        idle = self._fleet.idle()
        while idle:
            for state in itertools.islice(self._todo, max(LOOK_AHEAD - len(self._queue), 0)):
                self._enqueue(state, sorted(state.outstanding), first=False)
            entry = next((entry for entry in self._queue if len(entry[1]) <= len(idle)), None)
            if entry is None:
                return
            self._queue.remove(entry)
            state, indexes = entry
            if self._activate(state):
                for index in indexes:
                    self._launch(idle.pop(), state, index)

    def _activate(self, state: RunState) -> bool:
        if state not in self._active and not state.error:
            try:
                self._active[state] = self._load(state.run.source)
            except InputError as error:
                state.error = str(error)
                self._ledger.finish(state, None)
        return state in self._active

    def _launch(self, slot: Slot, state: RunState, index: int) -> None:
        slot.state, slot.index, slot.ticket = state, index, next(self._tickets)
        slot.cancelled, slot.answered, slot.asked_at = False, True, time.monotonic()
        config, key = state.run.config, None
        if config.workers > 1 and not state.in_rounds:
            key = PoolKey.of(state.run.run_id, config.params, state.run.source.jobs)
        call = slot.actor.run.remote(
            slot.ticket, self._active[state][1], state.task(index), key and self._pool, key
        )
        self._calls.expect(call, functools.partial(self._on_end, slot))
        self._cancel_if_settled(state)

    def _on_end(self, slot: Slot, record: Record | None, error: RayError | None) -> None:
        state = slot.state
        if state is None:
            return  # already given up for lost
        if record is None:
            lost = not isinstance(error, RayTaskError)
            cause: Any = getattr(error, "cause", None) or error
            self._fault(slot, state, describe_error(cause), lost)
        elif self._stop.is_set() and record.ending == "cancelled":
            slot.state = None
            state.observe(record)
        else:
            slot.state = None
            self._enqueue(state, state.complete(record), first=True)
            self._cancel_if_settled(state)

    def _fault(self, slot: Slot, state: RunState, message: str, lost: bool) -> None:
        slot.state = None
        if lost:
            self._fleet.drop(slot)
        if not self._stop.is_set():
            what = "was lost" if lost else f"raised {message}"
            self._ledger.observer.note(f"{state.run.label}: trajectory {slot.index} {what}")
            self._enqueue(state, state.fault(slot.index, message, lost), first=True)
            self._cancel_if_settled(state)

    def _cancel_if_settled(self, state: RunState) -> None:
        # In rounds, when the others stop must not depend on timing.
        if state.error or (not state.in_rounds and state.settled):
            for slot, its_state in self._fleet.busy():
                if its_state is state and not slot.cancelled:
                    slot.cancelled = True
                    slot.actor.cancel.remote(slot.ticket)

    def _finish_ended_runs(self) -> None:
        for state in [state for state in self._active if not state.outstanding]:
            self._ledger.finish(state, self._active.pop(state)[0])

    def _watch(self) -> None:
        """Ask for snapshots, which are also heartbeats: Ray takes a minute to miss a node that is cut off."""
        self._watched = now = time.monotonic()
        for slot, state in self._fleet.busy():
            self._last_busy = now
            if slot.answered and now - slot.asked_at > WATCH_SECONDS:
                self._ask(slot, slot.actor.snapshot)
            elif now - slot.asked_at > SILENCE_SECONDS:
                self._fault(slot, state, f"its node was silent for {SILENCE_SECONDS:.0f} s", lost=True)
        if self._pool_answered:
            self._pool_answered = False
            self._calls.expect(
                self._pool.keep_only.remote({state.run.run_id for state in self._active}), self._on_pool
            )
        self._fleet.resize(self._ledger.trajectories_left, self._ledger.widest)
        if self._ledger.runs_left and not self._fleet.busy():
            needed = min((len(indexes) for _, indexes in self._queue), default=1)
            self._fleet.check_patience(needed, now - self._last_busy)

    def _ask(self, slot: Slot, method: Any) -> None:
        slot.answered, slot.asked_at = False, time.monotonic()
        known = slot.state.records[slot.index].best if slot.state else None
        self._calls.expect(
            method.remote(slot.ticket, known and known.cost),
            functools.partial(self._on_snapshot, slot, slot.ticket, known),
        )

    def _on_snapshot(
        self, slot: Slot, ticket: int, known: Solution | None, record: Record | None, error: RayError | None
    ) -> None:
        if slot.state and slot.ticket == ticket and error is None:
            slot.answered = True
            if record:
                record.best = record.best or known
                slot.state.observe(record)
                self._cancel_if_settled(slot.state)

    def _on_pool(self, _: None, error: RayError | None) -> None:
        self._pool_answered = True
        if error and not self._stop.is_set():
            self._ledger.observer.note("the pool actor was lost; the trajectories refill a new one")
            self._pool = start_pool_actor()
            for state in self._active:
                state.restarts += 1
            for slot, _state in self._fleet.busy():
                slot.actor.use_pool.remote(self._pool)

    def _save_unfinished(self) -> None:
        for slot, _ in self._fleet.busy():
            self._ask(slot, slot.actor.cancel)
        deadline = time.monotonic() + GRACE_SECONDS
        while self._fleet.busy() and time.monotonic() < deadline:
            self._calls.handle_answers(timeout=0.05)
        self._finish_ended_runs()
        for state, (instance, _) in self._active.items():
            self._ledger.finish(state, instance, interrupted=True)
        self._ledger.flush()


def _load(source: Source) -> tuple[Instance, Any]:
    instance = source.load()
    return instance, ray.put(instance)
