"""What the news from a trajectory, its end or its loss means for its run."""

import threading
import time

from gqap_ray.cluster.backend import Lost, OutOfMemory, Raised
from gqap_ray.cluster.fleet import Fleet, Launch
from gqap_ray.cluster.placement import Placer
from gqap_ray.cluster.trajectory_actor import News
from gqap_ray.errors import RunError
from gqap_ray.experiment.state import RunState
from gqap_ray.experiment.tracker import RunTracker
from gqap_ray.search.record import Record


class Outcomes:
    def __init__(
        self, tracker: RunTracker, fleet: Fleet, placer: Placer, stop: threading.Event, local: bool
    ) -> None:
        self._tracker, self._fleet, self._placer, self._stop, self._local = (
            tracker,
            fleet,
            placer,
            stop,
            local,
        )
        self._told_compiling = False

    def on_end(self, launch: Launch, news: News | None, error: BaseException | None) -> None:
        if not launch.taken:
            return  # already given up for lost
        if isinstance(error, RunError):
            raise error
        if launch.overran:
            launch.slot.launches.remove(launch)
            if isinstance(error, Lost):
                self._fleet.drop(launch.slot)
            return
        if news is None or news.record is None:
            if isinstance(error, OutOfMemory):
                self._fleet.warn(str(error))
            self.fault(launch, str(error), lost=not isinstance(error, Raised))
            return
        self.hear(launch, news)
        if news.raised:
            self.fault(launch, news.raised, lost=False)
            return
        self.vacate(launch)
        if not (self._stop.is_set() and news.record.ending == "cancelled"):
            self.complete(launch.state, news.record)

    def complete(self, state: RunState, record: Record) -> None:
        self._placer.put_first(state, state.complete(record))
        self.cancel_if_over(state)

    def hear(self, launch: Launch, news: News) -> None:
        state = launch.state
        if news.record:
            state.observe(news.record)
        if state.balancer:
            state.balancer.settle(launch.index, news.account, state.seconds)
        if news.compiling and not self._told_compiling:
            self._told_compiling = True
            self._tracker.observer.note(
                "compiling the kernels that this run needs, once; the clock has not started"
            )

    def vacate(self, launch: Launch) -> None:
        launch.slot.launches.remove(launch)
        if launch.state.balancer:
            launch.state.balancer.recall(launch.index)

    def fault(self, first: Launch, message: str, lost: bool) -> None:
        for launch in first.slot.counted_launches() if lost else [first]:
            self.vacate(launch)
            if not self._stop.is_set():
                observer, who = self._tracker.observer, f"{launch.state.run.label}: trajectory {launch.index}"
                if lost:
                    observer.note(f"{who} was lost")
                else:  # a second try may get past the error, which must not hide it
                    observer.warn(f"{who} raised {message}")
                self._placer.put_first(launch.state, launch.state.fault(launch.index, message, lost))
                self.cancel_if_over(launch.state)
        if lost:
            self._fleet.drop(first.slot)

    def cancel_if_over(self, state: RunState) -> None:
        if not state.is_over(one_clock=self._local):
            return
        for launch in self._fleet.launches():
            if launch.state is state and not launch.cancelled:
                launch.cancelled, launch.due = True, min(launch.due, time.perf_counter())
                launch.slot.actor.call("cancel", launch.ticket)
        for group in [group for group in self._placer.queue if group[0] is state]:
            self._placer.queue.remove(group)
            state.outstanding -= set(group[1])
