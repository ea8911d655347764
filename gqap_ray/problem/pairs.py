"""The pairs of a job and an agent that are pinned or forbidden, where a table of all would be too large."""

from dataclasses import dataclass, field

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes, Mask


def _none() -> Indexes:
    return np.zeros((0, 2), np.int64)


@dataclass(eq=False)
class Pairs:
    """Each has a column of jobs and one of agents."""

    pinned: Indexes = field(default_factory=_none)
    forbidden: Indexes = field(default_factory=_none)

    def __bool__(self) -> bool:
        return len(self.pinned) + len(self.forbidden) > 0

    def permitted(self, m: int, jobs: Indexes) -> Mask:
        """m×K: where these jobs may be."""
        permitted, order = np.ones((m, len(jobs)), dtype=bool), np.argsort(jobs)
        for pairs, pins in ((self.pinned, True), (self.forbidden, False)):
            if len(pairs) and len(pairs := pairs[np.isin(pairs[:, 0], jobs)]):
                columns = order[np.searchsorted(jobs, pairs[:, 0], sorter=order)]
                if pins:
                    permitted[:, columns] = False
                permitted[pairs[:, 1], columns] = pins
        return permitted

    def permit(self, assignment: Assignment) -> Mask:
        """For each job, whether it may be where it is."""
        pinned, forbidden, permit = self.pinned, self.forbidden, np.ones(len(assignment), dtype=bool)
        if self:
            permit[pinned[assignment[pinned[:, 0]] != pinned[:, 1], 0]] = False
            permit[forbidden[assignment[forbidden[:, 0]] == forbidden[:, 1], 0]] = False
        return permit
