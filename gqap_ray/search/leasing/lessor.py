"""The pool's side: it owns the incumbent, and applies the moves that still gain."""

import math

import numpy as np

from gqap_ray.problem.solution import Solution, cost_tolerance
from gqap_ray.search.core.selection import Yields
from gqap_ray.search.kernels import ledger
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.leasing.book import Book
from gqap_ray.search.leasing.melt import Melt
from gqap_ray.search.leasing.messages import Grant, MeltGrant, MeltReturn, Moves, Return
from gqap_ray.search.leasing.regions import Regions
from gqap_ray.search.tuning import GLASS, LEASES


class Lessor:
    """It learns all from its workers, so a new one can take the place of one that was lost."""

    def __init__(self, level: Level, rng: np.random.Generator, regions: Regions | None = None) -> None:
        self._level, self._rng, self._regions = level, rng, regions
        self._book: Book | None = None
        self._melt: Melt | None = None
        self.cost = self._checked_cost = math.inf
        self._yields, self._senders, self._width = Yields(), set[int](), 1
        self._usual_gain = self._checked_at = 0.0

    @property
    def senders(self) -> int:
        return len(self._senders)

    def answer(self, message: Return | MeltReturn) -> Grant | MeltGrant:
        self._senders.add(message.sender)
        if self._regions:
            self._regions.release(message.sender)
        return self._grant(message) if isinstance(message, Return) else self._melt_grant(message)

    def _grant(self, message: Return) -> Grant:
        self._width, before = message.width, self.cost
        self._regions = regions = self._regions or Regions(self._level, self._width, LEASES.size, self._rng)
        if message.moves and self._book:
            self._settle(message.moves, self._book)
        if message.whole and message.whole.cost < self.cost - cost_tolerance(message.whole.cost):
            self._replace(message.whole)
            regions.refresh()
        gain = before - self.cost if before < math.inf else 0.0
        self._learn(message, counts=gain > 0)
        checks = self.cost < self._checked_cost and message.effort - self._checked_at >= message.checks_every
        if checks:
            self._checked_cost, self._checked_at = self.cost, message.effort
        melting, update, lease = self._melt is not None and not self._melt.over, None, None
        if self._book:
            update = self._book.since(message.seen)
            if message.wants_lease and not melting:
                lease = regions.lease(message.sender, self._book.assignment)
        return Grant(self.cost, update, lease, gain, checks, self._yields.copy(), regions.passes, melting)

    def _settle(self, moves: Moves, book: Book) -> None:
        moves = Moves(*map(np.array, moves))  # what comes from Ray is read-only, and would be compiled for
        if (added := ledger.settle(self._level, self._penalties, book.assignment, *moves)) <= 0:
            self.cost += added
            book.note(moves)

    def _replace(self, whole: Solution) -> None:
        level, nodes = self._level, whole.assignment.astype(np.int32)
        self._book, self.cost, self._checked_cost = Book(nodes, level.m), whole.cost, whole.cost
        self._penalties = level.penalties(nodes)
        ledger.count(self._penalties, nodes)

    def _learn(self, message: Return, counts: bool) -> None:
        """Gains shrink by orders of magnitude, so each is set against a running mean."""
        for outcome in message.outcomes:
            if gain := outcome.gain * counts:
                self._usual_gain = gain + GLASS.gain_memory * ((self._usual_gain or gain) - gain)
                gain /= self._usual_gain
            self._yields.add(outcome.operator, outcome.effort, gain, self._width)

    def _melt_grant(self, message: MeltReturn) -> MeltGrant:
        if self._book is None:
            return MeltGrant(None, over=True)
        if self._melt is None:
            start = self._book.assignment.copy()
            self._melt = Melt(self._level, start, message.heating, message.used, self._rng)
        return self._melt.answer(message)
