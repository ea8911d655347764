"""The trajectory actors of a sweep, and the calls to them that are under way."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from gqap_ray.cluster.session import Session
from gqap_ray.cluster.trajectory_actor import TrajectoryActor
from gqap_ray.errors import RunError
from gqap_ray.experiment.state import RunState
from gqap_ray.experiment.worker import describe_error
from gqap_ray.version import code_version

MIN_DEMAND = 16
MAX_FAILED_STARTS = 10
BUSY_CLUSTER_PATIENCE = 180.0


@dataclass(eq=False)
class Slot:
    actor: Any
    ready: bool = False
    state: RunState | None = None
    index: int = 0
    ticket: int = 0
    cancelled: bool = False
    asked_at: float = 0.0  # when its latest snapshot was asked for, or its task began
    answered: bool = True


class Calls:
    """Each call has a handler, which gets the value and None, or None and the error."""

    def __init__(self) -> None:
        self._handlers: dict[Any, Callable[[Any, RayError | None], None]] = {}

    def expect(self, call: Any, handler: Callable[[Any, RayError | None], None]) -> None:
        self._handlers[call] = handler

    def handle_answers(self, timeout: float) -> None:
        calls = list(self._handlers)
        if not calls:
            time.sleep(timeout)
        elif ray.wait(calls, timeout=timeout)[0]:
            for call in ray.wait(calls, num_returns=len(calls), timeout=0)[0]:
                try:
                    value, error = ray.get(call), None
                except RayError as raised:
                    value, error = None, raised
                self._handlers.pop(call)(value, error)


class Fleet:
    def __init__(self, session: Session, calls: Calls) -> None:
        self._session, self._calls = session, calls
        self._actor_class = ray.remote(num_cpus=1, max_concurrency=3)(TrajectoryActor)
        self.slots: list[Slot] = []
        self.cpus = 0
        self._failed_starts = 0

    def idle(self) -> list[Slot]:
        return [slot for slot in self.slots if slot.ready and slot.state is None]

    def busy(self) -> list[tuple[Slot, RunState]]:
        return [(slot, slot.state) for slot in self.slots if slot.state]

    def resize(self, trajectories_left: int, widest: int) -> None:
        """Actors beyond the cluster's CPUs wait: the autoscaler sees them, and a new node gets them."""
        if not (self._session.private and self.cpus):
            self.cpus = int(ray.cluster_resources().get("CPU", 0))
        demand = 0 if self._session.private else max(self.cpus, widest, MIN_DEMAND)
        wanted = min(trajectories_left, self.cpus + demand)
        while len(self.slots) < wanted:
            self._start()
        unneeded = [slot for slot in self.slots if not slot.ready] + self.idle()
        for slot in unneeded[: max(len(self.slots) - trajectories_left, 0)]:
            self.drop(slot)

    def drop(self, slot: Slot) -> None:
        if slot in self.slots:
            self.slots.remove(slot)
            slot.state = None
            ray.kill(slot.actor)

    def check_patience(self, needed: int, waited: float) -> None:
        """Called while nothing runs, so that a sweep never waits for ever."""
        if needed > self.cpus and waited > self._session.patience:
            raise RunError(
                f"a run asks for {needed} workers, but the cluster has {self.cpus} CPUs; use fewer workers"
            )
        if waited > max(self._session.patience, BUSY_CLUSTER_PATIENCE):
            raise RunError(f"no {needed} of the cluster's {self.cpus} CPUs came free in {waited:.0f} s")

    def _start(self) -> None:
        slot = Slot(self._actor_class.remote())
        self.slots.append(slot)
        self._calls.expect(
            slot.actor.ready.remote(), lambda version, error: self._on_ready(slot, version, error)
        )

    def _on_ready(self, slot: Slot, version: str | None, error: RayError | None) -> None:
        if slot not in self.slots:
            return
        if error:
            self.drop(slot)
            self._failed_starts += 1
            broken = isinstance(error, RayTaskError) or getattr(error, "actor_init_failed", False)
            if broken or self._failed_starts > MAX_FAILED_STARTS + self.cpus:
                raise RunError(
                    f"workers do not start; is this gqap-ray installed on every node? {describe_error(error)}"
                )
        elif version != code_version():
            raise RunError(
                f"this is gqap-ray {code_version()}, but a node has {version}; install one version everywhere"
            )
        else:
            slot.ready, self._failed_starts = True, 0
