"""The default's pool: one population for a run, with a size and a spread that follow all its work."""

import math
from bisect import bisect
from typing import NamedTuple

from gqap_ray.search.core.shares import Tally
from gqap_ray.search.pool.elites import ElitePool

# It has `pool.size` members after this many walks, and grows with their square root, within limits.
# A wide run has fewer generations for its walks, so those are divided by the square root of its width.
WALKS_AT_SIZE, SIZE_RANGE = 400.0, (0.4, 10.0)
# From this share of the budget on, it shrinks and draws together, so that the run ends in its best region.
ENDGAME, LAST_SIZE, LAST_DISTANCE = 0.6, 0.3, 0.25
# It is given up after so many walks a member with no new best, and no fewer than it took to find that.
STALE_WALKS = 15.0
LAG = 2  # rounds of letters, until a gain has reached the pool and then all trajectories
MOST_UNREPORTED = 1000  # walks that are kept for a pool that does not answer


class Walk(NamedTuple):
    """What one walk came to."""

    operator: str
    effort: float
    gain: float
    cost: float = math.inf  # of its child


def gain_of(rank: int | None) -> float:
    return 0.0 if rank is None else 1 / (1 + rank) ** 2


class Standing(NamedTuple):
    """All about a population but its members."""

    epoch: int = 0  # how often it has been given up
    walks: int = 0  # in this epoch, by all trajectories
    earlier_walks: int = 0
    last_gain: int = 0
    in_flight: int = 0  # the walks in one round of letters from all trajectories
    width: int = 1  # the trajectories that the pool has heard from

    @property
    def fruitless(self) -> int:
        """Walks since the latest gain that could have built on it."""
        return max(self.walks - self.last_gain - LAG * self.in_flight, 0)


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

    def judged(self, walk: Walk) -> Walk:
        """A copy lags, so a child may rank lower here, or have been found by another trajectory."""
        if not walk.gain:
            return walk
        costs = [member.solution.cost for member in self.members]
        new = self.might_take(walk.cost) and walk.cost not in costs
        return walk._replace(gain=min(walk.gain, gain_of(bisect(costs, walk.cost) if new else None)))

    def count(self, walk: Walk) -> None:
        self.tally.add(walk.operator, walk.effort, walk.gain, self.standing.width)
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
        walks = (self.standing.walks + self.standing.earlier_walks) / math.sqrt(self.standing.width)
        growth = math.sqrt(walks / WALKS_AT_SIZE)
        factor = min(max(growth, SIZE_RANGE[0]), SIZE_RANGE[1]) * (LAST_SIZE + (1 - LAST_SIZE) * left)
        self.size = max(round(self._usual_size * factor), min(self._usual_size, 2))
        self.min_distance = round(self._usual_distance * (LAST_DISTANCE + (1 - LAST_DISTANCE) * left))
        del self.members[self.size :]

    def renew_if_stale(self) -> None:
        """A new population starts only if it has the time to get as far."""
        standing = self.standing
        walks = standing.walks + standing.earlier_walks
        to_come = walks * (1 - self.progress) / self.progress if self.progress else math.inf
        stale = standing.fruitless > max(STALE_WALKS * self.size, standing.last_gain)
        if stale and to_come > standing.last_gain + LAG * standing.in_flight:
            self.begin(standing._replace(epoch=standing.epoch + 1, walks=0, earlier_walks=walks, last_gain=0))

    def begin(self, standing: Standing) -> None:
        self.standing, self.members, self._best = standing, [], math.inf
