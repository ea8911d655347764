"""Dividing effort among alternatives by what each has lately yielded."""

from collections.abc import Mapping

MEMORY = 0.95  # an alternative is judged by about its last twenty turns
DOUBT = 0.1  # this share of all effort is added to each one's, so that a lucky short turn decides little


class Shares:
    """Each alternative gets `floor` of the effort, and the rest goes by yield per effort.

    `priors` decide while nothing yields.
    """

    def __init__(self, priors: Mapping[str, float], floor: float) -> None:
        self._priors, self._floor = dict(priors), floor
        self._credit = dict.fromkeys(priors, 0.0)
        self._yield = dict.fromkeys(priors, 0.0)
        self._effort = dict.fromkeys(priors, 0.0)

    def shares(self) -> dict[str, float]:
        total = sum(self._effort.values()) + 1e-9
        rates = {
            name: self._yield[name] / (self._effort[name] + DOUBT * total) + prior / total
            for name, prior in self._priors.items()
        }
        free = 1 - self._floor * len(rates)
        return {name: self._floor + free * rate / sum(rates.values()) for name, rate in rates.items()}

    def next(self) -> str:
        """The alternative that is furthest behind its share."""
        return max(self._credit, key=self._credit.__getitem__)

    def spend(self, name: str, effort: float, gain: float) -> None:
        self._yield[name] = MEMORY * self._yield[name] + gain
        self._effort[name] = MEMORY * self._effort[name] + effort
        for other, share in self.shares().items():
            self._credit[other] += share * effort
        self._credit[name] -= effort
