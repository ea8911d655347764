"""An assignment with the log of its moves, and the copies that follow it."""

import uuid
from collections import deque
from itertools import islice

import numpy as np

from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.leasing.messages import Moves, Stamp, Update

MOST_ENTRIES = 10_000


class Book:
    def __init__(self, assignment: Numbers, agents: int) -> None:
        self.assignment, self.stamp = assignment, Stamp(uuid.uuid4().hex)
        self._log, self._logged, self._narrow = deque[Moves](), 0, np.min_scalar_type(agents - 1)

    def note(self, moves: Moves) -> None:
        """Those that have been made. More are not kept than would be shorter to send than all nodes."""
        self._log.appendleft(moves)
        self._logged += len(moves.nodes)
        self.stamp = self.stamp._replace(version=self.stamp.version + 1)
        while self._logged > len(self.assignment) / 2 or len(self._log) > MOST_ENTRIES:
            self._logged -= len(self._log.pop().nodes)

    def since(self, seen: Stamp) -> Update:
        behind = self.stamp.version - seen.version
        if seen.book != self.stamp.book or behind > len(self._log):
            return Update(self.stamp, None, self.assignment.astype(self._narrow))
        nodes = np.concatenate([self.assignment[:0], *(moves.nodes for moves in islice(self._log, behind))])
        return Update(self.stamp, nodes, self.assignment[nodes].astype(self._narrow))


class Copy:
    def __init__(self, nodes: int) -> None:
        self.assignment, self.stamp = np.zeros(nodes, np.int32), Stamp()

    def follow(self, update: Update) -> None:
        self.assignment[slice(None) if update.nodes is None else update.nodes] = update.agents
        self.stamp = update.stamp
