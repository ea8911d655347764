"""Which waiting trajectories start next, and on which CPUs."""

import itertools
from collections import Counter, deque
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
        self._tracker, self._fleet, self._singly = tracker, fleet, singly
        self.queue: deque[Group] = deque()

    def put_first(self, state: RunState, indexes: list[int]) -> None:
        self.queue.extendleft(reversed(self._groups(state, indexes)))

    def starts(self) -> Iterator[tuple[RunState, list[int], list[Slot]]]:
        """A run's trajectories, with their CPUs: fewer if they take turns, and more if one has threads."""
        while idle := self._fleet.idle():
            for state in itertools.islice(self._tracker.todo(), max(LOOK_AHEAD - len(self.queue), 0)):
                self.queue.extend(self._groups(state, sorted(state.outstanding)))
            fitting = ((group, slots) for group in self.queue if (slots := self._slots_for(group, idle)))
            group, slots = next(fitting, None) or self._squeezed(idle)
            if group is None:
                return
            self.queue.remove(group)
            yield *group, slots

    def _slots_for(self, group: Group, idle: list[Slot]) -> list[Slot]:
        if (threads := group[0].run.config.threads) == 1 or self._singly:
            return idle[: len(group[1])] if len(group[1]) <= len(idle) else []
        counts = Counter(slot.node for slot in idle)
        node = next((node for node, count in counts.items() if count >= threads), None)
        return [slot for slot in idle if slot.node == node][:threads]

    def _groups(self, state: RunState, indexes: list[int]) -> list[Group]:
        if state.in_rounds or self._singly:
            return [(state, [index]) for index in indexes]
        return [(state, indexes)] if indexes else []

    def _squeezed(self, idle: list[Slot]) -> tuple[Group | None, list[Slot]]:
        """CPUs that no width fills take a run with several trajectories each, which then lasts longer."""
        ours = [group for group in self.queue if not group[0].run.config.solver]  # others read the wall clock
        if not ours:
            return None, []
        fleet, group = self._fleet, min(ours, key=lambda group: len(group[1]))
        ready, width = sum(slot.ready for slot in fleet.slots), len(group[1])
        spare = ready % width - sum(any(launch.shares for launch in slot.launches) for slot in fleet.slots)
        cpus = next((count for count in range(min(len(idle), spare), 0, -1) if width % count == 0), 0)
        if not cpus or ready < max(fleet.cpus, width):
            return None, []
        each = width // cpus
        # The others must have as much left to do, or the sweep would end up waiting for this run.
        lasts = self._tracker.trajectories_left - len(fleet.launches()) - width >= (each - 1) * (
            ready - ready % width
        )
        small = each <= MOST_AT_ONCE and each * group[0].run.source.size_in_bytes <= MOST_SHARED_BYTES
        return (group, idle[:cpus]) if lasts and small else (None, [])
