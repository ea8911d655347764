"""The rows and variables of a subproblem's rules."""

from typing import Any

import numpy as np
from scipy import sparse

from gqap_ray.milp import highs
from gqap_ray.milp.choices import HEAVIEST, Choices, safe_capacities, safe_limits
from gqap_ray.milp.highs import Program
from gqap_ray.problem.arrays import Indexes, Vector, negated
from gqap_ray.problem.problem import Problem
from gqap_ray.problem.rules import BASE, HELD, LEAST, SLOPE, SOFT, Rules


class RuleRows:
    """Adds them to a program whose first variables are the `choices`."""

    def __init__(self, program: Program, problem: Problem, rules: Rules, choices: Choices) -> None:
        self._program, self._problem, self._rules, self._choices = program, problem, rules, choices
        self._index, self._agents = np.arange(len(choices.job)), np.arange(len(problem.room))
        self._entries: list[tuple[Any, Any, Any]] = []
        self._limits, self._costs = list[Vector](), [program.cost]
        self._row_count = 0
        self.opened: Indexes = np.zeros(0, np.int64)  # the variables that say whether an agent is used
        self.reach = 0.0  # the most that its variables could cost

    def program(self) -> Program:
        self._add_ties()
        self._add_moves()
        if self._rules.selects_agents:
            self._add_opening()
        if self._rules.charges:
            self._add_charges()
        program, cost = self._program, np.concatenate(self._costs)
        if not self._entries:
            return program
        for matrix in (program.equal, program.at_most):
            matrix.resize((matrix.shape[0], len(cost)))
        at_most = sparse.vstack(
            [program.at_most, highs.rows(self._entries, (self._row_count, len(cost)))], format="csc"
        )
        limit = np.concatenate([program.limit, *self._limits])
        return Program(cost, program.equal, program.equal_to, at_most, limit, program.binaries)

    def _rows(self, entries: list[tuple[Any, Any, Any]], limits: Any) -> None:
        self._entries += [(self._row_count + row, column, value) for row, column, value in entries]
        self._limits.append(np.array(limits, float))
        self._row_count += len(limits)

    def _variables(self, costs: Vector) -> Indexes:
        self._costs.append(costs)
        return sum(map(len, self._costs[:-1])) + np.arange(len(costs))

    def _add_ties(self) -> None:
        """Some choices of one job exclude some of the other's; or, if that is shorter, need the rest."""
        choices = self._choices
        for tie, jobs in enumerate(self._rules.ties[:, :2]):
            ours, theirs = (choices.first[job] + np.arange(choices.width[job]) for job in jobs)
            for some, barred in self._rules.exclusions(tie, choices.agent[ours], choices.agent[theirs]):
                if 2 * barred.sum() > len(barred):
                    self._rows([(0, ours[some], 1), (0, theirs[~barred], -1)], [0])
                else:
                    self._rows([(0, ours[some], 1), (0, theirs[barred], 1)], [1])

    def _add_moves(self) -> None:
        rules, choices = self._rules, self._choices
        if rules.most_moves < np.inf:
            (job, home, count), staying = rules.homes.T, np.zeros(self._problem.costs.shape)
            staying[home, job] = count
            self._rows(
                [(0, self._index, -staying[choices.agent, choices.job])], [rules.most_moves - count.sum()]
            )

    def _add_opening(self) -> None:
        rules, index, agent, agents = self._rules, self._index, self._choices.agent, self._agents
        self.opened = opened = self._variables(np.zeros(len(agents)))
        real = agents != rules.outside
        self._rows([(index, index, 1), (index, opened[agent], -1)], np.zeros(len(index)))
        self._rows([(agents, opened, 1)], np.ones(len(agents)))
        self._rows([(agents, opened, -1)], -rules.agents[:, HELD])
        if rules.most_open < np.inf:
            self._rows([(0, opened[real], 1)], [rules.most_open])
            weights, room = safe_capacities(self._problem, self._choices)
            usable = np.minimum(room, np.ceil(np.bincount(agent, weights, len(room))))
            self._rows([(agent, index, weights), (agents, opened, -usable)], np.zeros(len(agents)))
        if (lack := np.maximum(rules.agents[:, LEAST] - rules.agents[:, BASE], 0)).any():
            weights, room = safe_limits(negated(self._problem.weights), -lack, self._choices)
            self._rows([(agent, index, weights), (agents, opened, -room)], np.zeros(len(agents)))

    def _add_charges(self) -> None:
        """HiGHS's tolerances can only make these cheaper, so bounds hold."""
        rules, index, agent, agents = self._rules, self._index, self._choices.agent, self._agents
        real = agents != rules.outside
        weights, base = (
            self._problem.weights[agent, self._choices.job] * real[agent],
            rules.agents[:, BASE] * real,
        )
        heaviest = weights.max(initial=0)
        unit = 1.0 if 1 <= heaviest <= HEAVIEST or not heaviest else np.ldexp(1.0, np.frexp(heaviest)[1] - 10)
        most, loads = base + np.bincount(agent, weights, len(agents)), (agent, index, weights / unit)
        if (slopes := rules.agents[:, SLOPE]).any():
            room = np.where(slopes > 0, np.minimum(rules.agents[:, SOFT], most), most) - base
            self._rows([loads, (agents, self._variables(slopes * unit), -1)], room / unit)
            self.reach += slopes @ (most - base - room)
        if rules.peak_cost:
            (peak,) = self._variables(np.array([rules.peak_cost * unit]))
            self._rows([loads, (agents, peak, -1)], -base / unit)
            self._rows([(0, peak, -1)], [-rules.least_peak / unit])
            self.reach += rules.peak_cost * max(most.max(), rules.least_peak)
