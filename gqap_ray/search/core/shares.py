"""Dividing effort among alternatives by what each has lately yielded."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

MEMORY = 0.95  # an alternative is judged by about its last twenty turns
DOUBT = 0.1  # this share of all effort is added to each one's, so that a lucky short turn decides little


class Tally:
    """The recent yield, effort and turns of each alternative. Trajectories can pool theirs in one."""

    def __init__(self) -> None:
        self._recent: dict[str, tuple[float, float, float]] = {}

    def copy(self) -> "Tally":
        copy = Tally()
        copy._recent = dict(self._recent)
        return copy

    def add(self, name: str, effort: float, gain: float) -> None:
        gains, efforts, turns = self._recent.get(name, (0.0, 0.0, 0.0))
        self._recent[name] = MEMORY * gains + gain, MEMORY * efforts + effort, MEMORY * turns + 1

    def shares(self, priors: Mapping[str, float], floor: float) -> dict[str, float]:
        """Each gets `floor`, and the rest goes by yield per effort; by `priors`, while none yields."""
        recent = {name: self._recent.get(name, (0.0, 0.0, 0.0)) for name in priors}
        total = sum(effort for _, effort, _ in recent.values()) + 1e-9
        rates = {
            name: gain / (effort + DOUBT * total) + priors[name] / total
            for name, (gain, effort, _) in recent.items()
        }
        free, all_rates = 1 - floor * len(rates), sum(rates.values())
        return {name: floor + free * rate / all_rates for name, rate in rates.items()}

    def usual_effort(self, name: str) -> float:
        """Of one turn; zero before the first."""
        _, efforts, turns = self._recent.get(name, (0.0, 0.0, 1.0))
        return efforts / turns


class Rota:
    """Takes turns by a tally that others add to as well.

    A turn must be earned first, by a random part of its length, so that trajectories do not all move in step.
    """

    def __init__(self, floor: float, rng: np.random.Generator) -> None:
        self._floor, self._rng = floor, rng
        self._credit: dict[str, float] = defaultdict(float)
        self._advance: dict[str, float] = defaultdict(rng.random)
        self._shares: dict[str, float] = {}

    def next(self, priors: Mapping[str, float], tally: Tally) -> str:
        self._shares = shares = tally.shares(priors, self._floor)

        def wait(name: str) -> tuple[bool, float]:
            effort = tally.usual_effort(name)
            owed = self._advance[name] * (effort or 1) - self._credit[name]
            return effort > 0, owed / shares[name]

        return min(priors, key=wait)

    def spend(self, name: str, effort: float) -> None:
        for other, share in self._shares.items():
            self._credit[other] += share * effort
        self._credit[name] -= effort
        del self._advance[name]


class Shares:
    """Takes turns by a tally of its own, with no chance involved."""

    def __init__(self, priors: Mapping[str, float], floor: float) -> None:
        self._priors, self.floor, self._tally = dict(priors), floor, Tally()
        self.credit = dict.fromkeys(priors, 0.0)

    def next(self) -> str:
        """The alternative that is furthest behind its share."""
        return max(self.credit, key=self.credit.__getitem__)

    def spend(self, name: str, effort: float, gain: float) -> None:
        self._tally.add(name, effort, gain)
        for other, share in self._tally.shares(self._priors, self.floor).items():
            self.credit[other] += share * effort
        self.credit[name] -= effort
