"""Annealing of the nodes at the cut: an improver, and the refinement of every level of a cycle."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gqap_ray.problem.arrays import Mask, Table, Vector
from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.context import Context
from gqap_ray.search.improvers.base import Improver, Origin, Start
from gqap_ray.search.improvers.multilevel.finest import Finest
from gqap_ray.search.improvers.multilevel.levels import clashing, load_step, unset
from gqap_ray.search.improvers.multilevel.looseness import Looseness
from gqap_ray.search.improvers.multilevel.traffic import nearest_agents
from gqap_ray.search.kernels import boundary
from gqap_ray.search.kernels.boundary import ACTIVE, BEST_COST, ODDS, VISITS, Boundary, Sweeps
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.population.parents import Parents
from gqap_ray.search.tuning import IRREGULAR, MULTILEVEL, REFINE, Range

SAMPLES = 128  # moves at the cut, whose costs set the temperatures and the prices
NEAR = 6  # agents that count as near to one
SLICE_VISITS, VISIT_SECONDS, LINK_SECONDS = 1e5, 1e-8, 2e-9


class Cooling(NamedTuple):
    """How a level is annealed."""

    sweeps: float
    heat: float  # the first temperature, as a share of a usual uphill move
    strict: bool = False  # coarse levels too end with the best that fitted
    slack: float = 0.0  # for an irregular graph: how far loads may stray at first, as a share of an agent's


def is_crowded(level: Level) -> bool:
    """Whether an agent holds so few nodes that moves need partners."""
    return level.n < REFINE.few_nodes * level.m


def usual_cooling(
    context: Context, parents: Parents, heat: Range = MULTILEVEL.heat, factor: float = 1
) -> Cooling:
    """Short schedules give an answer soon, and longer ones a better one, so they grow with the work done."""
    history, (first, growth, most), rng = parents.population.history, MULTILEVEL.sweeps, context.rng
    children = (history.children + history.earlier_children) / context.width
    spread = 10 ** rng.uniform(-MULTILEVEL.spread, MULTILEVEL.spread) if children else 1
    cooling = Cooling(factor * spread * min(first + growth * children, most), rng.uniform(*heat))
    if context.part(Looseness).loose:
        hotter, slack = rng.uniform(*IRREGULAR.heat), 10 ** rng.uniform(*IRREGULAR.slack)
        return cooling._replace(heat=hotter * cooling.heat, slack=slack)
    return cooling


class Refinement(Improver):
    name = "refinement"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._slowness = 1 + context.model.m / 200  # real over estimated time; distances leave the cache
        self._agents: dict[int, tuple[Table, Numbers, bool]] = {}

    def supports(self) -> Mapping[Origin, float]:
        origins = [Origin.PARENT, *[Origin.PERTURBED] * (not self.model.has_tables)]
        return dict.fromkeys(origins if self.model.sparse else (), 1.0)

    def improve(self, start: Start) -> Solution | None:
        """One level can have the sweeps of several."""
        finest = self.context.part(Finest)
        cooling = usual_cooling(self.context, start.parents, (0.2, 0.5), 4 * start.parents.stretch)
        nodes = self.refine(finest.level, finest.inward(start.assignment), cooling, must_fit=True)
        return self.context.incumbent.consider(finest.outward(nodes))

    @cached_property
    def _noise(self) -> Vector:
        return self.rng.exponential(size=1 << 12)

    def refine(self, level: Level, start: Numbers, cooling: Cooling, must_fit: bool) -> Numbers:
        """The best assignment that fitted, if one must; or else where the annealing ended."""
        if self.context.stop.done():
            return start
        front, samples = self.front(level, start), np.zeros(SAMPLES)
        front.roams[:] |= bool(cooling.slack)
        front.roams[level.rules.homes[level.rules.away(start), 0]] = True
        boundary.begin(level, front, samples)
        self.context.clock.charge(6e-5 + LINK_SECONDS * (len(level.indices) + 5 * level.n))
        uphill = np.sort(np.abs(samples[np.isfinite(samples) & (samples != 0)]))
        flat = REFINE.flat * np.abs(level.opening).max() or load_step(level) or 1.0
        usual, cheap = (uphill[len(uphill) // 2], uphill[len(uphill) // 10]) if len(uphill) else (flat, flat)
        clock = self.context.clock
        affordable = min(REFINE.longest * clock.whole_effort(), REFINE.last[must_fit] * clock.effort_left())
        affordable /= self._slowness * _visit_seconds(level) * (front.counts[ACTIVE] + 1)
        hot, sweeps = cooling.heat * usual, max(round(min(cooling.sweeps, affordable)), 2)
        cold, crowded = min(REFINE.cold * cheap, hot), is_crowded(level)
        if cooling.slack:
            self._run(level, front, _loose_plan(level, cooling.slack, sweeps, hot, cold, usual))
            if not (must_fit or cooling.strict):
                return front.assignment
            hot, sweeps = cold, IRREGULAR.last_sweeps
        packs = crowded and (must_fit or not level.is_plain)
        least_step = REFINE.packing[1] if packs else REFINE.price_steps[0]
        step = min(max(REFINE.price_pace / sweeps, least_step), REFINE.price_steps[1])
        price = usual * (REFINE.packing[0] if packs else 1)
        learnt = front.penalties.prices.copy()
        front.penalties.set_prices(REFINE.soft * price)
        np.maximum(front.penalties.prices, learnt, out=front.penalties.prices)
        firming = (REFINE.hard if must_fit or cooling.strict else REFINE.firm) / REFINE.soft
        jumps = round(ODDS * (REFINE.jumps[1] if crowded else REFINE.jumps[0] * level.has_linear_costs))
        jumps = max(jumps, round(ODDS * IRREGULAR.jumps) * bool(cooling.slack))
        prices = REFINE.soft * price, firming ** (1 / sweeps), math.exp(step), math.exp(-step / 2)
        plan = Sweeps(sweeps, hot, (cold / hot) ** (1 / sweeps), *prices, REFINE.curve, jumps, crowded)
        self._run(level, front, plan)
        if must_fit:
            self._repair(level, front, plan._replace(temperature=cold, floor=REFINE.hard * price))
        fitted = front.costs[BEST_COST] < np.inf
        return front.best if fitted and (must_fit or cooling.strict) else front.assignment

    def _repair(self, level: Level, front: Boundary, plan: Sweeps) -> None:
        """Raise the prices until all fits. Where the cut does not give, any node may leave."""
        plan = plan._replace(sweeps=REFINE.repairs[1], cooling=1.0, firming=1.0, rise=1.5, fall=1.0)
        for attempt in range(REFINE.repairs[0]):
            if front.costs[BEST_COST] < np.inf:
                return
            if attempt >= 2:
                front.roams[front.penalties.excess.max(axis=1)[front.assignment] > 0] = True
                front.roams[
                    slice(None)
                    if level.has_floors or level.rules.active
                    else clashing(level, front.assignment)
                ] = True
                waking = np.flatnonzero(front.roams & ~front.is_active & (level.home < 0))
                front.active[front.counts[ACTIVE] :][: len(waking)], front.is_active[waking] = waking, True
                front.counts[ACTIVE] += len(waking)
                plan = plan._replace(jumps=ODDS // 2, swaps=True, fall=0.9)
            self._run(level, front, plan)

    def _run(self, level: Level, front: Boundary, plan: Sweeps) -> None:
        stop, clock, left = self.context.stop, self.context.clock, plan.sweeps
        while left and not stop.done():
            most = SLICE_VISITS / (front.counts[ACTIVE] + level.m) + 1
            sweeps = int(min(left, most, stop.iterations_left()))
            front.counts[VISITS], began = 0, clock.effort()
            boundary.anneal(level, front, plan._replace(sweeps=sweeps))
            took, work = clock.effort() - began, 2e-5 + front.counts[VISITS] * _visit_seconds(level)
            self._slowness += min(10 * work, 0.5) * (took / work - self._slowness) * (took > 0)
            self.context.count(sweeps, work)
            left -= sweeps
            plan = plan._replace(
                temperature=plan.temperature * plan.cooling**sweeps, floor=plan.floor * plan.firming**sweeps
            )

    def front(self, level: Level, start: Numbers, near: Numbers | None = None) -> Boundary:
        """With `near` agents of the caller's own, every node roams."""
        n, (near, attracts) = level.n, self._about_agents(level) if near is None else (near, False)
        return Boundary(
            assignment=start.copy(),
            best=start.copy(),
            changed=np.empty(n, np.int32),
            is_changed=np.zeros(n, bool),
            active=np.empty(n, np.int32),
            is_active=np.zeros(n, bool),
            roams=_roamers(level) if attracts else np.ones(n, bool),
            penalties=level.penalties(start, self.rng),
            met=unset(level.m),
            near=near,
            counts=np.zeros(3, np.int64),
            costs=np.array([0.0, np.inf]),
            random=self.rng.integers(0, 2**62, 1),
            noise=self._noise,
        )

    def _about_agents(self, level: Level) -> tuple[Numbers, bool]:
        """The nearest agents of each, and whether none is nearer than itself. All levels of a cycle ask."""
        m, distances = level.m, level.distances
        if m not in self._agents or self._agents[m][0] is not distances:
            self._agents[m] = (
                distances,
                nearest_agents(level, NEAR, self.rng),
                bool(distances.min(initial=0) >= 0),
            )
        return self._agents[m][1:]


