"""Annealing along the flows. Its temperature is steered by its uphill moves, after Lam and Delosme (1988)."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from gqap_ray.problem.arrays import Vector
from gqap_ray.problem.solution import Solution, improves
from gqap_ray.search.improvers.base import Improver, Origin, Start
from gqap_ray.search.improvers.multilevel.finest import Finest
from gqap_ray.search.improvers.multilevel.levels import clashing, numbers, unset
from gqap_ray.search.improvers.multilevel.refiner import SAMPLES, Refinement, nearest_agents
from gqap_ray.search.kernels import boundary, chains
from gqap_ray.search.kernels.boundary import BEST_COST, ODDS, Boundary
from gqap_ray.search.kernels.chains import LONGEST, UPHILL, WORK, Climate, Rings
from gqap_ray.search.kernels.conflicts import Conflicts, Numbers, conflicts_of
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.tuning import CHAINS

TRY_SECONDS, LINK_SECONDS, SLICE_SECONDS, FEWEST_SLICES = 8e-8, 2e-9, 0.004, 200
HARD = 1e9  # a stiffness, in usual moves, that allows no overload
BARRED = 100  # times an opening cost
_HEATS = {Origin.BLANK: 0, Origin.PARENT: 1}


class ChainAnnealing(Improver):
    """Where annealing is the best method, one long run beats any mix of short ones. So it begins with a
    short trial, and if that beats all before it, it takes much of the time for one run."""

    name, wants_turn, _runs = "chain annealing", True, 0

    def supports(self) -> Mapping[Origin, float]:
        model, origins = self.model, [Origin.BLANK, Origin.PARENT]
        return dict.fromkeys([*origins, Origin.SETTLED][: 2 + model.sparse] if model.chains else (), 1.0)

    def unrivalled(self) -> None:
        """No other method has time to get anywhere, so it needs no trial."""
        self._runs = 2

    def improve(self, start: Start) -> Solution | None:
        incumbent, finest = self.context.incumbent, self.context.part(Finest)
        hot, before = 10 ** self.rng.uniform(*CHAINS.hot[_HEATS.get(start.origin, 2)]), incumbent.best
        if claimed := self.wants_turn and start.origin is Origin.BLANK:
            sweeps, share = CHAINS.sweeps[self._runs > 0], CHAINS.budget[self._runs]
            self._runs += 1
        else:
            scale = start.parents.stretch * 10 ** self.rng.uniform(*CHAINS.usual)
            sweeps, share = scale * CHAINS.sweeps[1], min(2 * scale, CHAINS.budget[1])
        cooled = self.cool(finest.inward(start.assignment), hot, sweeps, share)
        found = incumbent.consider(finest.outward(cooled))
        if claimed:
            self.wants_turn = self._runs == 1 and improves(found, before)
        return found

    @cached_property
    def _level(self) -> Level:
        """Without its conflicts, which the chains keep."""
        level = self.context.part(Finest).level
        return level._replace(conflicts=conflicts_of(level.n, unset(0), unset(0)))

    @cached_property
    def _conflicts(self) -> Conflicts:
        """Where groups overlap, one list for each node is far quicker to look through."""
        conflicts, each = self.context.part(Finest).level.conflicts, numbers(np.arange(self.model.n + 1))
        return Conflicts(each, each, *graph, 0) if (graph := conflicts.graph()) else conflicts

    @cached_property
    def _near(self) -> Numbers:
        return nearest_agents(self._level.distances, CHAINS.near, self.rng)

    def _begun(self, start: Numbers) -> tuple[Boundary, Rings, Vector]:
        """With the costs of some moves."""
        level, links = self._level._replace(opening=self._level.opening.copy()), np.diff(self._level.indptr)
        front = self.context.part(Refinement).front(level, start, self._near)
        odds = np.ceil(ODDS * np.minimum(CHAINS.hub * (links.mean() + 10) / (links + 1), 1))
        rings = Rings(
            unset(level.m), unset(level.n), unset(level.n), numbers(odds * (level.home < 0)),
            unset(LONGEST + 1), np.zeros(level.n, bool), np.zeros(3, np.int64), self._conflicts,
        )  # fmt: skip
        boundary.begin(level, front, samples := np.zeros(SAMPLES))
        chains.begin(level, front, rings)
        self.context.clock.charge(2e-4 + TRY_SECONDS * level.n)
        return front, rings, np.abs(samples[np.isfinite(samples) & (samples != 0)])

    def cool(self, start: Numbers, hot: float, sweeps: float, share: float) -> Numbers:
        """For so many sweeps, or this `share` of the budget that is left, whichever is less."""
        context, level, stop = self.context, self._level, self.context.stop
        if len(clashing(context.part(Finest).level, start)):
            return start
        front, rings, uphill = self._begun(start)
        # An agent that opened in the heat would never close again, so that is left to the operators.
        front.penalties.opening[(front.penalties.population == 0) & (level.opening > 0)] *= BARRED
        usual = float(np.median(uphill)) if len(uphill) else float(np.abs(level.opening).max()) or 1.0
        # Jobs of one weight can always swap, so nothing is gained by letting loads stray.
        hard = not np.ptp(level.weights, axis=(0, 1)).any()
        beside, near_partner, near_itself = (round(ODDS * each) for each in CHAINS.proposals)
        fixed = CHAINS.price_step * (not hard), HARD * usual / 1e3, beside, near_partner, near_itself
        temperature, firmness, progress, tries, done = 0.2 * hot * usual, 1.0, 0.0, 100, 0
        used = stop.fraction_used()
        while progress < 1 and not stop.done():
            slack = CHAINS.slack[0] * (CHAINS.slack[1] / CHAINS.slack[0]) ** progress
            stiffness = HARD * usual if hard else min(firmness * temperature / slack**2, HARD * usual)
            rings.counts[UPHILL:], began = 0, context.clock.effort()
            chains.advance(
                level, front, rings, Climate(temperature * (progress < 0.98), stiffness, *fixed), tries
            )
            ended, done = (done + tries) // level.n - done // level.n, done + tries
            work = 1e-5 + tries * TRY_SECONDS + rings.counts[WORK] * LINK_SECONDS
            context.count(int(min(ended, stop.iterations_left())), work)
            hurried = (stop.fraction_used() - used) / (share * (1 - used))
            step = max(done / (sweeps * level.n), hurried) - progress
            wanted, progress = tries * hot * (CHAINS.cold / hot) ** progress, progress + step
            steer = min(max(30 * step, 0.03), 0.2) * max((wanted - rings.counts[UPHILL]) / wanted, -1)
            temperature = min(max(temperature * math.exp(steer), 1e-9 * usual), 100 * usual)
            if progress > CHAINS.firming and front.penalties.broken.any():
                firmness *= math.exp(100 * min(step, 0.05))
            pace = SLICE_SECONDS / (context.clock.effort() - began + 1e-9), 1 / (FEWEST_SLICES * step + 1e-9)
            tries = max(int(tries * min(*pace, 2)), 100)
        # A best that is the start itself would only be a copy of the parent.
        fresh = front.costs[BEST_COST] < np.inf and (front.best != start).any()
        return front.best if fresh or front.penalties.broken.any() else front.assignment
