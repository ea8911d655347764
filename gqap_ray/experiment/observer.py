"""How the progress of runs reaches whoever shows it."""

from typing import TYPE_CHECKING

from gqap_ray.errors import warn

if TYPE_CHECKING:
    from gqap_ray.experiment.result import Result
    from gqap_ray.experiment.run import Run
    from gqap_ray.experiment.state import RunState


class Observer:
    """Shows nothing but warnings."""

    def begin(self, total: int, skipped: int) -> None:
        """`skipped` of the `total` runs are in the results already."""

    def spared(self, count: int) -> None:
        """A race has made so many of them needless."""

    def remaining(self, ratio: float) -> None:
        """The work that is left, as a multiple of what this sweep has done."""

    def progress(self, states: "list[RunState]") -> None:
        """The runs under way."""

    def finished(self, run: "Run", result: "Result") -> None:
        """A run has ended, in whatever way."""

    def note(self, message: str) -> None:
        """Something worth a line in a log."""

    def warn(self, message: str) -> None:
        warn(message, stacklevel=2)
