"""The rows and variables of a problem's sums: a row for each bound, a variable for what passes a priced one,
and an indicator for each cell of which it matters whether it is empty."""

from typing import Any

import numpy as np
from scipy import sparse

from gqap_ray.milp.choices import HEAVIEST, Choices, safe_capacities, safe_limits
from gqap_ray.milp.highs import Program
from gqap_ray.milp.rows import Entries, Rows
from gqap_ray.problem.arrays import Indexes, Mask, Vector
from gqap_ray.problem.problem import Problem
from gqap_ray.problem.sums.block import Block, Kind, positions
from gqap_ray.problem.sums.terms import Terms, terms_of

LEAST_SHARE = 1e-4  # of a capacity; a lighter job could slip into a closed agent within HiGHS's tolerance


class SumRows:
    """Adds them to a program whose first variables are the `choices`. No new variable has a negative cost.

    A `lean` program lets the capacity alone open an agent. Its bound is weaker, but HiGHS gets past the root
    of a large one much sooner. Its indicators must be made binary.
    """

    def __init__(self, program: Program, problem: Problem, choices: Choices, lean: bool = False) -> None:
        self._problem, self._choices, self._rows = problem, choices, Rows(program)
        self.constants: list[float] = []  # of the cost
        self.reach = 0.0  # the most that passing the bounds could cost
        self.indicators: list[Indexes] = []
        sums = problem.sums
        self._watched = (sums.opening > 0) | any(map(_asks_if_open, sums.blocks))
        self._opened = self._open_agents(program, lean)
        self.priced = int(self._opened[-1]) + 1  # up to here, a variable that is not zero pays its whole cost
        for block in sums.blocks:
            terms = terms_of(block, choices.agent, choices.width)
            {Kind.LIMIT: self._add_limit, Kind.PEAK: self._add_peak}.get(block.kind, self._add_count)(
                block, terms
            )
        self._add_ties()
        self.program = self._rows.program()

    def _open_agents(self, program: Program, lean: bool) -> Indexes:
        """Where opening earns something, another variable pays that back unless the agent has a job."""
        rows, opening, agent = self._rows, self._problem.sums.opening, self._choices.agent
        index, agents, earns = np.arange(len(agent)), np.arange(len(opening)), np.flatnonzero(opening < 0)
        closed = rows.variables(-opening[earns])
        rows.add(
            [(positions(len(agents), earns)[agent], index, -1), (agents[: len(earns)], closed, -1)],
            -np.ones(len(earns)),
        )
        self.constants += opening[earns].tolist()
        opened = rows.variables(np.maximum(opening, 0))
        self.indicators += [closed, opened]
        if self._watched.any():
            weights, room = safe_capacities(self._problem, self._choices)
            # Room that cannot be used up would only be a large coefficient.
            usable = np.minimum(room, np.ceil(np.bincount(agent, weights, len(room))))
            rows.add(
                [(agent, index, weights), (agents, opened, -usable * self._watched)], room * ~self._watched
            )
            rows.add([(agents, opened, 1)], np.ones(len(agents)))
            linked = index[self._watched[agent]]
            if lean:  # the rows above replace the first ones, of the capacities
                linked = linked[weights[linked] <= LEAST_SHARE * usable[agent[linked]]]
                program.at_most, program.limit = (
                    sparse.csr_array(program.at_most)[len(room) :],
                    program.limit[len(room) :],
                )
            each = np.arange(len(linked))
            rows.add([(each, linked, 1), (each, opened[agent[linked]], -1)], np.zeros(len(linked)))
        return opened

    def _indicators(self, block: Block, terms: Terms, wanted: Mask) -> Indexes:
        """For each cell: a variable that is at least 1 if a trigger is chosen there; or, under a negative
        sign, at most 0 if none is."""
        if _asks_if_open(block):
            return self._opened[block.agent_in[terms.cells.zone]]
        indicator, row = np.zeros(len(wanted), np.int64), _numbered(wanted)
        indicator[wanted] = variables = self._rows.variables(np.zeros(np.count_nonzero(wanted)))
        self.indicators.append(variables)
        each, triggers = np.arange(len(variables)), terms.trigger > 0
        if block.sign < 0:
            self._rows.add(
                [(each, variables, 1), (row[terms.cell], terms.choice, -1.0 * triggers)], np.zeros(len(each))
            )
            self._rows.add([(each, variables, 1)], np.ones(len(each)))
        else:
            live = wanted[terms.cell_of_share] & (
                np.bincount(terms.share, triggers, len(terms.cell_of_share)) > 0
            )
            row = _numbered(live)
            entries: Entries = [
                (row[terms.share], terms.choice, 1),
                (row, indicator[terms.cell_of_share], -1),
            ]
            self._rows.add(entries, np.zeros(np.count_nonzero(live)))
        return indicator

    def _add_limit(self, block: Block, terms: Terms) -> None:
        cells = terms.cells
        room: Any
        weights, room = terms.weight, block.most_of(cells.group, cells.zone) - cells.value
        reach = terms.reach(weights)
        live, gated = reach > room, np.zeros(len(room), bool)
        if block.triggers is not None:
            gated = cells.triggers == 0
            live &= ~gated | (np.bincount(terms.cell, terms.trigger, len(room)) > 0)
        row, room, entries = _numbered(live), np.where(live, room, 0), Entries()
        if block.hard:
            if block.of_empty(cells, lambda excess: excess > 0):
                self._rows.add([], [-1])
            weights, room = safe_limits(weights, terms.cell, room)
        else:  # HiGHS's tolerances can only make it cheaper, so bounds hold
            self.constants.append(block.of_empty(cells, lambda excess: block.price * np.maximum(excess, 0)))
            prices, unit = np.broadcast_to(block.price, block.zones)[cells.zone[live]], _unit(weights)
            self.reach += prices @ (reach - room)[live]
            entries.append((row[live], self._rows.variables(prices * unit), -1))
            weights, room = weights / unit, room / unit
        reach = terms.reach(weights)
        if (gated := gated & live).any():
            entries.append((row[gated], self._indicators(block, terms, gated)[gated], (reach - room)[gated]))
            room = np.where(gated, reach, room)
        elif block.per_agent and block.hard:  # a closed agent has no room
            agents = block.agent_in[cells.zone]
            shut = live & self._watched[agents] & (room > 0)
            entries.append((row[shut], self._opened[agents[shut]], -room[shut]))
            room = np.where(shut, 0, room)
        self._rows.add([(row[terms.cell], terms.choice, weights), *entries], room[live])

    def _add_count(self, block: Block, terms: Terms) -> None:
        cells = terms.cells
        bound = cells.group if block.kind is Kind.SPREAD else cells.zone
        room = (block.most - block.counts(cells)).ravel()
        reach = np.bincount(bound, cells.value == 0, len(room)) * max(block.sign, 0)
        live = reach > room
        row, wanted = _numbered(live), (cells.value == 0) & live[bound]
        entries: Entries = [(row[bound[wanted]], self._indicators(block, terms, wanted)[wanted], block.sign)]
        if not block.hard:
            entries.append(
                (row[live], self._rows.variables(np.full(np.count_nonzero(live), block.price)), -1)
            )
            self.reach += block.price * (reach - room)[live].sum()
        self._rows.add(entries, room[live].clip(min=-len(bound) - 1.0) if block.hard else room[live])

    def _add_peak(self, block: Block, terms: Terms) -> None:
        """Its variable counts from the least that the peak can be."""
        cells = terms.cells
        scale = np.ones(len(cells.zone)) if block.scale is None else block.scale[cells.zone]
        weights, fixed = terms.weight * scale[terms.cell], cells.value * scale
        lowest = block.peak(cells._replace(value=cells.value - terms.reach(-terms.weight)))
        unit = _unit(weights)
        (peak,) = self._rows.variables(np.array([block.price * unit]))
        self._rows.add(
            [(terms.cell, terms.choice, weights / unit), (np.arange(len(fixed)), peak, -1)],
            (lowest - fixed) / unit,
        )
        self.constants.append(block.price * lowest)
        self.reach += block.price * ((fixed + terms.reach(weights)).max(initial=lowest) - lowest)

    def _add_ties(self) -> None:
        """Some choices of one job exclude some of the other's; or, if that is shorter, need the rest."""
        choices, ties = self._choices, self._problem.sums.ties
        for tie, jobs in enumerate(ties.jobs):
            ours, theirs = (choices.first[job] + np.arange(choices.width[job]) for job in jobs)
            for some, barred in ties.exclusions(tie, choices.agent[ours], choices.agent[theirs]):
                if 2 * barred.sum() > len(barred):
                    self._rows.add([(0, ours[some], 1), (0, theirs[~barred], -1)], [0])
                else:
                    self._rows.add([(0, ours[some], 1), (0, theirs[barred], 1)], [1])


def _asks_if_open(block: Block) -> bool:
    """Whether its indicators are those of the agents that have a job."""
    if not (block.dense and block.per_agent and block.sign > 0):
        return False
    return block.kind in (Kind.SPREAD, Kind.VARIETY) or (
        block.triggers is not None and bool(block.triggers.all())
    )


def _numbered(kept: Mask) -> Any:
    return np.where(kept, np.cumsum(kept) - 1, -1)


def _unit(weights: Vector) -> float:
    """A power of two that brings them into HiGHS's range."""
    heaviest = np.abs(weights).max(initial=0)
    return (
        1.0 if 1 <= heaviest <= HEAVIEST or not heaviest else float(np.ldexp(1.0, np.frexp(heaviest)[1] - 10))
    )
