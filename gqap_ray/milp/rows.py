"""Adds rows and variables to a program."""

from typing import Any

import numpy as np
from scipy import sparse

from gqap_ray.milp import highs
from gqap_ray.milp.highs import Program
from gqap_ray.problem.arrays import Indexes, Vector

Entries = list[tuple[Any, Any, Any]]  # rows, columns and values, which broadcast


class Rows:
    def __init__(self, program: Program) -> None:
        self._program, self._costs = program, [program.cost]
        self._entries: Entries = []
        self._limits: list[Vector] = []
        self._rows, self._columns = 0, len(program.cost)

    def add(self, entries: Entries, limits: Any) -> None:
        """Each new row is at most its limit. They count from 0, and entries of a row -1 are dropped."""
        for entry in entries:
            row, column, value = np.broadcast_arrays(*map(np.atleast_1d, entry))
            kept = (row >= 0) & (value != 0)
            self._entries.append((self._rows + row[kept], column[kept], value[kept]))
        self._limits.append(np.array(limits, float))
        self._rows += len(limits)

    def variables(self, costs: Vector) -> Indexes:
        self._costs.append(costs)
        self._columns += len(costs)
        return np.arange(self._columns - len(costs), self._columns)

    def program(self) -> Program:
        program, cost = self._program, np.concatenate(self._costs)
        for matrix in (program.equal, program.at_most):
            matrix.resize((matrix.shape[0], len(cost)))
        added = highs.rows([(np.zeros(0, int),) * 3, *self._entries], (self._rows, len(cost)))
        at_most = sparse.vstack([program.at_most, added], format="csc")
        limit = np.concatenate([program.limit, *self._limits])
        return Program(cost, program.equal, program.equal_to, at_most, limit, program.binaries)
