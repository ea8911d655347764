"""Gives runs to actors, watches them, and brings every run to an end whatever dies."""

import itertools
import math
import threading
import time
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial
from typing import Any

from gqap_ray.cluster.backend import Actor, Backend, Lost, OutOfMemory, Raised
from gqap_ray.cluster.fleet import Calls, Fleet, Seat, Slot
from gqap_ray.cluster.seating import Seating
from gqap_ray.cluster.trajectory_actor import News
from gqap_ray.errors import InputError, RunError
from gqap_ray.experiment.ledger import Ledger
from gqap_ray.experiment.run import Source
from gqap_ray.experiment.state import RunState
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.solution import Solution
from gqap_ray.search.pool.central import PoolKey
from gqap_ray.search.record import Record

WATCH_SECONDS = 0.5
# Between a trajectory's snapshots: as a rule; and in this process, or while subtrees are wanted.
SNAPSHOT_SECONDS, QUICK_SECONDS = 0.75, 0.05
SILENCE_SECONDS = 20.0
GRACE_SECONDS = 0.4  # for the last snapshots after Ctrl-C
# A run waits for a trajectory that is late for this share of its time limit, within these seconds.
LATE_SHARE, LATE_SECONDS = 0.03, (0.05, 0.5)
TARGET_SECONDS = 0.2  # a run with a target searches alone so long first, as Ray's start would slow it
_TICKETS = itertools.count()  # across sweeps, since actors outlive them


@dataclass
class Loaded:
    instance: Instance
    backend: Backend | None

    @cached_property
    def sent(self) -> Any:
        assert self.backend is not None
        return self.backend.put(self.instance)


