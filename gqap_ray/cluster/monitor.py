"""Asks the trajectories for snapshots, and notices those that are silent or late."""

import math
import threading
import time
from dataclasses import replace
from functools import partial

from gqap_ray.cluster.fleet import Calls, Fleet, Launch
from gqap_ray.cluster.outcomes import Outcomes
from gqap_ray.cluster.trajectory_actor import News
from gqap_ray.problem.solution import Solution

# Between a trajectory's snapshots: as a rule; and in this process, or while subtrees are wanted.
SNAPSHOT_SECONDS, QUICK_SECONDS = 0.75, 0.05
SILENCE_SECONDS = 20.0
# A run waits for a trajectory that is late for this share of its time limit, within these seconds.
LATE_SHARE, LATE_SECONDS = 0.03, (0.05, 0.5)


class Monitor:
    def __init__(self, fleet: Fleet, calls: Calls, outcomes: Outcomes, stop: threading.Event) -> None:
        self._fleet, self._calls, self._outcomes, self._stop = fleet, calls, outcomes, stop
        self.last_busy = time.perf_counter()

    def ask_for_snapshots(self) -> None:
        """They are also heartbeats: Ray takes a minute to miss a node that is cut off."""
        now, launches = time.perf_counter(), self._fleet.launches()
        for slot in list(self._fleet.slots):  # one that is this late hangs, as a user's operator may
            if (
                not slot.local
                and slot.launches
                and all(each.overran and now > each.due + SILENCE_SECONDS for each in slot.launches)
            ):
                self._fleet.drop(slot)
        hungry = {
            state
            for state in {launch.state for launch in launches}
            if state.balancer and state.balancer.pressing
        }
        for launch in launches:
            self.last_busy, waited = now, now - launch.asked_at
            pressing = launch.slot.local or launch.state in hungry or now > launch.due
            interval = QUICK_SECONDS if pressing else SNAPSHOT_SECONDS
            if launch.state.balancer:  # a quick proof is to be noticed quickly
                interval = min(interval, QUICK_SECONDS + launch.state.seconds / 10)
            spacing = 1 + len(launches) // 32 if launch.state in hungry else 1
            if launch.answered and waited >= interval * spacing:
                self.ask(launch)
            elif launch.taken and not launch.answered and waited > SILENCE_SECONDS and not launch.slot.local:
                self._outcomes.fault(launch, f"its node was silent for {SILENCE_SECONDS:.0f} s", lost=True)

    def ask(self, launch: Launch) -> None:
        launch.answered, launch.asked_at = False, time.perf_counter()
        known, balancer = launch.state.records[launch.index].best, launch.state.balancer
        call = launch.slot.actor.call(
            "snapshot", launch.ticket, known and known.cost, balancer and balancer.transfer(launch.index)
        )
        self._calls.expect(call, partial(self._on_snapshot, launch, known))

    def _on_snapshot(
        self, launch: Launch, known: Solution | None, news: News | None, error: BaseException | None
    ) -> None:
        if launch.taken and not launch.overran and error is None:
            launch.answered = True
            if news:
                if news.record:
                    changed = news.change.made_to(known) if news.change and known else known
                    news.record.best = news.record.best or changed
                    left = (launch.state.run.limits.time_limit or math.inf) - news.record.seconds
                    if not launch.shares:  # whose clock runs more slowly
                        launch.due = min(launch.due, time.perf_counter() + left)
                self._outcomes.hear(launch, news)
                self._outcomes.cancel_if_over(launch.state)
                self._leave_behind_if_late(launch)

    def _leave_behind_if_late(self, launch: Launch) -> None:
        """HiGHS, or one step on a huge instance, may overrun. The latest snapshot then counts as the end."""
        if (state := launch.state).run.config.solver:  # its worker ends it
            return
        patience = min(max(LATE_SHARE * (state.run.limits.time_limit or 0), LATE_SECONDS[0]), LATE_SECONDS[1])
        if launch.asked_at > launch.due + patience and state.has_tried and not self._stop.is_set():
            launch.overran = True
            launch.slot.actor.call("cancel", launch.ticket)
            if state.balancer:
                state.balancer.recall(launch.index)
            self._outcomes.complete(state, replace(state.records[launch.index], ending="limit"))
