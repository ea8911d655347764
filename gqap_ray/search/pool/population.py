"""The default's pool: one population for a run, with a size and a spread that follow all its work."""

import math
from typing import NamedTuple

from gqap_ray.search.core.shares import Tally
from gqap_ray.search.pool.elites import ElitePool

# It has `pool.size` members after this many walks, and grows with their square root, within limits.
WALKS_AT_SIZE, SIZE_RANGE = 400.0, (0.4, 10.0)
# From this share of the budget on, it shrinks and draws together, so that the run ends in its best region.
ENDGAME, LAST_SIZE, LAST_DISTANCE = 0.6, 0.3, 0.25
# It is given up after so many walks a member with no new best, and no fewer than it took to find that.
STALE_WALKS = 15.0
MOST_UNREPORTED = 1000  # walks that are kept for a pool that does not answer


class Walk(NamedTuple):
    """What one walk came to."""

    operator: str
    effort: float
    gain: float


class Standing(NamedTuple):
    """All about a population but its members."""

    epoch: int = 0  # how often it has been given up
    walks: int = 0  # in this epoch, by all trajectories
    earlier_walks: int = 0
    last_gain: int = 0


class Population(ElitePool):
    def __init__(self, size: int, min_distance: int, walks: int = 0) -> None:
        super().__init__(size, min_distance)
        self._usual_size, self._usual_distance = size, min_distance
        self.standing, self.tally, self.progress = Standing(walks=walks, last_gain=walks), Tally(), 0.0
        self.follows = False  # whether it is a copy, which is given up only with the central one
        self.unreported: list[Walk] = []
        self._best = math.inf
        self.fit_to(0.0)

    @property
    def in_endgame(self) -> bool:
        return self.progress > ENDGAME

    def note(self, walk: Walk) -> None:
        """One of this trajectory's own walks."""
        self.count(walk)
        self.unreported.append(walk)
        del self.unreported[:-MOST_UNREPORTED]
        if not self.follows:
            self.renew_if_stale()

    def count(self, walk: Walk) -> None:
        self.tally.add(*walk)
        walks = self.standing.walks + 1
        gained = bool(self.members) and self.members[0].solution.cost < self._best
        self.standing = self.standing._replace(
            walks=walks, last_gain=walks if gained else self.standing.last_gain
        )
        if gained:
            self._best = self.members[0].solution.cost

    def fit_to(self, progress: float) -> None:
        """`progress` is the share of the run's budget that is used."""
        self.progress = max(self.progress, min(progress, 1.0))
        left = min((1 - self.progress) / (1 - ENDGAME), 1.0)
        growth = math.sqrt((self.standing.walks + self.standing.earlier_walks) / WALKS_AT_SIZE)
        factor = min(max(growth, SIZE_RANGE[0]), SIZE_RANGE[1]) * (LAST_SIZE + (1 - LAST_SIZE) * left)
        self.size = max(round(self._usual_size * factor), min(self._usual_size, 2))
        self.min_distance = round(self._usual_distance * (LAST_DISTANCE + (1 - LAST_DISTANCE) * left))
        del self.members[self.size :]

    def renew_if_stale(self, in_flight: int = 0) -> None:
        """A new population starts only if it has the time to get as far."""
        epoch, walks, earlier, last_gain = self.standing
        to_come = (walks + earlier) * (1 - self.progress) / self.progress if self.progress else math.inf
        if (
            walks - last_gain > max(STALE_WALKS * self.size + 2 * in_flight, last_gain)
            and to_come > last_gain
        ):
            self.begin(Standing(epoch + 1, 0, earlier + walks, 0))

    def begin(self, standing: Standing) -> None:
        self.standing, self.members, self._best = standing, [], math.inf
