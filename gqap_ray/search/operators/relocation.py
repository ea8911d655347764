"""Facility location: close an agent, open one, or swap two (Kuehn and Hamburger 1963), and place anew."""

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes, Mask, Table, Vector
from gqap_ray.search.improvers.base import Origin
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.operators.placing import KnownSites, Sites, locates

LEAVERS, HEIRS = 8, 12  # agents that a try weighs closing, and opening in the place of each
SCREENED = 5  # moves that then get prices of their own


class Placing(Operator):
    """Keeps the open agents, and places all jobs anew."""

    name, origin, prior, founds = "placing", Origin.FINISHED, 10.0, True

    def supports(self) -> bool:
        return locates(self.context)

    def start(self, parent: Assignment) -> Assignment:
        known = self.context.part(KnownSites)
        sites = known.of(known.open_in(parent))
        placed = sites.placed() if sites else None
        return parent if placed is None else placed


class Relocation(Placing):
    """Each move is weighed by a Lagrangian bound at the parent's prices, and the best untried one is made."""

    name = "relocation"

    def start(self, parent: Assignment) -> Assignment:
        known, cost = self.context.part(KnownSites), self.problem.cost(parent)
        is_open = known.open_in(parent)
        self.context.count(1, 2e-3 + 3e-6 * self.problem.n)
        if not (before := known.of(is_open)):
            return parent
        # Placing the jobs whole costs more than the bound says, and will again.
        bound, screened = before.bound(), list[Sites]()
        needed = (cost + bound) / 2
        for change, leaver, heir in sorted(self._moves(before, is_open)):
            after = np.append(is_open, False)  # the last place stands for none
            after[leaver], after[heir] = False, True
            if len(screened) == SCREENED or change > needed - bound or self.context.stop.done():
                break
            if after[:-1].tobytes() not in known.tried and self._holds_all(after[:-1]):
                screened += filter(None, [known.of(after[:-1], before)])
        best = min(screened, key=Sites.bound, default=None)
        placed = best.placed() if best and best.bound() < needed else None
        return parent if placed is None else placed

    def _holds_all(self, is_open: Mask) -> bool:
        whole = self.problem.in_full
        if not (is_open.any() and self.context.part(KnownSites).may_open(np.flatnonzero(is_open))):
            return False
        return bool(whole.weights[is_open].min(axis=0).sum() <= whole.room[is_open].sum())

    def _moves(self, sites: Sites, is_open: Mask) -> list[tuple[float, int, int]]:
        """What the bound grows by, the agent that closes and the one that opens; either may be -1."""
        whole, known, rng = self.problem.in_full, self.context.part(KnownSites), self.rng
        agents, opening, closed = sites.agents, whole.sums.opening, np.flatnonzero(~is_open)
        priced = whole.costs[agents] + sites.prices[:, None] * whole.weights[agents]
        dearest = 2 * np.abs(whole.costs[np.isfinite(whole.costs)]).max() + np.abs(opening).max()
        order, paid = priced.argmin(axis=0), priced.min(axis=0)
        priced[order, self.problem.jobs] = paid + dearest
        second, heirs = priced.min(axis=0), rng.permutation(closed)[: 2 * HEIRS]
        moves = [
            (float(change), -1, int(heir))
            for change, heir in zip(self._entries(paid, heirs), heirs, strict=True)
        ]
        for at in rng.permutation(np.flatnonzero(~known.staying[agents]))[:LEAVERS]:
            leaver, own = int(agents[at]), order == at
            paid_then = np.where(own, second, paid)
            loss = (paid_then - paid).sum() + sites.prices[at] * whole.room[leaver] - opening[leaver]
            far = np.minimum(whole.costs[closed][:, own], dearest).sum(axis=1) + opening[closed]
            heirs = closed[np.argsort(far * rng.lognormal(0, 0.2, len(far)))[:HEIRS]]
            changes = loss + np.append(self._entries(paid_then, heirs), 0)
            moves += zip(changes.tolist(), [leaver] * len(changes), [*heirs.tolist(), -1], strict=True)
        return moves

    def _entries(self, paid: Vector, heirs: Indexes) -> Vector:
        """What opening each would add, if it took the jobs that save the most for their weight."""
        whole = self.problem.in_full
        savings, weights = np.maximum(paid - whole.costs[heirs], 0), whole.weights[heirs] + 1e-12
        order = np.argsort(-savings / weights, axis=1)
        savings, weights = _in_order(savings, order), _in_order(weights, order)
        taken = np.clip(whole.room[heirs, None] - np.cumsum(weights, axis=1) + weights, 0, weights) / weights
        return whole.sums.opening[heirs] - (savings * taken).sum(axis=1)


def _in_order(table: Table, order: Indexes) -> Table:
    return np.take_along_axis(table, order, axis=1)
