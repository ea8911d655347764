"""Annealing along the flows."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from gqap_ray.problem.solution import Solution, better, improves
from gqap_ray.search.improvers.base import Improver, Origin, Start, Turn
from gqap_ray.search.improvers.multilevel.finest import Finest
from gqap_ray.search.improvers.multilevel.levels import clashing, fits, load_step, numbers, unset
from gqap_ray.search.improvers.multilevel.refiner import SAMPLES, Refinement
from gqap_ray.search.improvers.multilevel.traffic import cheapest_agents, nearest_agents
from gqap_ray.search.improvers.packing.breakout import mended
from gqap_ray.search.improvers.schedule import Schedule
from gqap_ray.search.kernels import boundary, chains
from gqap_ray.search.kernels.boundary import BEST_COST, ODDS, Boundary
from gqap_ray.search.kernels.chains import UPHILL, WORK, Climate, Rings
from gqap_ray.search.kernels.conflicts import Conflicts, Numbers, conflicts_of
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.tuning import CHAINS, SIZES

TRY_SECONDS, LINK_SECONDS, SLICE_SECONDS, FEWEST_SLICES = 8e-8, 2e-9, 0.004, 200
TRIAL, LONG, ALONE = range(3)  # its claims on the time
SharedRun = Callable[[float, float, float, float, bool], Numbers]
_HEATS = {Origin.BLANK: 0, Origin.PARENT: 1}


class ChainAnnealing(Improver):
    """Where annealing is the best method, one long run beats any mix of short ones. So once the others have
    had some time, it makes a short trial. If that is close to the best, one run takes most of the rest.

    Loads may stray from their limits at first. If the trial cannot bring them back, they never may again.
    """

    name = "chain annealing"
    _claim: int | None = TRIAL
    _long = LONG
    _strict = False  # whether limits always hold
    _stuck: Numbers | None = None  # where the latest run ended, if with some broken
    shared: SharedRun | None = None  # makes its long run together with other workers

    def supports(self) -> Mapping[Origin, float]:
        model, origins = self.model, [Origin.BLANK, Origin.PARENT]
        return dict.fromkeys([*origins, Origin.SETTLED][: 2 + model.sparse] if model.chains else (), 1.0)

    def suits(self, solution: Solution) -> bool:
        """Where few jobs are at the cut, or a graph has communities, moving clusters is far better."""
        level, nodes = self._level, self.context.part(Finest).inward(solution.assignment)
        if self.model.crowded or not self.model.sparse or level.has_linear_costs or self.model.anchored:
            return True
        if self.model.irregular:
            return False
        ends = np.repeat(np.arange(level.n, dtype=np.int32), np.diff(level.indptr))
        at_cut = np.bincount(ends[nodes[ends] != nodes[level.indices]], minlength=level.n) > 0
        return bool(at_cut.mean() > CHAINS.at_cut)

    def turn(self, children: int) -> Turn:
        if self._claim is None:
            return Turn.COMPETES
        waited = self.context.stop.fraction_used() > CHAINS.wait[0] or children >= CHAINS.wait[1]
        slow_rivals = self._long == ALONE or self.model.cramped
        return Turn.NEXT if waited or slow_rivals or self._claim != TRIAL else Turn.WAITS

    def unrivalled(self) -> None:
        """No other method has time to get anywhere, so a trial only has to show whether loads may stray."""
        level = self._level
        settled = _equal_weights(level) or _varied_weights(level)
        if self.shared:  # all other workers would wait for a trial that is too short to tell
            wanted = CHAINS.sweeps[0] * (TRY_SECONDS * level.n + LINK_SECONDS * len(level.indices))
            settled |= _is_roomy(level) and wanted > CHAINS.budget[TRIAL] * self.context.clock.whole_effort()
        self._long, self._claim = ALONE, ALONE if settled else TRIAL

    def settle_claim(self, joins: bool) -> None:
        """With no trial: it `joins` the long run that another has begun, or gives up its claim."""
        self._claim = ALONE if joins else None

    def improve(self, start: Start) -> Solution | None:
        incumbent, finest = self.context.incumbent, self.context.part(Finest)
        hot, before = 10 ** self.rng.uniform(*CHAINS.hot[_HEATS.get(start.origin, 2)]), incumbent.best
        if (claim := self._claim if start.origin is Origin.BLANK else None) is not None:
            sweeps, share = CHAINS.sweeps[claim != TRIAL], CHAINS.budget[claim]
        else:
            scale = start.parents.stretch * 10 ** self.rng.uniform(*CHAINS.usual)
            sweeps, share = scale * CHAINS.sweeps[1], min(scale, CHAINS.budget[LONG])
        nodes = finest.inward(start.assignment)
        run = self._long_run if claim == ALONE else self.cool
        found = incumbent.consider(finest.outward(run(nodes, hot, sweeps, share)))
        if self._stuck is not None and not self._strict:
            found = better(found, self._rescued(self._stuck))
            self._strict = claim == TRIAL and not (_varied_weights(self._level) and improves(found, before))
            if self._strict and not improves(found, before):
                return found  # and the trial is made again
        if claim is not None:
            # Where workers lease regions, a long run for each would take much of their time to little end.
            first = not self.shared or self.context.record.index < CHAINS.long_runners
            goes_on = claim == TRIAL and (self._long == ALONE or (_is_close(found, before) and first))
            self._claim = self._long if goes_on else None
        return found

    def _rescued(self, nodes: Numbers) -> Solution | None:
        """A few broken limits must not waste a whole run. Mending them ignores costs, so a quench follows."""
        context, finest = self.context, self.context.part(Finest)
        seconds, hot, sweeps, share = CHAINS.rescue
        nodes = mended(context, finest.level, nodes, seconds, stirs=False)
        if context.incumbent.consider(finest.outward(nodes)) is None:
            return None
        return context.incumbent.consider(finest.outward(self.cool(nodes, hot, sweeps, share, strict=True)))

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
        return nearest_agents(self._level, CHAINS.near, self.rng)

    @cached_property
    def _cheap(self) -> Numbers:
        """Among few agents, a random one is cheap often enough."""
        many = self._level.m >= SIZES.many_agents
        return cheapest_agents(self._level, CHAINS.near, self.rng) if many else chains.NO_AGENTS

    @property
    def _is_hard(self) -> bool:
        return self._strict or _equal_weights(self._level)

    @cached_property
    def _odds(self) -> Numbers:
        links = np.diff(self._level.indptr)
        odds = np.ceil(ODDS * np.minimum(CHAINS.hub * (links.mean() + 10) / (links + 1), 1))
        return numbers(odds * (self._level.home < 0))

    def begun(
        self, start: Numbers, part: tuple[Numbers, Numbers] | None = None
    ) -> tuple[Boundary, Rings, float]:
        """With the cost of a usual move. A `part` names the only nodes that move, and the agents for them."""
        level = self._level
        front = self.context.part(Refinement).front(level, start, self._near)
        part = part or (numbers(np.arange(level.n)), numbers(np.arange(level.m)))
        rings = chains.empty_rings(level, self._odds, self._conflicts, *part, self._cheap)
        boundary.begin(level, front, samples := np.zeros(SAMPLES))
        chains.begin(level, front, rings)
        self.context.clock.charge(2e-4 + TRY_SECONDS * level.n)
        uphill = np.abs(samples[np.isfinite(samples) & (samples != 0)])
        return (
            front,
            rings,
            float(
                np.median(uphill) if len(uphill) else np.abs(level.opening).max() or load_step(level) or 1.0
            ),
        )

    def advance(self, front: Boundary, rings: Rings, climate: Climate, tries: int, done: int) -> int:
        """So many tries more than are `done`. Returns those that went uphill."""
        level, rings.counts[UPHILL:] = self._level, 0
        chains.advance(level, front, rings, climate, tries)
        sweeps = min((done + tries) // level.n - done // level.n, self.context.stop.iterations_left())
        self.context.count(int(sweeps), 1e-5 + tries * TRY_SECONDS + rings.counts[WORK] * LINK_SECONDS)
        return int(rings.counts[UPHILL])

    def _long_run(self, start: Numbers, hot: float, sweeps: float, share: float) -> Numbers:
        if self.shared is None:
            return self.cool(start, hot, sweeps, share)
        nodes = self.shared(hot, sweeps, share, self.begun(start)[2], self._is_hard)
        self._stuck = None if fits(self.context.part(Finest).level, nodes) else nodes
        return nodes

    def cool(self, start: Numbers, hot: float, sweeps: float, share: float, strict: bool = False) -> Numbers:
        """For so many sweeps, or this `share` of the budget that is left, whichever is less."""
        context, stop, level = self.context, self.context.stop, self._level
        self._stuck = None
        if len(clashing(context.part(Finest).level, start)):
            return start
        front, rings, usual = self.begun(start)
        schedule = Schedule(hot, usual, strict or self._is_hard)
        if level.rules.active:  # or the first sweep would break them all
            front.penalties.set_prices(usual * (1 + 1e3 * strict))
            front.penalties.prices[:] = 0
        progress, tries, done, used = 0.0, 100, 0, stop.fraction_used()
        while progress < 1 and not stop.done():
            began = context.clock.effort()
            uphill, done = self.advance(front, rings, schedule.climate(progress), tries, done), done + tries
            hurried = (stop.fraction_used() - used) / (share * (1 - used))
            step = max(done / (sweeps * level.n), hurried) - progress
            schedule.steer(progress, uphill / tries, min(max(30 * step, 0.03), 0.2))
            schedule.firm_up(progress := progress + step, bool(front.penalties.broken.any()))
            pace = SLICE_SECONDS / (context.clock.effort() - began + 1e-9), 1 / (FEWEST_SLICES * step + 1e-9)
            tries = max(int(tries * min(*pace, 2)), 100)
        self._stuck = front.assignment if front.penalties.broken.any() else None
        # A best that is the start itself would only be a copy of the parent.
        use_best = (front.best != start).any() or front.penalties.broken.any()
        return front.best if use_best and front.costs[BEST_COST] < np.inf else front.assignment


def _is_close(trial: Solution | None, best: Solution | None) -> bool:
    return trial is not None and (best is None or trial.cost < best.cost + CHAINS.handicap * abs(best.cost))


def _equal_weights(level: Level) -> bool:
    """Such jobs can always swap, so nothing is gained by letting loads stray."""
    return not np.ptp(level.weights, axis=(0, 1)).any()


def _varied_weights(level: Level) -> bool:
    """Where they vary by agent, few swaps keep the limits, so straying is worth a repair."""
    return level.weights.shape[1] > 1


def _is_roomy(level: Level) -> bool:
    """Loads that stray are then sure to come back."""
    demand = level.weights.mean(axis=1).sum(axis=0)
    return not level.has_floors and bool((demand <= CHAINS.roomy * level.room.sum(axis=0)).all())
