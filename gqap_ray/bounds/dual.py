"""The dual of RLT-1 with capacities, as a bound on one node of the tree after another."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gqap_ray.bounds.kernels.ascent import Steps, ascend
from gqap_ray.bounds.kernels.certify import certify
from gqap_ray.bounds.kernels.node import Whole, inherit, new_dual, restrict, state_size
from gqap_ray.jit.lanes import NARROW, padded
from gqap_ray.problem.arrays import EXACT_INTEGERS, Indexes, Mask, Table, Vector, is_whole
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.problem import Problem

STEPS = Steps(*np.array([1.9, 1.3, 0.5, 0.2, 0.01], np.float32))


class Schedule(NamedTuple):
    """Temperatures are shares of what is left to the cutoff, for each pair of free jobs."""

    hot: float
    cold: float
    cooling: float  # a sweep
    batch: int  # sweeps between certificates
    least: int  # batches
    most: int
    hope: float  # it goes on while so many more batches like the last would reach the cutoff


# For a child, and for a node that has only the root's multipliers.
WARM = Schedule(hot=0.56, cold=0.1, cooling=0.85, batch=3, least=2, most=20, hope=3)
COLD = Schedule(hot=2.0, cold=0.1, cooling=0.92, batch=5, least=5, most=20, hope=3)
ROOT_HEAT, ROOT_SWEEPS, FEWEST_SWEEPS = (0.4, 0.004), 250, 30
SECONDS_AN_ENTRY, LONGEST_SWEEP = 1.3e-9, 0.15  # so at most about 10,000 placements


def _sweep_seconds(core: Instance) -> float:
    return SECONDS_AN_ENTRY * core.n * core.m**2 * padded(core.n, NARROW)


def suits_dual(core: Instance, seconds: float) -> bool:
    return core.quadratic and _sweep_seconds(core) <= min(LONGEST_SWEEP, seconds / (2 * FEWEST_SWEEPS))


def root_schedule(core: Instance, seconds: float) -> Schedule:
    """It takes at most half of the time."""
    sweeps, (hot, cold) = min(seconds / (2 * _sweep_seconds(core)), ROOT_SWEEPS), ROOT_HEAT
    batch = 10 if _sweep_seconds(core) < 0.01 else 3
    batches = math.ceil(sweeps / batch)
    return Schedule(hot, cold, (cold / hot) ** (1 / sweeps), batch, batches, batches, 0)


class Multipliers(NamedTuple):
    values: Vector
    jobs: Indexes


NONE = Multipliers(np.zeros(0, np.float32), np.zeros(0, np.int64))


@dataclass
class Relaxed:
    """What the dual says of a node. The tables have a row for each of its free jobs."""

    bound: float
    multipliers: Multipliers = NONE
    bounds: Table | None = None  # given each placement
    chances: Table | None = None

    @property
    def size(self) -> int:
        return self.multipliers.values.nbytes


def _power_of_two(size: float) -> float:
    return 2.0 ** round(math.log2(size)) if size > 0 else 1.0


def _typical(table: Table) -> float:
    """A median, which a big-M does not move."""
    sizes = np.abs(table[np.isfinite(table) & (table != 0)])
    return float(np.quantile(sizes, 0.5, method="lower")) if len(sizes) else 1.0


def _resources(problem: Problem) -> tuple[Table, Table]:
    """The scarcest first. Least loads are left out."""
    found, others = [], zip(problem.outline.weights, problem.outline.room, strict=True)
    for weights, room in [(problem.weights, problem.room), *others]:
        if weights.min() >= 0 and room.min() >= 0:
            weights = np.where(np.isfinite(problem.costs), weights, 0)
            exact, unit = (
                is_whole(weights) and weights.sum(axis=1).max() < EXACT_INTEGERS,
                _power_of_two(_typical(weights)),
            )
            room = np.minimum(room, weights.sum(axis=1))
            found.append((weights.T / unit, (np.floor(room) if exact else room * (1 + 1e-12)) / unit))
    found.sort(key=lambda pair: -pair[0].max(axis=1).sum() / (pair[1].sum() or 1))
    return np.array([weights for weights, _ in found], order="C"), np.array([room for _, room in found])


def scaled(problem: Problem) -> tuple[Whole, float]:
    """With the cost that is 1 in it."""
    (m, n), (groups, members) = problem.costs.shape, problem.outline.conflicts
    flows = problem.flows * (1 - np.eye(n))
    flow_unit, distance_unit = _power_of_two(_typical(flows)), _power_of_two(_typical(problem.distances))
    unit, flows, distances = flow_unit * distance_unit, flows / flow_unit, problem.distances / distance_unit
    conflicts = np.zeros((n, n) if len(members) else (0, 0), bool)
    for group in np.split(members, np.flatnonzero(np.diff(groups)) + 1):
        conflicts[np.ix_(group, group)] = True
    np.fill_diagonal(conflicts, False)
    return Whole(
        np.ascontiguousarray(problem.costs.T / unit),
        np.ascontiguousarray(flows),
        np.ascontiguousarray(distances),
        *_resources(problem),
        problem.sums.opening / unit,
        conflicts,
        problem.sums.outside,
        slack=8 * (n + m + 10) * float(np.finfo(float).eps),
        most_negative=max(-flows.min() * distances.max(), -flows.max() * distances.min(), 0.0),
    ), unit


class DualBound:
    def __init__(self, problem: Problem) -> None:
        self._priced = problem.sums.priced
        self._whole, self._unit = scaled(problem)
        self._dual, self._fixed_cost = new_dual(self._whole), 0.0
        self.agent_of = np.zeros(problem.costs.shape[1], np.int64)  # of the latest node; -1 where it is free

    @property
    def free_jobs(self) -> Indexes:
        return self._dual.jobs[: self._dual.sizes[0]]

    def lay_out(self, live: Mask) -> float:
        """Of n×m placements, strike out those that cannot fit. The fixed jobs cost at least the result."""
        self._fixed_cost = restrict(self._whole, self._dual, live, self.agent_of)
        if self._fixed_cost < math.inf:
            charges = np.array([block.least_cost(self.agent_of) for block in self._priced]) / self._unit
            self._fixed_cost += charges.sum() - self._whole.slack * np.abs(charges).sum()
        return self._fixed_cost * self._unit

    def raised(
        self,
        live: Mask,
        start: Relaxed,
        cutoff: float,
        schedule: Schedule,
        interrupts: Callable[[float], bool],
    ) -> Relaxed:
        """Of the node that was laid out last. `interrupts` hears of each bound, and may end the ascent."""
        dual, unit, free = self._dual, self._unit, len(self.free_jobs)
        inherit(dual, self.agent_of, *start.multipliers)
        limit, best, last = cutoff / unit, start.bound / unit, -np.inf
        scale = min(max((limit - best) / max(free * (free - 1) / 2, 1), 1e-5), 1e5)
        temperature = schedule.hot * scale
        for batch in range(1, schedule.most + 1):
            ascend(dual, temperature, schedule.cooling, schedule.batch, STEPS)
            temperature = max(temperature * schedule.cooling**schedule.batch, schedule.cold * scale)
            bound = certify(self._whole, dual, self._fixed_cost, limit, live)
            if bound > limit:
                return Relaxed(bound * unit)
            if bound == -np.inf:  # float32 has overflowed, so this node is left to branching alone
                blank = np.full((free, live.shape[1]), -np.inf)
                zeros = np.zeros(state_size(free, live.shape[1]), np.float32)
                return Relaxed(
                    best * unit, Multipliers(zeros, self.free_jobs.copy()), blank, np.zeros_like(blank)
                )
            best = max(best, bound)
            if interrupts(best * unit) or (
                batch >= schedule.least and schedule.hope * (bound - last) < limit - bound
            ):
                break
            last = bound
        multipliers = dual.multipliers[: state_size(free, live.shape[1])].copy()
        return Relaxed(
            best * unit,
            Multipliers(multipliers, self.free_jobs.copy()),
            dual.bounds[:free] * unit,
            dual.chances[:free].copy(),
        )
