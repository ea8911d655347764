"""OR-Tools' CP-SAT. It carries a HiGHS of its own, so nothing here may import ours.

A pair of jobs with a flow pays for each level of a hierarchy at which it is parted. Under other distances it
looks its cost up in a table. Decimals are scaled to whole numbers, and loads are rounded to the safe side.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import psutil
from ortools.sat.python import cp_model
from scipy import sparse

from gqap_ray.problem.arrays import Assignment, Indexes, Table, Vector, is_whole, magnitude
from gqap_ray.problem.computed import extreme_rows
from gqap_ray.problem.counters import Counters
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.reduction import Reduction
from gqap_ray.problem.rules import LEAST, SLOPE, SOFT, Rules
from gqap_ray.problem.solution import agent_loads
from gqap_ray.solvers.handle import SolverFailure, SolverRun
from gqap_ray.solvers.peers.hierarchy import Tier, levels_of

DIGITS = 1e9  # that the largest of some decimals is scaled to


def _total(variables: Any, amounts: Any) -> Any:
    return cp_model.LinearExpr.weighted_sum(list(variables), np.rint(amounts).astype(np.int64).tolist())


class SatModel:
    def __init__(self, core: Instance, counters: Counters, hint: Assignment | None) -> None:
        self.model, self._core, self._hint = cp_model.CpModel(), core, hint
        self._agents = np.zeros(core.n, np.int64) if hint is None else hint
        rules = counters.rules
        dearest = (
            magnitude(extreme_rows(core.costs)),
            (rules.peak_cost + rules.agents[:, SLOPE].max(initial=0)) * magnitude(core.weights),
            magnitude(counters.opening),
            abs(core.links).max() * magnitude(core.distances),
        )
        charges = np.concatenate(
            [counters.opening, rules.agents[:, [SOFT, SLOPE]].ravel(), [rules.peak_cost]]
        )
        whole = is_whole(charges) and (is_whole(core.weights) or not rules.charges)
        self._scale = 1.0 if core.integral and whole else DIGITS / (max(dearest) or 1)
        on = [[self._flag(at == agent) for at in self._agents] for agent in range(core.m)]
        self.on, self._places = np.array(on, dtype=object), dict[tuple[int, int], Any]()
        costs = core.costs + np.outer(core.distances.diagonal(), core.links.diagonal())
        self._terms = [_total(self.on.ravel(), self._scale * costs.ravel())]
        for job in range(core.n):
            self.model.add_exactly_one(self.on[:, job].tolist())
        for agent, job in np.argwhere(~core.permitted):
            self.model.add(self.on[agent, job] == 0)
        self._add_counters(counters)
        if rules.active:
            self._add_rules(rules)
        if core.quadratic:
            self._add_flows()
        self.model.minimize(sum(self._terms))

    def _flag(self, hinted: Any) -> Any:
        return self._hinted(self.model.new_bool_var(""), hinted)

    def _hinted(self, variable: Any, value: Any) -> Any:
        if self._hint is not None:
            self.model.add_hint(variable, int(value))
        return variable

    def _add_counters(self, counters: Counters) -> None:
        core, model = self._core, self.model
        loads = zip([core.weights, *counters.weights], [core.limits, *counters.room], strict=True)
        whole = [_in_whole_numbers(weights, room) for weights, room in loads]
        for agent, row in enumerate(self.on):
            used = self._flag(agent in self._agents) if counters.opening[agent] else None
            if used is not None:
                model.add_max_equality(used, row.tolist())
                self._terms.append(round(self._scale * counters.opening[agent]) * used)
            for weights, room in whole:
                limit = int(room[agent])
                model.add(
                    _total(row, weights[agent]) <= (limit if used is None or limit < 0 else limit * used)
                )
            for group in counters.groups() if agent != counters.outside else ():
                model.add_at_most_one(row[group].tolist() + ([] if used is None else [~used]))

    def _add_rules(self, rules: Rules) -> None:
        core, model, agents = self._core, self.model, np.arange(self._core.m)
        for tie, (job, other) in enumerate(rules.ties[:, :2]):
            for some, barred in rules.exclusions(tie, agents, agents):
                model.add_at_most_one(self.on[some, job].tolist() + self.on[barred, other].tolist())
        if rules.most_moves < np.inf:
            job, home, count = rules.homes.T
            model.add(_total(self.on[home, job], count) >= int(count.sum() - rules.most_moves))
        real = agents[agents != rules.outside]
        if rules.selects_agents:
            used = [self._flag(agent in self._agents) for agent in real]
            weights, room = _in_whole_numbers(-core.weights, -rules.agents[:, LEAST])
            for agent, flag in zip(real, used, strict=True):
                model.add_max_equality(flag, self.on[agent].tolist())
                model.add(_total(self.on[agent], weights[agent]) <= int(room[agent]) * flag)
            model.add(sum(used) <= int(min(rules.most_open, core.m)))
        if rules.charges:
            self._add_charges(rules, real)

    def _add_charges(self, rules: Rules, agents: Indexes) -> None:
        """Each is a variable in units of the cost."""
        weights, loads = self._core.weights, agent_loads(self._core.weights, self._agents)

        def at_least(charged: Indexes, slope: float, free: float) -> None:
            slope *= self._scale
            most = int(np.ceil(slope * weights[charged]).sum(axis=1).max())
            charge = self._hinted(
                self.model.new_int_var(0, most, ""), max(slope * (loads[charged].max() - free), 0)
            )
            for agent in charged:
                self.model.add(
                    _total(self.on[agent], slope * weights[agent]) <= charge + round(min(slope * free, most))
                )
            self._terms.append(charge)

        for agent in np.flatnonzero(rules.agents[:, SLOPE]):
            at_least(np.array([agent]), rules.agents[agent, SLOPE], rules.agents[agent, SOFT])
        if rules.peak_cost:
            at_least(agents, rules.peak_cost, 0)

    def _place(self, level: int, groups: Any, job: int) -> Any:
        if (level, job) not in self._places:
            place = self._hinted(self.model.new_int_var(0, int(groups.max()), ""), groups[self._agents[job]])
            self.model.add(place == _total(self.on[:, job], groups))
            self._places[level, job] = place
        return self._places[level, job]

    def _add_flows(self) -> None:
        links, levels = self._core.links, levels_of(self._core.distances)
        pairs = sparse.triu(abs(links) + abs(links.T), 1).tocoo()
        if not pairs.nnz:
            return
        there, back = links[pairs.row, pairs.col], links[pairs.col, pairs.row]
        for job, other, out, inward in zip(pairs.row, pairs.col, there, back, strict=True):
            if levels is None:
                self._look_up(job, other, out * self._core.distances + inward * self._core.distances.T)
            else:
                self._part(job, other, out + inward, levels)

    def _part(self, job: int, other: int, flow: float, levels: list[Tier]) -> None:
        finer = None
        for level, (groups, step) in enumerate(levels):
            first, second = (self._place(level, groups, each) for each in (job, other))
            parted = self._flag(groups[self._agents[job]] != groups[self._agents[other]])
            if flow * step > 0:
                self.model.add(first == second).only_enforce_if(~parted)
            else:
                self.model.add(first != second).only_enforce_if(parted)
            if finer is not None:
                self.model.add_implication(parted, finer)
            self._terms.append(round(self._scale * flow * step) * (finer := parted))

    def _look_up(self, job: int, other: int, table: Table) -> None:
        m, costs = len(table), np.rint(self._scale * table).astype(np.int64).ravel().tolist()
        first, second = (self._place(0, np.arange(m), each) for each in (job, other))
        hinted = m * self._agents[job] + self._agents[other]
        index = self._hinted(self.model.new_int_var(0, m * m - 1, ""), hinted)
        cost = self._hinted(self.model.new_int_var(min(costs), max(costs), ""), costs[hinted])
        self.model.add(index == m * first + second)
        self.model.add_element(index, costs, cost)
        self._terms.append(cost)


def _in_whole_numbers(weights: Table, room: Vector) -> tuple[Table, Vector]:
    scale = 1.0 if is_whole(weights) else 1e3 * DIGITS / magnitude(weights)
    scaled = weights if scale == 1 else np.ceil(scale * weights)
    return scaled, np.floor(np.clip(scale * room, -(2.0**60), 2.0**60))


class _Reporter(cp_model.CpSolverSolutionCallback):
    def __init__(self, size: tuple[int, int], reduction: Reduction, run: SolverRun) -> None:
        super().__init__()
        self._size, self._reduction, self._run = size, reduction, run

    def on_solution_callback(self) -> None:
        """The choices are the model's first variables."""
        values = np.fromiter(self.response_proto.solution, np.int64, self._size[0] * self._size[1])
        self._run.report(self._reduction.outward(values.reshape(self._size).argmax(axis=0)))


