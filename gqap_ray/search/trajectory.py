"""One TS-GQAP search: Algorithm 1 of Greistorfer, Staněk and Maniezzo."""

import threading
from typing import Protocol

from gqap_ray.milp.bounds import lower_bound
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.solution import Solution, proves, reaches
from gqap_ray.search.context import Context, improves
from gqap_ray.search.glass import PatternGlass
from gqap_ray.search.guided_glass import GuidedGlass
from gqap_ray.search.paper_tabu_phase import PaperTabu
from gqap_ray.search.params import Limits, Params
from gqap_ray.search.pool import Exchange
from gqap_ray.search.record import Ending, Record
from gqap_ray.search.shares import Shares
from gqap_ray.search.starts import first_solution
from gqap_ray.search.tabu_phase import PenalisedTabu

RECEIVED = -1  # the source of pool members that came from other trajectories


class Phase(Protocol):
    def run(self, current: Solution) -> Solution | None: ...


class Trajectory:
    """Goes on from `record`, which for a new trajectory holds only a seed and any initial solution."""

    def __init__(
        self,
        instance: Instance,
        params: Params,
        limits: Limits,
        record: Record,
        shared: Exchange | None = None,
        cancelled: threading.Event | None = None,
    ) -> None:
        self.params, self.record, self.shared = params, record.copy(), shared
        self.record.ending = "running"
        self.context = context = Context(
            instance, params, limits, self.record, cancelled or threading.Event()
        )
        self._tabu: Phase = PaperTabu(context) if params.tabu.method == "paper" else PenalisedTabu(context)
        selection = params.magnify.selection
        self._glass: Phase = (
            GuidedGlass(context) if selection == "guided" else PatternGlass(context, selection)
        )
        # The paper's phases have fixed lengths; the guided glass takes turns by what it yields.
        self._by_yield = selection == "guided" and params.tabu.enabled
        self._shares = Shares({"magnify": 0.0, "tabu": 1.0}, floor=params.magnify.min_share)
        self._next_exchange, self._sent, self._usual_gain = 0.0, 0, 0.0

    def run(self) -> Record:
        context, params = self.context, self.params
        current = self._start()
        while current and not self._finished():
            if params.tabu.enabled:
                found = self._run_phase("tabu", self._tabu, current)
                self._exchange()
                if (params.magnify.enabled and not self._glass_is_due()) or improves(found, current):
                    current = found or current
                else:
                    current = context.pool.take_unchecked() or found or current
            if params.magnify.enabled:
                current = self._magnify(current)
            self.record.rounds += 1
            self._bound(last_chance=False)
        self._bound(last_chance=True)
        self.record.ending = self._ending()
        return self.snapshot()

    def snapshot(self) -> Record:
        """The record so far. Safe to call from another thread."""
        context, record = self.context, self.record.copy()
        record.seconds, record.elites = context.budget.seconds(), context.pool.solutions() or record.elites
        record.phase_seconds[context.active_phase] += max(record.seconds - context.phase_began, 0)
        return record

    def _start(self) -> Solution | None:
        context, record = self.context, self.record
        with context.phase("start" if record.start_cost is None else "pool"):
            for elite in filter(None, [record.best, *record.elites]):
                if solution := context.consider(elite.assignment):
                    context.pool.offer(solution, RECEIVED)
            if record.best is None:
                first_solution(context)
            if record.best and record.start_cost is None:
                record.start_cost, record.start_method = record.best.cost, record.start_method or "initial"
        return record.best

    def _finished(self) -> bool:
        params = self.params
        out_of_rounds = params.stop.rounds is not None and self.record.rounds >= params.stop.rounds
        return out_of_rounds or self.context.done() or not (params.tabu.enabled or params.magnify.enabled)

    def _run_phase(self, name: str, phase: Phase, current: Solution) -> Solution | None:
        context, began, best = self.context, self.context.budget.effort(), self.record.best
        with context.phase(name):
            found = phase.run(current)
        gain = best.cost - self.record.best.cost if best and self.record.best else 0.0
        # Gains shrink by orders of magnitude over a run, so each is weighed against the latest ones.
        if gain:
            self._usual_gain = 0.7 * self._usual_gain + 0.3 * gain if self._usual_gain else gain
            gain /= self._usual_gain
        self._shares.spend(name, context.budget.effort() - began, gain)
        return found

    def _glass_is_due(self) -> bool:
        return not self._by_yield or self._shares.next() == "magnify"

    def _magnify(self, current: Solution) -> Solution:
        while self._glass_is_due() and not self.context.done():
            current = self._run_phase("magnify", self._glass, current) or current
            if not self.params.tabu.enabled:
                self.context.pool.offer(current)
                self._exchange()
            if not self._by_yield:
                break
        return current

    def _exchange(self) -> None:
        context, interval = self.context, self.params.pool.exchange_interval
        if self.shared is None or not interval or context.budget.effort() < self._next_exchange:
            return
        self._next_exchange = context.budget.effort() + interval
        with context.phase("pool"):
            offers, self._sent = context.pool.news(self._sent, RECEIVED)
            self.record.pool_sent += len(offers)
            for elite in self.shared.exchange(self.record.index, offers):
                if not context.done() and (solution := context.consider(elite.assignment)):
                    self.record.pool_received += 1
                    context.pool.offer(solution, RECEIVED)

    def _bound(self, last_chance: bool) -> None:
        """The first trajectory bounds the optimum once, when it has had time to find a good cutoff."""
        context, record, budget = self.context, self.record, self.context.budget
        seconds = self.params.bound.time_limit
        if not seconds or record.index or record.best is None or record.lower_bound is not None:
            return
        due = last_chance or budget.effort() >= min(0.05 * seconds, 1.0) or budget.fraction_used() >= 0.05
        if not due or budget.cancelled.is_set():
            return
        with context.phase("bound"):
            seconds = min(seconds, budget.seconds_left())
            bound = lower_bound(context.instance, record.best.cost, seconds, budget.out_of_time)
            if bound.assignment is not None and (solution := context.consider(bound.assignment)):
                context.pool.offer(solution)
            record.lower_bound = bound.value

    def _ending(self) -> Ending:
        record, budget = self.record, self.context.budget
        if record.ending == "infeasible":
            return "infeasible"
        if record.best and proves(record.lower_bound, record.best.cost):
            return "optimal"
        if record.best and reaches(record.best.cost, budget.limits.target):
            return "target"
        return "cancelled" if budget.cancelled.is_set() else "limit"
