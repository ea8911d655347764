"""The pairs of a job and an agent that are pinned or forbidden."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes, Mask
from gqap_ray.problem.sizes import check_cells


@dataclass(frozen=True, eq=False)
class Forbidden:
    """A mask of agents for each job. Jobs with equal masks share a row, and it is held as bits."""

    m: int = 0
    row: Indexes = field(default_factory=lambda: np.zeros(0, np.int64))  # -1 for a free job; empty if all are
    bits: np.ndarray = field(default_factory=lambda: np.zeros((0, 0), np.uint8))

    @classmethod
    def of_masks(cls, row: Indexes, masks: Mask) -> "Forbidden":
        """Job j may not go where `masks[row[j]]` is true."""
        return cls._shared(masks.shape[1], row, np.packbits(masks, axis=1))

    @classmethod
    def of_pairs(cls, m: int, n: int, pairs: Indexes) -> "Forbidden":
        (jobs, agents), restricted = pairs.T, np.zeros(n, bool)
        restricted[jobs] = True
        row = np.where(restricted, np.cumsum(restricted) - 1, -1)
        check_cells("words for forbidden pairs", int(restricted.sum()), m // 64)
        bits = np.zeros((restricted.sum(), (m + 7) // 8), np.uint8)
        np.bitwise_or.at(bits, (row[jobs], agents // 8), (128 >> agents % 8).astype(np.uint8))
        return cls._shared(m, row, bits)

    @classmethod
    def _shared(cls, m: int, row: Indexes, bits: np.ndarray) -> "Forbidden":
        used = np.flatnonzero(np.isin(np.arange(len(bits)), row) & bits.any(axis=1))
        if not len(used):
            return NOTHING
        whole_rows = np.ascontiguousarray(bits[used]).view(f"V{bits.shape[1]}").ravel()
        number = np.full(len(bits) + 1, -1)
        _, first, number[used] = np.unique(whole_rows, return_index=True, return_inverse=True)
        return cls(m, number[row], bits[used[first]])

    def __len__(self) -> int:
        """The number of pairs."""
        return int(np.bitwise_count(self.bits).sum(axis=1)[self.row[self.row >= 0]].sum())

    def __bool__(self) -> bool:
        return len(self.row) > 0

    def __or__(self, other: "Forbidden") -> "Forbidden":
        if not (self and other):
            return self or other
        both, row = np.unique(np.column_stack([self.row, other.row]), axis=0, return_inverse=True)
        return self._shared(self.m, row, self._rows(both[:, 0]) | other._rows(both[:, 1]))

    def _rows(self, rows: Indexes) -> np.ndarray:
        return np.where(rows[:, None] >= 0, self.bits[rows], 0)

    @property
    def jobs(self) -> Indexes:
        """Those that may not go everywhere."""
        return np.flatnonzero(self.row >= 0)

    def masks(self, jobs: Indexes | None = None) -> Mask:
        """A row for each of these jobs; or else the shared rows."""
        bits = self.bits if jobs is None else self._rows(self.row[jobs])
        return np.unpackbits(bits, axis=1, count=self.m).view(bool)

    def bars(self, jobs: Any, agents: Any) -> Mask:
        rows = self.row[jobs]
        return (self.bits[rows, agents // 8] & (128 >> agents % 8) > 0) & (rows >= 0) & (agents >= 0)

    def pairs(self) -> Indexes:
        """A column of jobs and one of agents, sorted."""
        jobs, step, found = self.jobs, (1 << 24) // (self.m + 1), [np.zeros((0, 2), np.int64)]
        for first in range(0, len(jobs), step):
            at, agents = np.nonzero(self.masks(jobs[first : first + step]))
            found.append(np.column_stack([jobs[first + at], agents]))
        return np.concatenate(found)

    def merged(self, image: Indexes, m: int) -> "Forbidden":
        """With each job renumbered, and perhaps more agents. Jobs that get one number become one."""
        if not self:
            return self
        bits = np.pad(self.bits, ((0, 0), (0, (m + 7) // 8 - self.bits.shape[1])))
        sizes, row = np.bincount(image), np.full(image.max() + 1, -1)
        row[image] = self.row
        joined = self.jobs[sizes[image[self.jobs]] > 1]
        groups, group = np.unique(image[joined], return_inverse=True)
        united, row[groups] = (
            np.zeros((len(groups), bits.shape[1]), np.uint8),
            len(bits) + np.arange(len(groups)),
        )
        np.bitwise_or.at(united, group, bits[self.row[joined]])
        return self._shared(m, row, np.vstack([bits, united]))


NOTHING = Forbidden()


@dataclass(eq=False)
class Pairs:
    pinned: Indexes = field(default_factory=lambda: np.zeros((0, 2), np.int64))  # a job and an agent each
    forbidden: Forbidden = NOTHING

    def __bool__(self) -> bool:
        return bool(len(self.pinned) or self.forbidden)

    def permitted(self, m: int, jobs: Indexes) -> Mask:
        """m×K: where these jobs may be."""
        permitted, order = np.ones((m, len(jobs)), dtype=bool), np.argsort(jobs)
        if len(pins := self.pinned[np.isin(self.pinned[:, 0], jobs)]):
            columns = order[np.searchsorted(jobs, pins[:, 0], sorter=order)]
            permitted[:, columns] = False
            permitted[pins[:, 1], columns] = True
        if self.forbidden:
            permitted &= ~self.forbidden.masks(jobs).T
        return permitted

    def permit(self, assignment: Assignment) -> Mask:
        """For each job, whether it may be where it is."""
        permit = np.ones(len(assignment), dtype=bool)
        if self.forbidden:
            permit = ~self.forbidden.bars(slice(None), assignment)
        if len(pinned := self.pinned):
            permit[pinned[assignment[pinned[:, 0]] != pinned[:, 1], 0]] = False
        return permit
