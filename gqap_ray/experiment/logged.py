"""An observer that also writes a sweep's log into its results folder."""

from pathlib import Path

from gqap_ray.experiment.observer import Observer
from gqap_ray.experiment.packing import keep_inputs
from gqap_ray.experiment.result import Result
from gqap_ray.experiment.run import Run
from gqap_ray.experiment.spec import Plan
from gqap_ray.experiment.state import RunState
from gqap_ray.formats.files import number_text
from gqap_ray.results.folder import Folder
from gqap_ray.results.journal import Log, keep_features, keep_spec, keep_workers
from gqap_ray.version import code_version

ENDED = "ended: "


def keep_plan(plan: Plan, folder: Folder, bundle: Path | None = None) -> str:
    """Returns where its spec is kept."""
    rows = [
        {"instance": source.name}
        | {key: value for key, value in (source.features or {}).items() if key != "name"}
        | {"fingerprint": source.fingerprint, "best_known": source.best_known}
        for source in plan.sources
    ]
    keep_features(folder, rows)
    keep_inputs(plan, folder, bundle)
    return keep_spec(folder, plan.name, plan.spec)


class Logged(Observer):
    """Nothing is written before `begin`, when the folder's lock is held."""

    def __init__(self, shown: Observer, plan: Plan, folder: Folder) -> None:
        self._shown, self._plan, self._folder = shown, plan, folder
        self._log: Log | None = None
        self._total = self._done = self._failed = 0

    def begin(self, total: int, skipped: int) -> None:
        self._total, self._done, spec = total, skipped, keep_plan(self._plan, self._folder)
        for config in self._plan.configs:
            if config.settings.get("workers") == "auto":
                keep_workers(self._folder, config.workers)
                break
        if skipped < total:
            self._log = Log(self._folder)
            self._add(
                f"gqap-ray {code_version()} sweeps {spec}: {total} runs, of which {skipped} are finished"
            )
        self._shown.begin(total, skipped)

    def spared(self, count: int) -> None:
        self._total -= count
        self._shown.spared(count)

    def remaining(self, ratio: float) -> None:
        self._shown.remaining(ratio)

    def progress(self, states: list[RunState]) -> None:
        self._shown.progress(states)

    def finished(self, run: Run, result: Result) -> None:
        if result.status != "interrupted":
            self._done += 1
        if result.status == "failed":
            self._failed += 1
        cost = "" if result.cost is None else f", cost {number_text(result.cost)}"
        outcome = f"{result.status}{cost}, {result.seconds:.2f} s" + (
            f": {result.error}" if result.error else ""
        )
        self._add(f"[{self._done}/{self._total}] {run.label}: {outcome}")
        self._shown.finished(run, result)

    def note(self, message: str) -> None:
        self._add(message)
        self._shown.note(message)

    def warn(self, message: str) -> None:
        self._add(f"warning: {message}")
        self._shown.warn(message)

    def end(self, error: BaseException | None) -> None:
        how = (
            "finished"
            if error is None
            else "interrupted"
            if isinstance(error, KeyboardInterrupt)
            else f"failed ({error})"
        )
        done = self._done - self._failed
        self._add(f"{ENDED}{how}, with {done} of {self._total} runs done and {self._failed} failed")
        if self._log:
            self._log.close()

    def _add(self, message: str) -> None:
        if self._log:
            self._log.add(message)