class Scheduler:
    """With `local`, this process is a worker too. A run begins there at once, and others join its clock."""

    def __init__(self, ledger: Ledger, backend: Backend | None, stop: threading.Event, local: bool) -> None:
        self._ledger, self._backend, self._stop, self._local = ledger, backend, stop, local
        self._calls = Calls()
        self._warn_once = cache(ledger.observer.warn)
        self._fleet = Fleet(backend, self._calls, local, self._warn_once)
        self._seating = Seating(ledger, self._fleet, singly=local)
        self._pool: Actor | None = None
        self._pool_answered, self._pool_is_up = True, False
        self._active: dict[RunState, Loaded] = {}
        self._load = lru_cache(maxsize=2)(self._loaded)
        self._sweep, self._told_compiling = next(_TICKETS), False
        self._watched, self._last_busy = 0.0, time.monotonic()

    def run(self) -> None:
        try:
            while self._ledger.runs_left and not self._stop.is_set():
                self._dispatch()
                self._ask_for_snapshots()
                if self._backend and time.monotonic() - self._watched > WATCH_SECONDS:
                    try:
                        self._watch(self._backend)
                    except RunError as error:
                        self._lose_ray(error)
                self._ledger.tick(list(self._active))
                self._handle_answers()
                self._finish_ended_runs()
            self._save_unfinished()
        finally:
            for slot in list(self._fleet.slots):
                self._fleet.release(slot)
            if self._backend and self._pool:
                self._pool.call("keep_only", set())
                self._backend.release("pool", self._pool)

    def _handle_answers(self) -> None:
        try:
            self._calls.handle_answers(timeout=QUICK_SECONDS)
        except RunError as error:
            self._lose_ray(error)

    def _lose_ray(self, error: RunError) -> None:
        if not self._local:
            raise error
        if self._backend:
            self._ledger.observer.warn(f"{error}; the run goes on in this process alone")
        self._backend = None
        self._fleet.go_on_alone()
        for slot in [slot for slot in self._fleet.slots if not slot.local]:
            for seat in slot.counted_seats():
                self._vacate(seat)
                self._seating.put_first(seat.state, [seat.index])
                self._cancel_if_over(seat.state)
            self._fleet.drop(slot)

    def _loaded(self, source: Source) -> Loaded:
        return Loaded(source.load(), self._backend)

    def _dispatch(self) -> None:
        for state, places in self._seating.starts():
            if self._activate(state):
                for index, slot in places:
                    self._launch(slot, state, index, shares=len({slot for _, slot in places}) < len(places))

    def _activate(self, state: RunState) -> bool:
        if state not in self._active and not state.error:
            try:
                self._active[state] = self._load(state.run.source)
            except InputError as error:
                state.error = str(error)
                self._ledger.finish(state, None)
        return state in self._active

    def _pool_name(self, state: RunState) -> str:
        return f"{state.run.run_id}-{self._sweep}"

    def _launch(self, slot: Slot, state: RunState, index: int, shares: bool) -> None:
        slot.seats.append(seat := Seat(slot, state, index, next(_TICKETS), shares, time.monotonic()))
        config, loaded, task, key = state.run.config, self._active[state], state.task(index), None
        if config.workers > 1 and not state.in_rounds:
            key = PoolKey.of(self._pool_name(state), config.params, state.run.source.jobs)
            task.record.seconds = state.seconds if self._local else task.record.seconds
        if state.dealer and config.params.bounds_in(index):
            state.dealer.join(index)
        pool = self._pool if key and (self._pool_is_up or not slot.local) else None
        instance = loaded.instance if slot.local else loaded.sent
        call = slot.actor.call("run", seat.ticket, instance, task, pool, key, shares)
        self._calls.expect(call, partial(self._on_end, seat))
        self._cancel_if_over(state)

    def _on_end(self, seat: Seat, news: News | None, error: BaseException | None) -> None:
        if not seat.taken:
            return  # already given up for lost
        if isinstance(error, RunError):
            raise error
        if seat.overran:
            seat.slot.seats.remove(seat)
            if isinstance(error, Lost):
                self._fleet.drop(seat.slot)
            return
        if news is None or news.record is None:
            if isinstance(error, OutOfMemory):
                self._warn_once(str(error))
            self._fault(seat, str(error), lost=not isinstance(error, Raised))
            return
        self._hear(seat, news)
        self._vacate(seat)
        if not (self._stop.is_set() and news.record.ending == "cancelled"):
            self._complete(seat.state, news.record)

    def _complete(self, state: RunState, record: Record) -> None:
        self._seating.put_first(state, state.complete(record))
        self._cancel_if_over(state)

    def _leave_behind_if_late(self, seat: Seat) -> None:
        """HiGHS, or one step on a huge instance, may overrun. The latest snapshot then counts as the end."""
        state = seat.state
        patience = min(max(LATE_SHARE * (state.run.limits.time_limit or 0), LATE_SECONDS[0]), LATE_SECONDS[1])
        if seat.asked_at > seat.due + patience and state.has_tried and not self._stop.is_set():
            seat.overran = True
            seat.slot.actor.call("cancel", seat.ticket)
            if state.dealer:
                state.dealer.recall(seat.index)
            self._complete(state, replace(state.records[seat.index], ending="limit"))

    def _hear(self, seat: Seat, news: News) -> None:
        state = seat.state
        if news.record:
            state.observe(news.record)
        if state.dealer:
            state.dealer.settle(seat.index, news.account, state.seconds)
        if news.compiling and not self._told_compiling:
            self._told_compiling = True
            self._ledger.observer.note(
                "compiling the kernels that this run needs, once; the clock has not started"
            )

    def _vacate(self, seat: Seat) -> None:
        seat.slot.seats.remove(seat)
        if seat.state.dealer:
            seat.state.dealer.recall(seat.index)

    def _fault(self, first: Seat, message: str, lost: bool) -> None:
        for seat in first.slot.counted_seats() if lost else [first]:
            self._vacate(seat)
            if not self._stop.is_set():
                what = "was lost" if lost else f"raised {message}"
                self._ledger.observer.note(f"{seat.state.run.label}: trajectory {seat.index} {what}")
                self._seating.put_first(seat.state, seat.state.fault(seat.index, message, lost))
                self._cancel_if_over(seat.state)
        if lost:
            self._fleet.drop(first.slot)

    def _cancel_if_over(self, state: RunState) -> None:
        if not state.is_over(one_clock=self._local):
            return
        for seat in self._fleet.seats():
            if seat.state is state and not seat.cancelled:
                seat.cancelled, seat.due = True, min(seat.due, time.monotonic())
                seat.slot.actor.call("cancel", seat.ticket)
        for group in [group for group in self._seating.queue if group[0] is state]:
            self._seating.queue.remove(group)
            state.outstanding -= set(group[1])

    def _finish_ended_runs(self) -> None:
        for state in [state for state in self._active if not state.outstanding]:
            self._ledger.finish(state, self._active.pop(state).instance)

    def _ask_for_snapshots(self) -> None:
        """They are also heartbeats: Ray takes a minute to miss a node that is cut off."""
        now, seats = time.monotonic(), self._fleet.seats()
        hungry = {state for state in {seat.state for seat in seats} if state.dealer and state.dealer.pressing}
        for seat in seats:
            self._last_busy, waited = now, now - seat.asked_at
            pressing = seat.slot.local or seat.state in hungry or now > seat.due
            interval = QUICK_SECONDS if pressing else SNAPSHOT_SECONDS
            if seat.state.dealer:  # a quick proof is to be noticed quickly
                interval = min(interval, QUICK_SECONDS + seat.state.seconds / 10)
            if seat.answered and waited >= interval * (1 + len(seats) // 32 * (seat.state in hungry)):
                self._ask(seat)
            elif seat.taken and not seat.answered and waited > SILENCE_SECONDS and not seat.slot.local:
                self._fault(seat, f"its node was silent for {SILENCE_SECONDS:.0f} s", lost=True)

    def _ask(self, seat: Seat) -> None:
        seat.answered, seat.asked_at = False, time.monotonic()
        known, dealer = seat.state.records[seat.index].best, seat.state.dealer
        call = seat.slot.actor.call(
            "snapshot", seat.ticket, known and known.cost, dealer and dealer.deal(seat.index)
        )
        self._calls.expect(call, partial(self._on_snapshot, seat, known))

    def _on_snapshot(
        self, seat: Seat, known: Solution | None, news: News | None, error: BaseException | None
    ) -> None:
        if seat.taken and not seat.overran and error is None:
            seat.answered = True
            if news:
                if news.record:
                    news.record.best = news.record.best or known
                    left = (seat.state.run.limits.time_limit or math.inf) - news.record.seconds
                    if not seat.shares:  # whose clock runs more slowly
                        seat.due = min(seat.due, time.monotonic() + left)
                self._hear(seat, news)
                self._cancel_if_over(seat.state)
                self._leave_behind_if_late(seat)

    def _watch(self, backend: Backend) -> None:
        preparation: tuple[Any, ...] = ()
        if self._local:
            state = next(iter(self._active), None)
            if state is None or (state.run.limits.target is not None and state.seconds < TARGET_SECONDS):
                return
            preparation = self._active[state].sent, state.run.config.params
        self._watched = now = time.monotonic()
        self._fleet.resize(self._ledger.trajectories_left, self._ledger.widest, preparation)
        self._pool = self._pool or backend.start("pool")
        if self._pool_answered:
            self._pool_answered = False
            self._calls.expect(
                self._pool.call("keep_only", set(map(self._pool_name, self._active))), self._on_pool
            )
        if self._ledger.runs_left and not self._fleet.seats():
            needed = min((len(indexes) for _, indexes in self._seating.queue), default=self._ledger.widest)
            self._fleet.check_patience(needed, now - self._last_busy)

    def _on_pool(self, _: None, error: BaseException | None) -> None:
        self._pool_answered, was_up, self._pool_is_up = True, self._pool_is_up, error is None
        if isinstance(error, RunError):
            raise error
        if isinstance(error, Lost) and self._backend and not self._stop.is_set():
            self._ledger.observer.note("the pool actor was lost; the trajectories refill a new one")
            self._pool = self._backend.start("pool")
            for state in self._active:
                state.restarts += 1
        elif self._pool_is_up and not was_up:
            for slot in self._fleet.slots:
                if slot.seats:
                    slot.actor.call("use_pool", self._pool)

    def _save_unfinished(self) -> None:
        for seat in self._fleet.seats():
            seat.slot.actor.call("cancel", seat.ticket)
            if seat.answered:
                self._ask(seat)
        deadline = time.monotonic() + GRACE_SECONDS
        while self._fleet.seats() and time.monotonic() < deadline:
            self._handle_answers()
        self._finish_ended_runs()
        for state, loaded in self._active.items():
            self._ledger.finish(state, loaded.instance, interrupted=True)
