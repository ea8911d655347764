"""Adaptive operator selection by probability matching (Thierens 2005): time goes by recent yield."""

from collections import defaultdict
from collections.abc import Collection, Mapping

import numpy as np

from gqap_ray.search.tuning import MEMETIC


class Yields:
    """The recent yield, effort and tries of each choice. Trajectories can pool theirs in one."""

    def __init__(self) -> None:
        self._recent: dict[str, tuple[float, float, float]] = {}

    def copy(self) -> "Yields":
        copy = Yields()
        copy._recent = dict(self._recent)
        return copy

    def add(self, name: str, effort: float, gain: float, width: int = 1) -> None:
        """The more trajectories add to it, the more tries it remembers."""
        gains, efforts, tries = self._recent.get(name, (0.0, 0.0, 0.0))
        memory = MEMETIC.memory ** (width**-0.5)
        self._recent[name] = memory * gains + gain, memory * efforts + effort, memory * tries + 1

    def fade(self, factor: float) -> None:
        """Count all gains so far for less."""
        self._recent = {
            name: (factor * gains, efforts, tries) for name, (gains, efforts, tries) in self._recent.items()
        }

    def shares(self, priors: Mapping[str, float], floor: float) -> dict[str, float]:
        """Each gets `floor`, and the rest goes by yield per effort; by `priors`, while none yields."""
        recent = {name: self._recent.get(name, (0.0, 0.0, 0.0)) for name in priors}
        total = sum(effort for _, effort, _ in recent.values()) + 1e-9
        rates = {
            name: gain / (effort + MEMETIC.doubt * total) + priors[name] / total
            for name, (gain, effort, _) in recent.items()
        }
        free, all_rates = 1 - floor * len(rates), sum(rates.values())
        return {name: floor + free * rate / all_rates for name, rate in rates.items()}

    def usual_effort(self, name: str) -> float:
        """Of one try; zero before the first."""
        _, efforts, tries = self._recent.get(name, (0.0, 0.0, 1.0))
        return efforts / tries


class SharedSelection:
    """Chooses by yields that others add to as well.

    A try must be earned first, by a random part of its length, so that trajectories do not all move in step.
    What nobody has tried comes first, unless it is `left_to_others`.
    """

    def __init__(self, floor: float, rng: np.random.Generator, left_to_others: Collection[str] = ()) -> None:
        self._floor, self._rng, self._left_to_others = floor, rng, left_to_others
        self._credit: dict[str, float] = defaultdict(float)
        self._advance: dict[str, float] = defaultdict(rng.random)
        self._shares: dict[str, float] = {}
        self._tries = 0

    def next(self, priors: Mapping[str, float], yields: Yields) -> str:
        self._shares = shares = yields.shares(priors, self._floor)

        def wait(name: str) -> tuple[int, float]:
            effort = yields.usual_effort(name)
            owed = self._advance[name] * (effort or 1) - self._credit[name]
            left = name in self._left_to_others and self._tries < MEMETIC.own_tries
            return 1 if effort else 2 * left, owed / shares[name]

        return min(priors, key=wait)

    def spend(self, name: str, effort: float) -> None:
        for other, share in self._shares.items():
            self._credit[other] += share * effort
        self._credit[name] -= effort
        self._tries += 1
        del self._advance[name]


class Selection:
    """Chooses by yields of its own, with no chance involved."""

    def __init__(self, priors: Mapping[str, float], floor: float) -> None:
        self._priors, self.floor, self._yields = dict(priors), floor, Yields()
        self.credit = dict.fromkeys(priors, 0.0)

    def next(self) -> str:
        """The choice that is furthest behind its share."""
        return max(self.credit, key=self.credit.__getitem__)

    def spend(self, name: str, effort: float, gain: float) -> None:
        self._yields.add(name, effort, gain)
        for other, share in self._yields.shares(self._priors, self.floor).items():
            self.credit[other] += share * effort
        self.credit[name] -= effort
