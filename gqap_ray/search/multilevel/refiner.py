"""The schedule of the boundary annealing."""

import math
from typing import NamedTuple

import numpy as np

from gqap_ray.problem.arrays import Mask, Table
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.kernels import boundary
from gqap_ray.search.kernels.boundary import ACTIVE, BEST_COST, CLASH_PRICE, ODDS, VISITS, Front, Schedule
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.kernels.rivals import Numbers
from gqap_ray.search.multilevel.levels import clashing, numbers, unset

SAMPLES = 128  # moves at the cut, whose costs set the temperatures and the prices
COLD = 0.12  # the last temperature, as a share of a cheap uphill move
# The least price of one node's overload, in usual uphill moves: at first, and at the end of a level that
# may stay overloaded and of one that may not.
SOFT, FIRM, HARD = 0.15, 0.2, 1.0
CURVE = 0.3  # overload costs more than in proportion, so that it spreads towards the agents with room
PRICE_PACE, PRICE_STEPS = 20.0, (0.02, 0.4)  # a price can grow e-fold this often in a schedule
FEW_NODES = 24  # to an agent; moves then need partners, and agents that no neighbour is on
PACKING_PRICE, PACKING_STEP = 10, 0.1  # overload, once there, is then hard to be rid of
JUMPS, CROWDED_JUMPS = 0.03, 0.25
NEAR = 6
FLAT = 0.1  # of an opening cost, which is what counts as a usual move where none costs anything
REPAIRS, REPAIR_SWEEPS = 6, 12
SLICE_VISITS, VISIT_SECONDS, LINK_SECONDS = 1e5, 1e-8, 2e-9


class Effort(NamedTuple):
    """How a level is annealed."""

    sweeps: float
    heat: float  # the first temperature, as a share of a usual uphill move
    strict: bool = False  # coarse levels too end with the best that fitted


