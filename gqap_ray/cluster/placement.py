"""Which waiting trajectories start next, and on which CPUs."""

import itertools
from collections import deque
from collections.abc import Iterator

from gqap_ray.cluster.fleet import Fleet, Slot
from gqap_ray.cluster.trajectory_actor import MOST_AT_ONCE
from gqap_ray.experiment.state import RunState
from gqap_ray.experiment.tracker import RunTracker

LOOK_AHEAD = 32  # how far down the queue a narrower run is sought for CPUs that would idle
MOST_SHARED_BYTES = 50 << 20  # of an instance, times the trajectories that would share one worker's memory
Group = tuple[RunState, list[int]]


class Placer:
    """A run's trajectories start together, as they share a clock and a pool, unless they may go `singly`."""

    def __init__(self, tracker: RunTracker, fleet: Fleet, singly: bool) -> None:
        self._tracker, self._fleet, self._singly, self._todo = tracker, fleet, singly, tracker.todo()
        self.queue: deque[Group] = deque()

    def put_first(self, state: RunState, indexes: list[int]) -> None:
        self.queue.extendleft(reversed(self._groups(state, indexes)))

    def starts(self) -> Iterator[tuple[RunState, list[tuple[int, Slot]]]]:
        while idle := self._fleet.idle():
            for state in itertools.islice(self._todo, max(LOOK_AHEAD - len(self.queue), 0)):
                self.queue.extend(self._groups(state, sorted(state.outstanding)))
            fitting = ((group, len(group[1])) for group in self.queue if len(group[1]) <= len(idle))
            group, cpus = next(fitting, None) or self._squeezed(len(idle))
            if group is None:
                return
            self.queue.remove(group)
            yield group[0], list(zip(group[1], itertools.cycle(idle[:cpus])))

    def _groups(self, state: RunState, indexes: list[int]) -> list[Group]:
        if state.in_rounds or self._singly:
            return [(state, [index]) for index in indexes]
        return [(state, indexes)] if indexes else []

    def _squeezed(self, idle: int) -> tuple[Group | None, int]:
        """CPUs that no width fills take a run with several trajectories each, which then lasts longer."""
        if not self.queue:
            return None, 0
        fleet, group = self._fleet, min(self.queue, key=lambda group: len(group[1]))
        ready, width = sum(slot.ready for slot in fleet.slots), len(group[1])
        spare = ready % width - sum(any(launch.shares for launch in slot.launches) for slot in fleet.slots)
        cpus = next((count for count in range(min(idle, spare), 0, -1) if width % count == 0), 0)
        if not cpus or ready < max(fleet.cpus, width):
            return None, 0
        each = width // cpus
        # The others must have as much left to do, or the sweep would end up waiting for this run.
        lasts = self._tracker.trajectories_left - len(fleet.launches()) - width >= (each - 1) * (
            ready - ready % width
        )
        small = each <= MOST_AT_ONCE and each * group[0].run.source.size_in_bytes <= MOST_SHARED_BYTES
        return (group, cpus) if lasts and small else (None, 0)
