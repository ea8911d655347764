"""Dividing effort among alternatives by what each has lately yielded."""

from collections import defaultdict
from collections.abc import Collection, Mapping

import numpy as np

MEMORY = 0.95  # an alternative is judged by about its last twenty turns
DOUBT = 0.1  # this share of all effort is added to each one's, so that a lucky short turn decides little
OWN_TURNS = 100  # after these, a trajectory no longer waits for others to try an alternative


class Tally:
    """The recent yield, effort and turns of each alternative. Trajectories can pool theirs in one."""

    def __init__(self) -> None:
        self._recent: dict[str, tuple[float, float, float]] = {}

    def copy(self) -> "Tally":
        copy = Tally()
        copy._recent = dict(self._recent)
        return copy

    def add(self, name: str, effort: float, gain: float, width: int = 1) -> None:
        """The more trajectories add to it, the more turns it remembers."""
        gains, efforts, turns = self._recent.get(name, (0.0, 0.0, 0.0))
        memory = MEMORY ** (width**-0.5)
        self._recent[name] = memory * gains + gain, memory * efforts + effort, memory * turns + 1

    def fade(self, factor: float) -> None:
        """Count all gains so far for less."""
        self._recent = {
            name: (factor * gains, efforts, turns) for name, (gains, efforts, turns) in self._recent.items()
        }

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
    What nobody has tried comes first, unless it is `left_to_others`.
    """

    def __init__(self, floor: float, rng: np.random.Generator, left_to_others: Collection[str] = ()) -> None:
        self._floor, self._rng, self._left_to_others = floor, rng, left_to_others
        self._credit: dict[str, float] = defaultdict(float)
        self._advance: dict[str, float] = defaultdict(rng.random)
        self._shares: dict[str, float] = {}
        self._turns = 0

    def next(self, priors: Mapping[str, float], tally: Tally) -> str:
        self._shares = shares = tally.shares(priors, self._floor)

        def wait(name: str) -> tuple[int, float]:
            effort = tally.usual_effort(name)
            owed = self._advance[name] * (effort or 1) - self._credit[name]
            left = name in self._left_to_others and self._turns < OWN_TURNS
            return 1 if effort else 2 * left, owed / shares[name]

        return min(priors, key=wait)

    def spend(self, name: str, effort: float) -> None:
        for other, share in self._shares.items():
            self._credit[other] += share * effort
        self._credit[name] -= effort
        self._turns += 1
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
