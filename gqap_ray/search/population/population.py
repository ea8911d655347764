"""The default's pool: one population for a run, with a size and a spread that follow all its work."""

import math
from bisect import bisect
from typing import NamedTuple

from gqap_ray.search.core.selection import Yields
from gqap_ray.search.population.elites import ElitePool
from gqap_ray.search.tuning import SURVIVAL

MOST_UNREPORTED = 1000  # children that are kept for a pool that does not answer


class Outcome(NamedTuple):
    """What the making of one child came to."""

    operator: str
    effort: float
    gain: float
    cost: float = math.inf


def gain_of(rank: int | None) -> float:
    return 0.0 if rank is None else 1 / (1 + rank) ** 2


class History(NamedTuple):
    """All about a population but its members."""

    epoch: int = 0  # how often it has restarted
    children: int = 0  # in this epoch, by all trajectories
    earlier_children: int = 0
    last_gain: int = 0
    in_flight: int = 0  # the children in one round of messages from all trajectories
    width: int = 1  # the trajectories that the pool has heard from

    @property
    def fruitless(self) -> int:
        """Children since the latest gain that could have built on it."""
        return max(self.children - self.last_gain - SURVIVAL.lag * self.in_flight, 0)


class Population(ElitePool):
    def __init__(self, size: int, min_distance: float, children: int = 0) -> None:
        super().__init__(size, min_distance)
        self._usual_size, self._usual_distance = size, min_distance
        self.history, self.yields = History(children=children, last_gain=children), Yields()
        self.progress = 0.0
        self.follows = False  # whether it is a copy, which restarts only with the central one
        self.unreported: list[Outcome] = []
        self._best = math.inf
        self.fit_to(0.0)

    @property
    def in_endgame(self) -> bool:
        return self.progress > SURVIVAL.endgame

    def note(self, outcome: Outcome) -> None:
        """One of this trajectory's own children."""
        self.count(outcome)
        self.unreported.append(outcome)
        del self.unreported[:-MOST_UNREPORTED]
        if not self.follows:
            self.renew_if_stale()

    def judged(self, outcome: Outcome) -> Outcome:
        """A copy lags, so a child may rank lower here, or have been found by another trajectory."""
        if not outcome.gain:
            return outcome
        costs = [member.solution.cost for member in self.members]
        new = self.might_take(outcome.cost) and outcome.cost not in costs
        return outcome._replace(gain=min(outcome.gain, gain_of(bisect(costs, outcome.cost) if new else None)))

    def count(self, outcome: Outcome) -> None:
        self.yields.add(outcome.operator, outcome.effort, outcome.gain, self.history.width)
        children = self.history.children + 1
        gained = bool(self.members) and self.members[0].solution.cost < self._best
        last_gain = children if gained else self.history.last_gain
        self.history = self.history._replace(children=children, last_gain=last_gain)
        if gained:
            self._best = self.members[0].solution.cost

    def fit_to(self, progress: float) -> None:
        """`progress` is the share of the run's budget that is used."""
        self.progress = max(self.progress, min(progress, 1.0))
        left = min((1 - self.progress) / (1 - SURVIVAL.endgame), 1.0)
        # A wide run has fewer generations for its children.
        children = (self.history.children + self.history.earlier_children) / math.sqrt(self.history.width)
        growth = math.sqrt(children / SURVIVAL.children_at_size)
        shrunk = SURVIVAL.last_size + (1 - SURVIVAL.last_size) * left
        factor = min(max(growth, SURVIVAL.least_size), SURVIVAL.most_size) * shrunk
        self.size = max(round(self._usual_size * factor), min(self._usual_size, 2))
        self.min_distance = self._usual_distance * shrunk
        del self.members[self.size :]

    def renew_if_stale(self) -> None:
        """A new population starts only if it has the time to get as far."""
        history = self.history
        children = history.children + history.earlier_children
        to_come = children * (1 - self.progress) / self.progress if self.progress else math.inf
        stale = history.fruitless > max(SURVIVAL.stale * self.size, history.last_gain)
        if stale and to_come > history.last_gain + SURVIVAL.lag * history.in_flight:
            self.begin(
                history._replace(epoch=history.epoch + 1, children=0, earlier_children=children, last_gain=0)
            )

    def begin(self, history: History) -> None:
        self.history, self.members, self._best = history, [], math.inf
