"""A leased region as a small run of its own, in which the operators for levels work unchanged."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from gqap_ray.problem.arrays import Assignment, Indexes
from gqap_ray.problem.counters import Counters
from gqap_ray.problem.subproblem import Subproblem
from gqap_ray.search.core.clock import Clock
from gqap_ray.search.core.context import Context
from gqap_ray.search.core.incumbent import Incumbent
from gqap_ray.search.core.stopping import StoppingRule
from gqap_ray.search.improvers.multilevel.finest import Finest
from gqap_ray.search.improvers.multilevel.levels import fits, level_cost, numbers, permitted
from gqap_ray.search.improvers.multilevel.parts import region_of, share_of
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.leasing.messages import Lease, Moves
from gqap_ray.search.leasing.regions import stripe_of
from gqap_ray.search.model import Model
from gqap_ray.search.record import Record

CELL_SECONDS = 2e-9


def leased_part(
    level: Level, lease: Lease, assignment: Numbers, index: int, width: int
) -> tuple[Numbers, Numbers]:
    """The nodes and agents of one of `width` workers. All have the outside, each with a share of its jobs."""
    stripe, held = stripe_of(level.n, lease.stripe, lease.stripes), np.zeros(level.m, bool)
    held[lease.agents] = True
    nodes = stripe.start + np.flatnonzero(held[assignment[stripe]])
    if level.outside >= 0:
        left_out = index + width * np.flatnonzero(assignment[index::width] == level.outside)
        step = len(left_out) // (len(nodes) + len(lease.agents)) + 1
        nodes, held[level.outside] = np.union1d(nodes, left_out[lease.agents[0] % step :: step]), True
    return numbers(nodes), numbers(np.flatnonzero(held))


class Leased:
    """A lease that has some nodes, cut out of a worker's copy of the assignment."""

    def __init__(
        self, level: Level, part: tuple[Numbers, Numbers], assignment: Numbers, stripes: int
    ) -> None:
        self.nodes, self.agents = part[0], part[1].astype(np.int64)
        self.start = numbers(np.searchsorted(self.agents, assignment[self.nodes]))
        if stripes > 1:
            self.level = share_of(level, self.nodes, self.agents, assignment, 1 / stripes)
        else:
            self.level = region_of(level, self.nodes, self.agents, assignment)

    def moves(self, after: np.ndarray) -> Moves:
        return Moves.between(self.agents[self.start], self.agents[after], self.nodes)

    def context(self, outer: Context, effort: float) -> Context:
        """Which ends after so much effort."""
        level, clock = self.level, _LeaseClock(outer.clock, effort)
        clock.charge(1e-3 + CELL_SECONDS * (outer.model.n + (level.n + len(level.indices)) * (level.m + 20)))
        model = _RegionModel(outer.model, level)
        stop = _LeaseStop(outer.stop.limits, clock, outer.record, outer.stop.cancelled)
        incumbent, mip = Incumbent(model, clock, Record(0, 0), np.asarray), replace(outer.mip, clock=clock)
        context = replace(outer, model=model, clock=clock, stop=stop, incumbent=incumbent, mip=mip, width=1)
        context.between_slices = lambda: None
        context.provide(Finest, Finest.of_level(level))
        return context


class _LeaseClock(Clock):
    def __init__(self, outer: Clock, effort: float) -> None:
        self._outer, self._effort, self._end = outer, effort, outer.effort() + effort
        self.repeatable = outer.repeatable

    def seconds(self) -> float:
        return self._outer.seconds()

    def seconds_left(self) -> float:
        return self._outer.seconds_left() if self.repeatable else self.effort_left()

    def charge(self, work: float) -> None:
        self._outer.charge(work)

    def effort(self) -> float:
        return self._outer.effort()

    def whole_effort(self) -> float:
        return self._effort

    def effort_left(self) -> float:
        return min(self._end - self.effort(), self._outer.effort_left())


class _LeaseStop(StoppingRule):
    def fraction_used(self) -> float:
        return min(1 - self.clock.effort_left() / self.clock.whole_effort(), 1 - 1e-9)

    def done(self) -> bool:
        return super().done() or self.clock.effort_left() <= 0


class _RegionModel(Model):
    """It has the traits of the whole, and so needs no other kernels. Its costs lack a constant."""

    def __init__(self, whole: Model, level: Level) -> None:
        traits = "chains cramped irregular only_opens only_counts all_agents_full windowed"
        vars(self).update(vars(whole), **{trait: getattr(whole, trait) for trait in traits.split()})
        self.rules = level.rules
        self.m, self.n, self._level, self._groups_a_job = level.m, level.n, level, whole.groups_a_job

    @property
    def groups_a_job(self) -> float:
        return self._groups_a_job

    def cost(self, assignment: Assignment) -> float:
        self._charge(5e-5 + CELL_SECONDS * (10 * self.n + len(self._level.indices)))
        return level_cost(self._level, numbers(assignment))

    def fits(self, assignment: Assignment) -> bool:
        nodes = numbers(assignment)
        allowed = nodes.min() >= 0 and (permitted(self._level, nodes) == assignment).all()
        return bool(allowed) and fits(self._level, nodes)

    def subproblem(self, assignment: Assignment, jobs: Indexes, with_flows: bool = True) -> Subproblem:
        part = share_of(self._level, numbers(jobs), np.arange(self.m), numbers(assignment))
        costs = np.vstack([part.linear, np.zeros(part.m)])[part.row].T
        costs = costs + (np.outer(part.price, part.rate) if len(part.rate) else 0)
        # The first term's flows and distances say all. One term lists each pair at both its ends.
        flows = sparse.csr_array((part.flows[:, 0], part.indices, part.indptr), (part.n, part.n)).toarray()
        weights = [np.broadcast_to(each, costs.shape) for each in part.weights.T]
        group, member = (each.astype(np.int64) for each in part.conflicts.memberships())
        counters = Counters(
            weights[1:], list(part.room.T[1:]), part.opening, group, member, part.outside, part.rules
        )
        flows = flows if len(part.distances) > 1 else np.triu(flows)
        return Subproblem(
            costs, weights[0], part.room[:, 0], part.distances[0], flows, self.counters and counters
        )
