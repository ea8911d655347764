"""OR-Tools' CP-SAT. It carries a HiGHS of its own, so nothing here may import ours.

A pair of jobs with a flow pays for each level of a hierarchy at which it is parted. Under other distances it
looks its cost up in a table. Decimals are scaled to whole numbers, and loads are rounded to the safe side.
"""

import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import psutil
from ortools.sat.python import cp_model
from scipy import sparse

from gqap_ray.problem.arrays import Assignment, Mask, Table, Vector, is_whole, magnitude
from gqap_ray.problem.computed import extreme_rows
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.reduction import Reduction
from gqap_ray.problem.sums.block import Block, Kind
from gqap_ray.problem.sums.table import Sums
from gqap_ray.problem.sums.terms import Terms, terms_of
from gqap_ray.problem.sums.ties import Ties
from gqap_ray.solvers.handle import SolverFailure, SolverRun
from gqap_ray.solvers.peers.hierarchy import Tier, levels_of

DIGITS = 1e9  # that the largest of some decimals is scaled to


def _total(variables: Any, amounts: Any) -> Any:
    return cp_model.LinearExpr.weighted_sum(list(variables), np.rint(amounts).astype(np.int64).tolist())


class SatModel:
    def __init__(self, reduction: Reduction, hint: Assignment | None) -> None:
        instance, core, sums = reduction.instance, reduction.core, reduction.sums
        self.model, self._core, self._hint = cp_model.CpModel(), core, hint
        self._agents = np.zeros(core.n, np.int64) if hint is None else hint
        dearest = (
            magnitude(extreme_rows(core.costs)),
            magnitude(sums.opening),
            abs(core.links).max() * magnitude(core.distances),
            *(np.max(block.price) * magnitude(block.weights) for block in sums.priced),
        )
        self._scale = 1.0 if instance.integral else DIGITS / (max(dearest) or 1)
        on = [[self._flag(at == agent) for at in self._agents] for agent in range(core.m)]
        self.on, self._places = np.array(on, dtype=object), dict[tuple[int, int], Any]()
        costs = core.costs + np.outer(core.distances.diagonal(), core.links.diagonal())
        self._terms = [_total(self.on.ravel(), self._scale * costs.ravel())]
        for job in range(core.n):
            self.model.add_exactly_one(self.on[:, job].tolist())
        for agent, job in np.argwhere(~core.permitted):
            self.model.add(self.on[agent, job] == 0)
        self._used, self._cliques = dict[int, Any](), set(sums.outline.clique_blocks)
        self._add_loads(sums)
        for block in sums.beyond_loads.blocks:
            self._add_block(block)
        self._add_ties(sums.ties)
        if core.quadratic:
            self._add_flows()
        self.model.minimize(sum(self._terms))

    def _flag(self, hinted: Any) -> Any:
        return self._hinted(self.model.new_bool_var(""), hinted)

    def _hinted(self, variable: Any, value: Any) -> Any:
        if self._hint is not None:
            self.model.add_hint(variable, int(value))
        return variable

    def _add_loads(self, sums: Sums) -> None:
        core, model, outline = self._core, self.model, sums.outline
        loads = zip([core.weights, *outline.weights], [core.limits, *outline.room], strict=True)
        whole = [_in_whole_numbers(weights, room) for weights, room in loads]
        for agent, row in enumerate(self.on):
            used = self._any(row, agent in self._agents) if sums.opening[agent] else None
            if used is not None:
                self._used[agent] = used
                self._terms.append(round(self._scale * sums.opening[agent]) * used)
            for weights, room in whole:
                limit = int(room[agent])
                model.add(
                    _total(row, weights[agent]) <= (limit if used is None or limit < 0 else limit * used)
                )

    def _any(self, flags: Any, hinted: Any) -> Any:
        self.model.add_max_equality(flag := self._flag(hinted), list(flags))
        return flag

    def _add_block(self, block: Block) -> None:
        core = self._core
        terms = terms_of(block, np.tile(np.arange(core.m), core.n), np.full(core.n, core.m))
        order, cells = np.argsort(terms.cell, kind="stable"), terms.cells
        jobs, agents = np.divmod(terms.choice, core.m)
        flags, chosen, opened = self.on[agents, jobs], self._agents[jobs] == agents, defaultdict(list)
        if block.kind is Kind.LIMIT and block.hard and block.of_empty(cells, lambda excess: excess > 0):
            self.model.add_bool_or([])
        peak = self._peak(block, terms) if block.kind is Kind.PEAK else None
        parts = np.split(order, np.flatnonzero(np.diff(terms.cell[order])) + 1)
        for group, zone, own in zip(cells.group, cells.zone, parts, strict=False):
            weights, triggers = terms.weight[own], own[terms.trigger[own] > 0]
            price = np.broadcast_to(block.price, block.zones)[zone]
            if peak is not None:
                scale = self._scale * price * (1 if block.scale is None else block.scale[zone])
                self.model.add(_total(flags[own], scale * weights) <= peak)
            elif block.kind is not Kind.LIMIT:
                flag, hinted = self._any(flags[own], chosen[own].any()), chosen[own].any()
                opened[group if block.kind is Kind.SPREAD else zone].append((flag, hinted))
            elif block.triggers is not None:
                if len(triggers):
                    gate = self._any(flags[triggers], chosen[triggers].any())
                    self._bound(price, flags[own], weights, block.most_of(group, zone), chosen[own], gate)
            elif block in self._cliques:
                used = self._used.get(agents[own[0]])
                self.model.add_at_most_one(flags[own].tolist() + ([] if used is None else [~used]))
            else:
                self._bound(price, flags[own], weights, block.most_of(group, zone), chosen[own])
        if block.kind in (Kind.SPREAD, Kind.VARIETY):
            for at, most in enumerate((block.most + 0 * block.counts(cells)).ravel()):
                counted, hinted = np.array(opened[at], object).reshape(-1, 2).T
                self._bound(
                    block.price, counted, np.full(len(counted), float(block.sign)), most, hinted.astype(bool)
                )

    def _bound(
        self, price: float, flags: Any, weights: Vector, most: Any, hinted: Mask, gate: Any = None
    ) -> None:
        """What passes a priced one is a variable in units of the cost."""
        if weights.clip(min=0).sum() <= most:
            return
        if price == np.inf:
            weights, room = _in_whole_numbers(weights, most)
            bound = self.model.add(_total(flags, weights) <= int(room))
        else:
            weights, room = np.rint(self._scale * price * weights), round(self._scale * price * most)
            charge = self.model.new_int_var(0, max(int(weights.clip(min=0).sum()) - room, 0), "")
            self._terms.append(self._hinted(charge, max(weights @ hinted - room, 0)))
            bound = self.model.add(_total(flags, weights) <= charge + room)
        if gate is not None:
            bound.only_enforce_if(gate)

    def _peak(self, block: Block, terms: Terms) -> Any:
        slope, cells = self._scale * block.price, terms.cells
        lowest, highest = (
            block.peak(cells._replace(value=sign * terms.reach(sign * terms.weight))) for sign in (-1, 1)
        )
        peak = self.model.new_int_var(round(slope * lowest), round(slope * highest) + len(block.job), "")
        self._terms.append(self._hinted(peak, np.ceil(self._scale * block.cost(self._agents))))
        return peak

    def _add_ties(self, ties: Ties) -> None:
        agents = np.arange(self._core.m)
        for tie, (job, other) in enumerate(ties.jobs):
            for some, barred in ties.exclusions(tie, agents, agents):
                self.model.add_at_most_one(self.on[some, job].tolist() + self.on[barred, other].tolist())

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


def _in_whole_numbers(weights: Table, room: Any) -> tuple[Table, Any]:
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
    stated, solver = SatModel(reduction, hint), cp_model.CpSolver()
    solver.parameters.random_seed = run.seed % 2**31
    solver.parameters.max_time_in_seconds = max(run.seconds_left(), 1e-3)
    with _threads(solver.parameters, run):
        status = solver.solve(stated.model, _Reporter((core.m, core.n), reduction, run))
    if status == cp_model.MODEL_INVALID:
        raise SolverFailure(f"CP-SAT refused the model: {stated.model.validate()[:200]}")
