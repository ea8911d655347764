"""Whether the next child of an irregular graph is made loosely, or as on a mesh."""

from gqap_ray.search.core.context import Context
from gqap_ray.search.core.selection import Selection
from gqap_ray.search.tuning import IRREGULAR


class Looseness:
    """The two ways compete for time. Numbers of links cannot tell them apart: a circuit has hubs too,
    but so few of its jobs are at the cut that a firm child takes a small part of a loose one's time."""

    def __init__(self, context: Context) -> None:
        self._irregular = context.model.irregular
        self._ways = Selection(
            {"loose": IRREGULAR.priors[0], "firm": IRREGULAR.priors[1]}, IRREGULAR.min_share
        )

    @property
    def loose(self) -> bool:
        return self._irregular and self._ways.next() == "loose"

    def note(self, effort: float, gain: float) -> None:
        """Of the child that has just been made."""
        if self._irregular:
            self._ways.spend(self._ways.next(), effort, gain)
