"""Live progress on a terminal, and plain lines in a log."""

import sys
import time
from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from gqap_ray.cli import console
from gqap_ray.cli.console import duration, number
from gqap_ray.errors import brief
from gqap_ray.experiment.observer import Observer
from gqap_ray.experiment.result import Result
from gqap_ray.experiment.run import Run
from gqap_ray.experiment.state import RunState
from gqap_ray.problem.solution import gap_percent, percent_below

LOG_SECONDS = 10.0
REDRAW_SECONDS = 0.2
SHOWN_RUNS = 8


def _standing(cost: float | None, gap: float | None) -> str:
    if cost is None:
        return "no feasible solution yet"
    return f"best {number(cost)}" + ("" if gap is None else f", gap {gap:.3f}%")


class Progress(Observer):
    def __init__(self, lines_for_runs: bool = True) -> None:
        self.unsolved = 0
        self.latest: Result | None = None
        self._lines_for_runs, self._total, self._skipped, self._done = lines_for_runs, 0, 0, 0
        self._shown, self._began, self._end = time.perf_counter(), 0.0, 0.0
        self._live = None
        if sys.stderr.isatty():
            self._live = Live(
                console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False
            )

    def __enter__(self) -> "Progress":
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *_: Any) -> None:
        if self._live:
            self._live.stop()

    def begin(self, total: int, skipped: int) -> None:
        self._total, self._skipped = total, skipped
        if self._lines_for_runs:
            console.say(
                f"{total} runs" + (f", of which {skipped} are finished and skipped" if skipped else "")
            )

    def spared(self, count: int) -> None:
        self._total -= count

    def remaining(self, ratio: float) -> None:
        if self._began:
            self._end = (now := time.perf_counter()) + ratio * (now - self._began)

    def progress(self, states: list[RunState]) -> None:
        now = time.perf_counter()
        if states and not self._began:
            self._began = self._shown = now
        if not states or now - self._shown < (REDRAW_SECONDS if self._live else LOG_SECONDS):
            return
        self._shown = now
        lines = [self._line(state) for state in states[:SHOWN_RUNS]]
        if self._total > 1:
            estimate = f", about {duration(self._end - now)} left" if self._end > now else ""
            lines.append(f"{self._skipped + self._done} of {self._total} runs finished{estimate}")
        if self._live:
            self._live.update(
                Group(*(Text(console.plain(line), style="cyan") for line in lines)), refresh=True
            )
        else:
            console.say("\n".join(lines))

    def _line(self, state: RunState) -> str:
        if not state.seconds:
            return f"{state.run.label}: getting ready"
        cost, limit = state.best and state.best.cost, state.run.limits.time_limit
        clock = (
            f"{duration(max(limit - state.seconds, 0))} left"
            if limit
            else f"{duration(state.seconds)} so far"
        )
        standing = _standing(cost, gap_percent(cost, state.run.source.best_known))
        if state.balancer and (bound := state.lower_bound) is not None:
            below = percent_below(bound, cost) or 0.0
            standing += f", bound {number(bound)} ({below:.3f}% below), {state.balancer.nodes:,} nodes"
        return f"{state.run.label}: {standing}, {clock}"

    def finished(self, run: Run, result: Result) -> None:
        self._done, self.latest = self._done + 1, result
        if result.status == "failed" or not result.feasible:
            self.unsolved += 1
        if self._lines_for_runs:
            outcome = brief(result.error) if result.error else _standing(result.cost, result.gap_percent)
            position = f"[{self._skipped + self._done}/{self._total}]"
            console.say(f"{position} {run.label}: {result.status}, {outcome}, {result.seconds:.2f} s")

    def note(self, message: str) -> None:
        console.say(message)

    def warn(self, message: str) -> None:
        console.warn(message)
