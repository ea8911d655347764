"""A worker's side: it divides its time between leases and children of the whole instance."""

import math
import zlib
from collections.abc import Callable, Collection
from functools import cached_property

import numpy as np

from gqap_ray.problem.solution import Solution, cost_tolerance, improves, reaches
from gqap_ray.processes import give_back_memory
from gqap_ray.search.improvers.base import Turn
from gqap_ray.search.improvers.chains import ChainAnnealing
from gqap_ray.search.improvers.multilevel.finest import Finest
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.leasing.book import Copy
from gqap_ray.search.leasing.lessor import Lessor
from gqap_ray.search.leasing.line import Line
from gqap_ray.search.leasing.messages import Grant, Heating, Moves, Return, Stamp
from gqap_ray.search.leasing.region_model import Leased, leased_part
from gqap_ray.search.leasing.region_search import RegionSearch
from gqap_ray.search.leasing.regions import Regions
from gqap_ray.search.leasing.shares import Shares
from gqap_ray.search.leasing.stirring import Stirrer
from gqap_ray.search.phases import Alternation
from gqap_ray.search.population.migration import Channel
from gqap_ray.search.population.parents import Parents
from gqap_ray.search.population.population import Outcome
from gqap_ray.search.tuning import LEASES

FEW_MOVES = 0.1  # of the jobs; a child of the whole that differs in more is sent whole


