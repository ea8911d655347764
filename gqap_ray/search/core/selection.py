"""The one way in which methods share time: by their recent yield (probability matching, Thierens 2005)."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gqap_ray.search.tuning import SHARING


class Claim(NamedTuple):
    prior: float  # a yield that it is credited with, which decides while none gains
    floor: float  # its least share of the time
    eager: bool = True  # whether its first try is free


class Recent(NamedTuple):
    gain: float = 0.0
    effort: float = 0.0
    tries: float = 0.0


class Yields:
    """Of each method. Trajectories can pool theirs in one."""

    def __init__(self) -> None:
        self._recent: dict[str, Recent] = {}

    def __getitem__(self, name: str) -> Recent:
        return self._recent.get(name, Recent())

    def copy(self) -> "Yields":
        copy = Yields()
        copy._recent = dict(self._recent)
        return copy

    def add(self, name: str, effort: float, gain: float, width: int = 1) -> None:
        """The more trajectories add to it, the more tries it remembers."""
        old, memory = self[name], SHARING.memory ** (width**-0.5)
        self._recent[name] = Recent(
            memory * old.gain + gain, memory * old.effort + effort, memory * old.tries + 1
        )

    def usual_effort(self) -> float:
        """Of a try of any method; 1 before the first."""
        tries = sum(each.tries for each in self._recent.values())
        return sum(each.effort for each in self._recent.values()) / tries if tries else 1.0

    def fade(self, factor: float) -> None:
        """Count all gains so far for less."""
        self._recent = {name: old._replace(gain=factor * old.gain) for name, old in self._recent.items()}

    def shares(self, claims: Mapping[str, Claim]) -> dict[str, float]:
        """Each gets its floor, and the rest goes by yield per effort."""
        recent = {name: self[name] for name in claims}
        total = sum(each.effort for each in recent.values()) + 1e-9
        rates = {
            name: each.gain / (each.effort + SHARING.doubt * total) + claims[name].prior / total
            for name, each in recent.items()
        }
        free = max(1 - sum(claim.floor for claim in claims.values()), 0) / (sum(rates.values()) or 1)
        return {name: claims[name].floor + free * rate for name, rate in rates.items()}


class Selection:
    """A try must be earned first, by a random part of its length, so that workers do not move in step."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._credit: dict[str, float] = defaultdict(float)
        self._advance: dict[str, float] = defaultdict(rng.random)
        self._shares: dict[str, float] = {}

    def next(self, claims: Mapping[str, Claim], yields: Yields) -> str:
        self._shares, guess = (shares := yields.shares(claims)), yields.usual_effort()

        def wait(name: str) -> float:
            recent = yields[name]
            if not recent.tries and claims[name].eager:
                return -math.inf
            usual = recent.effort / recent.tries if recent.tries else guess
            return (self._advance[name] * usual - self._credit[name]) / shares[name]

        return min(claims, key=wait)

    def spend(self, name: str, effort: float) -> None:
        for other, share in self._shares.items():
            self._credit[other] += share * effort
        self._credit[name] -= effort
        self._advance.pop(name, None)
