"""The trajectory actors of a sweep, and the calls to them that are under way."""

import math
import queue
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from gqap_ray.cluster.backend import Actor, Backend, Lost, OutOfMemory
from gqap_ray.cluster.trajectory_actor import Greeting, LocalActor
from gqap_ray.errors import RunError
from gqap_ray.experiment.state import RunState
from gqap_ray.version import code_version

MIN_DEMAND = 16
MAX_FAILED_STARTS, MAX_KILLED_STARTS = 10, 2
BUSY_CLUSTER_PATIENCE = 180.0
Handler = Callable[[Any, BaseException | None], None]


@dataclass(eq=False)
class Slot:
    """An actor, and so a CPU."""

    actor: Actor
    local: bool = False
    ready: bool = False
    launches: list["Launch"] = field(default_factory=list)
    node: str = ""
    lent_to: "Launch | None" = None  # which works on several CPUs of the node

    @property
    def busy(self) -> bool:
        return bool(self.launches or (self.lent_to and self.lent_to.taken))

    def counted_launches(self) -> list["Launch"]:
        """Those whose runs still wait for them."""
        return [launch for launch in self.launches if not launch.overran]


@dataclass(eq=False)
class Launch:
    """A trajectory under way."""

    slot: Slot
    state: RunState
    index: int
    ticket: int
    shares: bool  # its CPU with others of its run
    asked_at: float  # when its latest snapshot was asked for, or its task began
    answered: bool = True
    cancelled: bool = False
    due: float = math.inf  # when it should have ended
    overran: bool = False  # its run has ended without it, but it still holds its CPU

    @property
    def taken(self) -> bool:
        return self in self.slot.launches


class Calls:
    """Each call has a handler, which gets the value and None, or None and the error."""

    def __init__(self) -> None:
        # Not a SimpleQueue, which waits for good if a signal arrives just as its timeout ends.
        self._answered: queue.Queue[tuple[Future[Any], Handler]] = queue.Queue()

    def expect(self, call: Future[Any], handler: Handler) -> None:
        call.add_done_callback(lambda done: self._answered.put((done, handler)))

    def handle_answers(self, timeout: float) -> None:
        """Those that are there, or else the first to come."""
        for _ in range(max(self._answered.qsize(), 1)):
            try:
                call, handler = self._answered.get(timeout=timeout)
            except queue.Empty:
                return
            handler(None if call.exception() else call.result(), call.exception())


class Fleet:
    def __init__(
        self, backend: Backend | None, calls: Calls, local: bool, warn: Callable[[str], None]
    ) -> None:
        self.backend, self._calls, self.warn = backend, calls, warn
        self.slots = [Slot(LocalActor(), local=True, ready=True)] if local else []
        self.cpus, self._failed_starts = 0, 0

    def idle(self) -> list[Slot]:
        return [slot for slot in self.slots if slot.ready and not slot.busy]

    def launches(self) -> list[Launch]:
        return [launch for slot in self.slots for launch in slot.counted_launches()]

    def go_on_alone(self) -> None:
        self.backend = None

    def resize(self, trajectories_left: int, widest: int, preparation: tuple[Any, ...] = ()) -> None:
        """Actors beyond the cluster's CPUs wait: the autoscaler sees them, and a new node gets them."""
        if (backend := self.backend) is None:
            return
        self.cpus = backend.cpus()
        demand = max(self.cpus, widest, MIN_DEMAND) if backend.grows else 0
        while len(self.slots) < min(trajectories_left, self.cpus + demand):
            self.slots.append(slot := Slot(backend.start("trajectory")))
            self._calls.expect(slot.actor.call("ready", *preparation), partial(self._on_ready, slot))
        unneeded = [slot for slot in self.slots if not slot.ready] + self.idle()
        for slot in unneeded[: max(len(self.slots) - trajectories_left, 0)]:
            self.release(slot)

    def release(self, slot: Slot) -> None:
        if slot.launches or slot.local or self.backend is None:
            self.drop(slot)
        else:
            self.slots.remove(slot)
            self.backend.release("trajectory", slot.actor)

    def drop(self, slot: Slot) -> None:
        if slot in self.slots:
            self.slots.remove(slot)
            slot.launches = []
            slot.actor.kill()

    def check_patience(self, needed: int, on_one_node: int, waited: float) -> None:
        """Called while nothing runs, so that a sweep never waits for ever."""
        patience = self.backend.patience() if self.backend else 0.0
        if needed > self.cpus and waited > patience:
            raise RunError(
                f"a run asks for {needed} workers, but the cluster has {self.cpus} CPUs; use fewer workers, "
                "or set GQAP_PATIENCE to the seconds that it needs to grow"
            )
        ready = Counter(slot.node for slot in self.slots if slot.ready)
        if (
            ready.total() >= self.cpus
            and on_one_node > (most := max(ready.values(), default=0))
            and waited > patience
        ):
            raise RunError(
                f"a solver asks for {on_one_node} workers on one node, but none has more than {most} CPUs; "
                "use fewer workers"
            )
        if waited > max(patience, BUSY_CLUSTER_PATIENCE):
            raise RunError(f"no {needed} of the cluster's {self.cpus} CPUs came free in {waited:.0f} s")

    def _on_ready(self, slot: Slot, greeting: Greeting, error: BaseException | None) -> None:
        if slot not in self.slots:
            return
        if error:
            self.drop(slot)
            self._failed_starts += 1
            if isinstance(error, RunError):
                raise error
            if isinstance(error, OutOfMemory):
                self.warn(str(error))
                if self._failed_starts > MAX_KILLED_STARTS + self.cpus:
                    raise RunError(f"workers do not start: {error}")
            elif not isinstance(error, Lost) or self._failed_starts > MAX_FAILED_STARTS + self.cpus:
                raise RunError(f"workers do not start; is this gqap-ray installed on every node? {error}")
        elif greeting.version != code_version():
            raise RunError(
                f"this is gqap-ray {code_version()}, but a node has {greeting.version}; "
                "install one version everywhere"
            )
        else:
            slot.ready, slot.node, self._failed_starts = True, greeting.node, 0