class Tenant(Alternation):
    """`whole` makes the phases that a worker would run alone. On a huge instance only the first worker runs
    them, since each would need a coarsening of its own."""

    def __init__(
        self,
        parents: Parents,
        channel: Channel | None,
        width: int,
        whole: Callable[[], Alternation],
        off: Collection[str],
    ) -> None:
        context, self._population = parents.context, parents.population
        self._context, self._width, self._make_whole = context, width, whole
        self._clock, self._stop, self._incumbent = context.clock, context.stop, context.incumbent
        self._finest, self._index = context.part(Finest), context.record.index
        self._copy, self._search = Copy(context.model.n), RegionSearch(context, off)
        self._line = Line(channel, Return(self._index, width, Stamp()), self._own_pool, context)
        self.leads = self._index == 0 or not context.model.huge
        self._grant: Grant | None = None
        self._check_cost = self._checked_at = 0.0
        self._melted = False
        if channel and context.model.chains:
            context.part(ChainAnnealing).shared = None if context.model.rules.active else self._melt

    def first_solution(self) -> None:
        """Waits a while for that of the worker that leads."""
        share, most = LEASES.founding
        until = self._clock.seconds() + min(share * self._clock.whole_effort(), most)
        while not (self._incumbent.best or self._stop.done()) and self._clock.seconds() < until:
            if self._line.connect() and self._exchange().update:
                self._check()
            else:
                self._line.rest(max(self._line.spacing, 0.01))

    def tabu(self, current: Solution) -> Solution | None:
        shares, began, history = self._shares, self._clock.effort(), self._population.history
        grant = self._grant if self._grant and self._grant.lease else self._exchange(wants_lease=True)
        if grant.melting and not self._melted:
            self._context.part(ChainAnnealing).settle_claim(joins=True)
        claimed = self._is_claimed(grant)
        whole = claimed or (self.leads and (shares.whole_is_due or not grant.lease))
        gain = self._work_on_whole(grant) if whole else self._work_on_lease(grant)
        if not claimed:
            children = history.children + history.earlier_children
            shares.spend(whole, self._clock.effort() - began, gain, children, self._stop.fraction_used())
        if self._stop.done():
            self._check()
        return self._incumbent.best

    def wants_elite(self) -> bool:
        return False

    def glass(self, current: Solution) -> Solution:
        return current

    @cached_property
    def _whole(self) -> Alternation:
        return self._make_whole()

    @cached_property
    def _shares(self) -> Shares:
        return Shares(self._clock.effort())

    def _is_claimed(self, grant: Grant) -> bool:
        """By chain annealing, for its trial or its long run."""
        if grant.melting and not self._melted:
            return True
        turn = self._context.part(ChainAnnealing).turn(self._population.history.children)
        return self._anneals and turn is Turn.NEXT

    @cached_property
    def _anneals(self) -> bool:
        best, annealing = self._incumbent.best, self._context.part(ChainAnnealing)
        return bool(self.leads and best and annealing.supports() and annealing.suits(best))

    def _work_on_whole(self, grant: Grant) -> float:
        if grant.lease:
            self._exchange()
        self._check()
        base = self._incumbent.best
        assert base is not None
        self._whole.tabu(base)
        self._whole.glass(self._incumbent.best or base)
        best = self._incumbent.best or base
        moves = Moves.between(self._finest.inward(base.assignment), self._finest.inward(best.assignment))
        few = 0 < len(moves.nodes) < FEW_MOVES * len(base.assignment)
        return self._exchange(moves if few else None, wants_lease=True).gain

    def _work_on_lease(self, grant: Grant) -> float:
        if grant.lease is None:
            self._line.rest(self._line.lease_effort(LEASES.seconds))
            self._clock.charge(1e-3)
            return 0.0
        level, nodes = self._finest.level, self._copy.assignment
        part = leased_part(level, grant.lease, nodes, self._index, self._width)
        if not len(part[0]):
            return self._exchange(wants_lease=True).gain
        leased = Leased(level, part, nodes, grant.lease.stripes)
        effort = max(self._line.lease_effort(LEASES.seconds), LEASES.node_seconds * leased.level.n)
        effort = min(effort, self._clock.effort_left() / 2)
        moves, outcomes = self._search.improve(leased, max(effort, 1e-3), grant.yields, grant.passes)
        if self._stop.out_of_time():  # too late for the pool, but they count in this worker's copy
            self._copy.assignment[moves.nodes] = moves.targets
            self._grant = grant._replace(cost=-math.inf)
            return 0.0
        return self._exchange(moves if len(moves.nodes) else None, outcomes, wants_lease=True).gain

    def _exchange(
        self, moves: Moves | None = None, outcomes: tuple[Outcome, ...] = (), wants_lease: bool = False
    ) -> Grant:
        effort, (share, most) = self._clock.effort(), LEASES.checks
        rested = effort - self._checked_at >= self._check_cost / LEASES.checking
        every = min(share * self._clock.whole_effort(), most) if rested else math.inf
        message = Return(
            self._index, self._width, self._copy.stamp, wants_lease, moves, None, outcomes, effort, every
        )
        with self._incumbent.phase("pool"):
            grant, best = self._send(message), self._incumbent.best
            if best and best.cost < grant.cost - 1e3 * cost_tolerance(best.cost) * (grant.cost < math.inf):
                whole = Solution(best.cost, self._finest.inward(best.assignment).astype(np.int64))
                again = self._send(
                    message._replace(seen=self._copy.stamp, moves=None, whole=whole, outcomes=())
                )
                grant = again._replace(gain=grant.gain + again.gain)
        self._grant = grant
        if grant.checks or reaches(grant.cost, self._stop.limits.target):
            self._check(credited=bool(outcomes))
        return grant

    def _send(self, message: Return) -> Grant:
        grant: Grant = self._line.ask(message)
        self._context.record.pool_sent += bool(self._line.central and (message.moves or message.whole))
        if grant.update:
            self._context.record.pool_received += (
                self._line.central and grant.update.stamp != self._copy.stamp
            )
            self._copy.follow(grant.update)
        return grant

    def _check(self, credited: bool = False) -> None:
        """The copy passes the gate that every solution must, which takes as long as the instance is large."""
        if (
            self._grant
            and self._grant.update
            and improves(Solution(self._grant.cost, np.zeros(0, int)), self._incumbent.best)
        ):
            began, (phase, operator, improver) = self._clock.effort(), self._search.credit
            with (
                self._incumbent.phase(phase if credited else "pool"),
                self._incumbent.credit(operator, improver, credited),
            ):
                self._incumbent.consider(self._finest.outward(self._copy.assignment))
            if not self.leads:  # whose share of a node's memory is otherwise small
                give_back_memory()
            self._checked_at = self._clock.effort()
            self._check_cost = self._checked_at - began

    def _own_pool(self) -> Lessor:
        """It begins from this worker's best, which the copy must therefore join."""
        self._check()
        level, rng, best = self._finest.level, self._context.rng, self._incumbent.best
        if not (self._context.params.pool.mode == "rounds" and best):
            return Lessor(level, rng, Regions(level, 1, LEASES.size, rng))
        # All begin a leg from the same solution, so it can seed the same regions for all.
        nodes = self._finest.inward(best.assignment)
        regions = Regions(level, self._width, LEASES.size, np.random.default_rng(zlib.crc32(nodes.tobytes())))
        regions.confine(self._index, nodes)
        return Lessor(level, rng, regions)

    def _melt(self, hot: float, sweeps: float, share: float, usual: float, hard: bool) -> Numbers:
        self._melted = True
        self._exchange()
        stirrer = Stirrer(self._context, self._line, self._width)
        return stirrer.run(
            Heating(hot, sweeps, share, usual, hard, stirrer.crew(share)), self._copy.assignment
        )