class Refiner:
    def __init__(self, budget: Budget, rng: np.random.Generator) -> None:
        self._budget, self._rng, self._noise = budget, rng, rng.exponential(size=1 << 12)
        self._agents: dict[int, tuple[Table, Numbers, bool]] = {}

    def refine(self, level: Level, start: Numbers, effort: Effort, must_fit: bool) -> Numbers:
        """The best assignment that fitted, if one must; or else where the annealing ended."""
        if self._budget.done():
            return start
        front, samples = self._front(level, start), np.zeros(SAMPLES)
        boundary.begin(level, front, samples)
        self._budget.charge(6e-5 + LINK_SECONDS * (len(level.other) + 5 * level.n))
        uphill = np.sort(np.abs(samples[np.isfinite(samples) & (samples != 0)]))
        flat = FLAT * np.abs(level.opening).max() or 1.0
        usual, cheap = (uphill[len(uphill) // 2], uphill[len(uphill) // 10]) if len(uphill) else (flat, flat)
        hot, sweeps = effort.heat * usual, max(round(effort.sweeps), 2)
        cold, crowded = min(COLD * cheap, hot), level.n < FEW_NODES * level.m
        packs = crowded and (must_fit or not level.is_plain)
        step = min(max(PRICE_PACE / sweeps, PACKING_STEP if packs else PRICE_STEPS[0]), PRICE_STEPS[1])
        price = usual * (PACKING_PRICE if packs else 1)
        front.prices[:] = front.costs[CLASH_PRICE] = SOFT * price
        plan = Schedule(
            sweeps,
            hot,
            (cold / hot) ** (1 / sweeps),
            SOFT * price,
            ((HARD if must_fit or effort.strict else FIRM) / SOFT) ** (1 / sweeps),
            math.exp(step),
            math.exp(-step / 2),
            CURVE,
            round(ODDS * (CROWDED_JUMPS if crowded else JUMPS * bool(len(level.linear)))),
            crowded,
        )
        self._run(level, front, plan)
        if must_fit:
            self._repair(level, front, plan._replace(temperature=cold, cooling=1.0, floor=HARD * price))
        fitted = front.costs[BEST_COST] < np.inf
        return front.best if fitted and (must_fit or effort.strict) else front.assignment

    def _repair(self, level: Level, front: Front, plan: Schedule) -> None:
        """Raise the prices until all fits. Where the cut does not give, any node may leave."""
        plan = plan._replace(sweeps=REPAIR_SWEEPS, firming=1.0, rise=1.5, fall=1.0)
        for attempt in range(REPAIRS):
            if front.costs[BEST_COST] < np.inf:
                return
            if attempt >= 2:
                front.roams[front.excess.max(axis=1)[front.assignment] > 0] = True
                front.roams[slice(None) if level.has_floors else clashing(level, front.assignment)] = True
                waking = np.flatnonzero(front.roams & ~front.is_active & (level.home < 0))
                front.active[front.counts[ACTIVE] :][: len(waking)], front.is_active[waking] = waking, True
                front.counts[ACTIVE] += len(waking)
                plan = plan._replace(jumps=ODDS // 2, swaps=True, fall=0.9)
            self._run(level, front, plan)

    def _run(self, level: Level, front: Front, plan: Schedule) -> None:
        budget, left = self._budget, plan.sweeps
        visit_seconds = VISIT_SECONDS + LINK_SECONDS * len(level.other) / level.n
        while left and not budget.done():
            sweeps = int(
                min(left, SLICE_VISITS / (front.counts[ACTIVE] + level.m) + 1, budget.iterations_left())
            )
            front.counts[VISITS] = 0
            boundary.anneal(level, front, plan._replace(sweeps=sweeps))
            budget.count_tabu(sweeps, 2e-5 + front.counts[VISITS] * visit_seconds)
            left -= sweeps
            plan = plan._replace(
                temperature=plan.temperature * plan.cooling**sweeps, floor=plan.floor * plan.firming**sweeps
            )

    def _front(self, level: Level, start: Numbers) -> Front:
        n, excess, (near, attracts) = level.n, -level.room, self._about_agents(level.distances)
        units = np.abs(level.weights[:, 0]).mean(axis=0)
        return Front(
            assignment=start.copy(),
            best=start.copy(),
            changed=np.empty(n, np.int32),
            is_changed=np.zeros(n, bool),
            active=np.empty(n, np.int32),
            is_active=np.zeros(n, bool),
            roams=_roamers(level) if attracts else np.ones(n, bool),
            excess=excess,
            prices=np.zeros_like(excess),
            units=np.where(units > 0, units, 1.0),
            population=np.zeros(level.m, np.int32),
            census=level.rivals.census(start, level.m),
            met=unset(level.m),
            near=near,
            counts=np.array([0, 0, np.count_nonzero(excess > 0), 0, 0]),
            costs=np.array([0.0, np.inf, 0.0]),
            random=self._rng.integers(0, 2**62, 1),
            noise=self._noise,
        )

    def _about_agents(self, distances: Table) -> tuple[Numbers, bool]:
        """The nearest agents of each, and whether none is nearer than itself. All levels of a cycle ask."""
        m = distances.shape[1]
        if m not in self._agents or self._agents[m][0] is not distances:
            far = distances.sum(axis=0)
            jittered = far + 1e-9 * np.abs(far).max() * self._rng.random((m, m))
            np.fill_diagonal(jittered, np.inf)
            count = max(min(NEAR, m - 1), 1)
            near = numbers(np.argpartition(jittered, count - 1, axis=1)[:, :count])
            self._agents[m] = distances, near, bool(distances.min() >= 0)
        return self._agents[m][1:]


def _roamers(level: Level) -> Mask:
    """Nodes that may gain by leaving all their neighbours."""
    packs = not level.is_plain and level.n < FEW_NODES * level.m
    if packs or level.flows.min(initial=0) < 0 or level.weights.shape[1] > 1:
        return np.ones(level.n, bool)
    return (level.row >= 0) | (level.first[1:] == level.first[:-1])
