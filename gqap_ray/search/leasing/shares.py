"""How a worker divides its time between leases and children of the whole instance."""

import math

from gqap_ray.search.tuning import LEASES


class Shares:
    """By their recent gains a second. Only children of the whole can change its layout at large, which is
    hard once it has been polished, so they also have a claim early in a run."""

    def __init__(self, start_effort: float) -> None:
        self._gains, self._efforts = [0.0, 0.0], [0.0, 0.0]  # of leases, and of the whole
        self._spent = start_effort
        self._owed = -start_effort / 2  # a child will take about as long as the first solution did

    @property
    def whole_is_due(self) -> bool:
        return bool(self._owed > 0)

    def spend(self, whole: bool, effort: float, gain: float, children: int, used: float) -> None:
        """After a turn. There have been so many `children` of the whole, in this share of the budget."""
        self._spent += effort
        kept = math.exp(-effort / (LEASES.memory * self._spent + 1e-9))
        self._gains, self._efforts = ([kept * each for each in sums] for sums in (self._gains, self._efforts))
        self._gains[whole] += gain
        self._efforts[whole] += effort
        by_leases, by_whole = (a / (b + 1e-9) for a, b in zip(self._gains, self._efforts, strict=True))
        earned = by_whole / (by_leases + by_whole) if by_leases + by_whole else 0.5
        claim, (least, most) = (1 - used) / (1 + (children / LEASES.exploring) ** 2), LEASES.whole_share
        self._owed += effort * (min(max(earned, claim, least), most) - whole)
