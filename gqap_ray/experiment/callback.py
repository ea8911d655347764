"""A user's function that watches a run, and may stop it."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field

from gqap_ray.experiment.observer import Observer
from gqap_ray.experiment.result import Result
from gqap_ray.experiment.run import Run
from gqap_ray.experiment.state import RunState
from gqap_ray.problem.labels import Positions

QUIET_SECONDS = 0.5  # between calls, while nothing improves


@dataclass(frozen=True)
class Standing:
    seconds: float
    cost: float | None
    lower_bound: float | None
    assignment: list[int] | None = field(repr=False)


class Callback(Observer):
    """An error in the function stops the run in good order, and is raised afterwards."""

    def __init__(self, function: Callable[[Standing], object]) -> None:
        self._function, self._last = function, Standing(0.0, None, None, None)
        self.stop, self.stopped = threading.Event(), False
        self.error: Exception | None = None

    def progress(self, states: list[RunState]) -> None:
        for state in states:
            best = state.best
            if (best and best.cost) != self._last.cost or state.seconds >= self._last.seconds + QUIET_SECONDS:
                found = (best.cost, Positions(best.assignment.tolist())) if best else (None, None)
                self._call(Standing(state.seconds, found[0], state.lower_bound, found[1]))

    def finished(self, run: Run, result: Result) -> None:
        self._call(Standing(result.seconds, result.cost, result.lower_bound, result.assignment))

    def _call(self, standing: Standing) -> None:
        if self.stopped:
            return
        self._last = standing
        try:
            self.stopped = bool(self._function(standing))
        except Exception as error:
            self.stopped, self.error = True, error
        if self.stopped:
            self.stop.set()
