"""Which waiting trajectories start next, and on which CPUs."""

import itertools
import math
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
            if group[0].run.most_threads == 1:
                yield *group, slots
            else:
                yield from self._teams(*group, slots)

    def needs(self, group: Group) -> int:
        """In CPUs. After a fault, a team makes do with what the cluster has left."""
        state, indexes = group
        return min(len(indexes), self._fleet.cpus or 1) if state.is_teamed else len(indexes)

    def _teams(
        self, state: RunState, indexes: list[int], slots: list[Slot]
    ) -> list[tuple[RunState, list[int], list[Slot]]]:
        """The workers of a node become one trajectory, or a few equal ones if it has too little work."""
        if self._singly:
            return [(state, [state.team_up(indexes, len(indexes))], slots)]
        teams = []
        for _, of_node in itertools.groupby(slots, lambda slot: slot.node):
            count = math.ceil(len(cpus := list(of_node)) / state.run.most_threads)
            teams += [cpus[first::count] for first in range(count)]
        firsts = [*itertools.accumulate(map(len, teams[:-1]), initial=0), len(indexes)]
        return [
            (state, [state.team_up(indexes[first:last], len(team))], team)
            for team, (first, last) in zip(teams, itertools.pairwise(firsts), strict=True)
        ]

    def _slots_for(self, group: Group, idle: list[Slot]) -> list[Slot]:
        run, counts = group[0].run, Counter(slot.node for slot in idle)
        if self._singly:
            return idle[:1]
        if run.most_threads > 1:  # on as few nodes as may be
            idle = sorted(idle, key=lambda slot: (-counts[slot.node], slot.node))
        if (threads := run.config.threads) == 1:
            return idle[:needed] if (needed := self.needs(group)) <= len(idle) else []
        node = next((node for node, count in counts.items() if count >= threads), None)
        return [slot for slot in idle if slot.node == node][:threads]

    def _groups(self, state: RunState, indexes: list[int]) -> list[Group]:
        if state.in_rounds or (self._singly and state.run.most_threads == 1):
            return [(state, [index]) for index in indexes]
        return [(state, indexes)] if indexes else []

    def _squeezed(self, idle: list[Slot]) -> tuple[Group | None, list[Slot]]:
        """CPUs that no width fills take a run with several trajectories each, which then lasts longer."""
        # Other solvers read the wall clock, and so do threads.
        ours = [
            each for each in self.queue if not each[0].run.config.solver and each[0].run.most_threads == 1
        ]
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