def _loose_plan(level: Level, slack: float, sweeps: int, hot: float, cold: float, usual: float) -> Sweeps:
    """A dense core must gather on few agents, overloading them, before their prices squeeze the fringe out:
    the idea of unconstrained refinement (Maas, Gottesbüren and Sanders 2024), here by multipliers."""
    first, last = (usual / max(share * level.n / level.m, 0.5) for share in (slack, IRREGULAR.last_slack))
    cooling, firming = (cold / hot) ** (1 / sweeps), (last / first) ** (1 / sweeps)
    jumps = round(ODDS * IRREGULAR.jumps)
    return Sweeps(sweeps, hot, cooling, first, firming, 1.0, 1.0, 0.0, jumps, False, IRREGULAR.price_step)


def _visit_seconds(level: Level) -> float:
    return VISIT_SECONDS + LINK_SECONDS * len(level.indices) / level.n


def _roamers(level: Level) -> Mask:
    """Nodes that may gain by leaving all their neighbours."""
    packs = not level.is_plain and is_crowded(level)
    if packs or level.flows.min(initial=0) < 0 or level.weights.shape[1] > 1 or len(level.rate):
        return np.ones(level.n, bool)
    roams = (level.row >= 0) | (level.indptr[1:] == level.indptr[:-1])
    roams[level.rules.ties[:, :2]] = True
    return roams