@contextmanager
def _threads(parameters: Any, run: SolverRun) -> Iterator[None]:
    """A single thread runs no neighbourhood search, so one worker gets two that share its CPU."""
    parameters.num_workers = run.options.get("threads", run.workers)
    if run.workers > 1 or "threads" in run.options:
        yield
    elif not hasattr(os, "sched_setaffinity"):
        parameters.interleave_search = True  # its own way to take turns, which does less well
        yield
    else:
        allowed, parameters.num_workers = os.sched_getaffinity(0), 2
        os.sched_setaffinity(0, {psutil.Process().cpu_num()})
        try:
            yield
        finally:
            os.sched_setaffinity(0, allowed)


def solve(instance: Instance, run: SolverRun) -> None:
    core = (reduction := Reduction(instance)).core
    initial = instance.today if run.initial is None else run.initial
    hint = None if initial is None else np.maximum(reduction.inward(initial), 0)
    stated, solver = SatModel(core, reduction.counters or Counters.none(core.m), hint), cp_model.CpSolver()
    solver.parameters.random_seed = run.seed % 2**31
    solver.parameters.max_time_in_seconds = max(run.seconds_left(), 1e-3)
    with _threads(solver.parameters, run):
        status = solver.solve(stated.model, _Reporter((core.m, core.n), reduction, run))
    if status == cp_model.MODEL_INVALID:
        raise SolverFailure(f"CP-SAT refused the model: {stated.model.validate()[:200]}")
