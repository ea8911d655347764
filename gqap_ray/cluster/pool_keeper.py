"""Keeps one pool actor alive for a sweep."""

import itertools
import threading
from collections.abc import Callable, Collection

from gqap_ray.cluster.backend import Actor, Backend, Lost
from gqap_ray.cluster.fleet import Calls, Fleet, Slot
from gqap_ray.errors import RunError
from gqap_ray.experiment.state import RunState

_SWEEPS = itertools.count()  # since the actor outlives them


class PoolKeeper:
    def __init__(
        self,
        fleet: Fleet,
        calls: Calls,
        active: Collection[RunState],
        note: Callable[[str], None],
        stop: threading.Event,
    ) -> None:
        self._fleet, self._calls, self._active, self._note = fleet, calls, active, note
        self._sweep = next(_SWEEPS)
        self._actor: Actor | None = None
        self._answered, self._is_up, self._stop = True, False, stop

    def name(self, state: RunState) -> str:
        return f"{state.run.run_id}-{self._sweep}"

    def actor_for(self, slot: Slot) -> Actor | None:
        """A trajectory in this process must not wait for an actor that is still starting."""
        return self._actor if self._is_up or not slot.local else None

    def watch(self, backend: Backend) -> None:
        """The call that drops the pools of finished runs is its heartbeat too."""
        self._actor = self._actor or backend.start("pool")
        if self._answered:
            self._answered = False
            self._calls.expect(
                self._actor.call("keep_only", set(map(self.name, self._active))), self._on_answer
            )

    def release(self, backend: Backend) -> None:
        if self._actor:
            self._actor.call("keep_only", set())
            backend.release("pool", self._actor)

    def _on_answer(self, raised: str | None, error: BaseException | None) -> None:
        self._answered, was_up, self._is_up = True, self._is_up, error is None
        if isinstance(error, RunError):
            raise error
        if raised:
            self._fleet.warn(f"the pool actor raised {raised}; the workers go on, but may share nothing")
        if isinstance(error, Lost) and self._fleet.backend and not self._stop.is_set():
            self._note("the pool actor was lost; the trajectories refill a new one")
            self._actor = self._fleet.backend.start("pool")
            for state in self._active:
                state.restarts += 1
        elif self._is_up and not was_up:
            for slot in self._fleet.slots:
                if slot.launches:
                    slot.actor.call("use_pool", self._actor)
