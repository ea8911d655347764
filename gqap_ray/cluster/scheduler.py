"""Gives runs to actors, and brings every run to an end whatever dies."""

import itertools
import threading
import time
from functools import cache, lru_cache, partial
from typing import Any

from gqap_ray.cluster.backend import Backend
from gqap_ray.cluster.fleet import Calls, Fleet, Launch, Slot
from gqap_ray.cluster.loaded import Loaded
from gqap_ray.cluster.monitor import QUICK_SECONDS, Monitor
from gqap_ray.cluster.outcomes import Outcomes
from gqap_ray.cluster.placement import Placer
from gqap_ray.cluster.pool_actor import PoolKey
from gqap_ray.cluster.pool_keeper import PoolKeeper
from gqap_ray.errors import InputError, RunError
from gqap_ray.experiment.run import Config, Source
from gqap_ray.experiment.state import RunState
from gqap_ray.experiment.tracker import RunTracker

WATCH_SECONDS = 0.5
GRACE_SECONDS = 0.4  # for the last snapshots after Ctrl-C
TARGET_SECONDS = 0.2  # a run with a target searches alone so long first, as Ray's start would slow it
SMALL_FILES_BYTES = 1 << 20  # a user's files of more than this are sent once, and not with each run
_TICKETS = itertools.count()  # across sweeps, since actors outlive them


class Scheduler:
    """With `local`, this process is a worker too. A run begins there at once, and others join its clock."""

    def __init__(
        self, tracker: RunTracker, backend: Backend | None, stop: threading.Event, local: bool
    ) -> None:
        self._tracker, self._backend, self._stop, self._local = tracker, backend, stop, local
        self._calls = Calls()
        self._fleet = fleet = Fleet(backend, self._calls, local, cache(tracker.observer.warn))
        self._placer = Placer(tracker, fleet, singly=local)
        self._active: dict[RunState, Loaded] = {}
        self._outcomes = Outcomes(tracker, fleet, self._placer, stop, local)
        self._monitor = Monitor(fleet, self._calls, self._outcomes, stop)
        self._pool = PoolKeeper(fleet, self._calls, self._active, tracker.observer.note, stop)
        self._load, self._watched = lru_cache(maxsize=2)(self._loaded), 0.0
        self._send_plugins = lru_cache(maxsize=2)(self._sent_plugins)

    def run(self) -> None:
        try:
            while self._tracker.runs_left and not self._stop.is_set():
                self._dispatch()
                self._monitor.ask_for_snapshots()
                if self._backend and time.perf_counter() - self._watched > WATCH_SECONDS:
                    try:
                        self._watch(self._backend)
                    except RunError as error:
                        self._lose_ray(error)
                self._tracker.tick(list(self._active))
                self._handle_answers()
                self._finish_ended_runs()
            self._save_unfinished()
        finally:
            for slot in list(self._fleet.slots):
                self._fleet.release(slot)
            if self._backend:
                self._pool.release(self._backend)

    def _handle_answers(self) -> None:
        try:
            self._calls.handle_answers(timeout=QUICK_SECONDS)
        except RunError as error:
            self._lose_ray(error)

    def _lose_ray(self, error: RunError) -> None:
        if not self._local:
            raise error
        if self._backend:
            self._tracker.observer.warn(f"{error}; the run goes on in this process alone")
        self._backend = None
        self._fleet.go_on_alone()
        for slot in [slot for slot in self._fleet.slots if not slot.local]:
            for launch in slot.counted_launches():
                self._outcomes.vacate(launch)
                self._placer.put_first(launch.state, [launch.index])
                self._outcomes.cancel_if_over(launch.state)
            self._fleet.drop(slot)

    def _loaded(self, source: Source) -> Loaded:
        return Loaded(source.load(), self._backend)

    def _sent_plugins(self, config: Config) -> Any:
        assert self._backend is not None
        return self._backend.put(config.plugins)

    def _dispatch(self) -> None:
        for state, indexes, slots in self._placer.starts():
            if self._activate(state):
                for index, slot in zip(indexes, itertools.cycle(slots)):
                    self._launch(slot, state, index, shares=len(slots) < len(indexes))
                for slot in slots[len(indexes) :]:
                    slot.lent_to = slots[0].launches[-1]

    def _activate(self, state: RunState) -> bool:
        if state not in self._active and not state.error:
            try:
                self._active[state] = self._load(state.run.source)
            except InputError as error:
                state.error = str(error)
                self._tracker.finish(state, None)
        return state in self._active

    def _launch(self, slot: Slot, state: RunState, index: int, shares: bool) -> None:
        slot.launches.append(
            launch := Launch(slot, state, index, next(_TICKETS), shares, time.perf_counter())
        )
        config, loaded, task, key = state.run.config, self._active[state], state.task(index), None
        if state.width > 1 and not state.in_rounds:
            key = None if config.solver else PoolKey.of(self._pool.name(state), config.params)
            task.record.seconds = state.seconds if self._local else task.record.seconds
        if state.balancer and config.params.bounds_in(index):
            state.balancer.join(index)
        pool = self._pool.actor_for(slot) if key else None
        instance = loaded.instance if slot.local else loaded.sent
        plugins = config.plugins or None
        if plugins and plugins.files.size_in_bytes > SMALL_FILES_BYTES and not slot.local:
            plugins = self._send_plugins(config)
        call = slot.actor.call("run", launch.ticket, instance, task, pool, key, shares, plugins)
        self._calls.expect(call, partial(self._outcomes.on_end, launch))
        self._outcomes.cancel_if_over(state)

    def _finish_ended_runs(self) -> None:
        for state in [state for state in self._active if not state.outstanding]:
            self._tracker.finish(state, self._active.pop(state).instance)

    def _watch(self, backend: Backend) -> None:
        preparation: tuple[Any, ...] = ()
        if self._local:
            state = next(iter(self._active), None)
            if state is None or (state.run.limits.target is not None and state.seconds < TARGET_SECONDS):
                return
            config = state.run.config
            preparation = () if config.solver else (self._active[state].sent, config.params)
        self._watched = now = time.perf_counter()
        # A few actors may be spread over the nodes, so a solver that needs one node has all of them started.
        spread = any(state.run.config.threads > 1 for state, _ in self._placer.queue)
        self._fleet.resize(
            max(self._tracker.trajectories_left, self._fleet.cpus * spread), self._tracker.widest, preparation
        )
        self._pool.watch(backend)
        if self._tracker.runs_left and not self._fleet.launches():
            widths = (
                (self._placer.needs(group) * (threads := group[0].run.config.threads), threads)
                for group in self._placer.queue
            )
            self._fleet.check_patience(
                *min(widths, default=(self._tracker.widest, 1)), now - self._monitor.last_busy
            )

    def _save_unfinished(self) -> None:
        for launch in self._fleet.launches():
            launch.slot.actor.call("cancel", launch.ticket)
            if launch.answered:
                self._monitor.ask(launch)
        deadline = time.perf_counter() + GRACE_SECONDS
        while self._fleet.launches() and time.perf_counter() < deadline:
            self._handle_answers()
        self._finish_ended_runs()
        for state, loaded in self._active.items():
            self._tracker.finish(state, loaded.instance, interrupted=True)
