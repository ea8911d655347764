"""The temperature of chain annealing, steered by its uphill moves after Lam and Delosme (1988)."""

import math

import numpy as np

from gqap_ray.search.kernels.boundary import ODDS
from gqap_ray.search.kernels.chains import Climate
from gqap_ray.search.tuning import CHAINS

HARD = 1e9  # a stiffness, in usual moves, that allows no overload


class Schedule:
    """`hot` is the share of tries that go uphill at first, and `usual` the cost of a move. If it is `hard`,
    loads never stray. Progress runs from 0 to 1."""

    def __init__(self, hot: float, usual: float, hard: bool, firming: float = CHAINS.firming) -> None:
        self._hot, self._usual, self._hard = hot, usual, hard
        self._temperature, self._firmness, self._firmed = 0.2 * hot * usual, 1.0, firming

    def climate(self, progress: float) -> Climate:
        slack, most = CHAINS.slack[0] * (CHAINS.slack[1] / CHAINS.slack[0]) ** progress, HARD * self._usual
        soft = min(self._firmness * self._temperature / slack**2, most)
        stiffness = most if self._hard else soft
        step, odds = CHAINS.price_step * (not self._hard), (round(ODDS * each) for each in CHAINS.proposals)
        return Climate(self._temperature * (progress < 0.98), stiffness, step, soft / 2, most / 1e3, *odds)

    def steer(self, progress: float, uphill: float, rate: float, steepest: float = 1) -> None:
        """The wanted share falls steadily, and then quickly on, for small costs that are still molten."""
        (turn, frozen), usual = CHAINS.quench, self._usual
        wanted = math.exp(np.interp(progress, [0, turn, 1], np.log([self._hot, CHAINS.cold, frozen])))
        change = math.exp(rate * max(1 - uphill / wanted, -steepest))
        self._temperature = min(max(self._temperature * change, 1e-9 * usual), 100 * usual)

    def firm_up(self, progress: float, broken: bool = True) -> None:
        """Near the end, limits stiffen for as long as any is broken."""
        if progress > self._firmed:
            self._firmness *= math.exp(100 * min(progress - self._firmed, 0.05) * broken)
            self._firmed = progress
