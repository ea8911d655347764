"""Limits on the distance between two jobs. They are the one condition that is no sum."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gqap_ray.problem.arrays import Indexes, Mask, Table
from gqap_ray.problem.metric import NO_GEOMETRY, Geometry
from gqap_ray.problem.sums.block import Placed, positions


class Ties(NamedTuple):
    """Each keeps the distance of its two jobs within its span, unless one of them is left out."""

    jobs: Indexes = np.zeros((0, 2), np.int64)
    spans: Table = np.zeros((0, 2))
    lengths: Table = np.zeros((0, 0))  # m × m, unless there is a `geometry`
    geometry: Geometry = NO_GEOMETRY
    outside: int = -1

    def distances(self, first: Any, second: Any) -> Table:
        return self.lengths[first, second] if len(self.lengths) else self.geometry.between(first, second)

    def breaks(self, ties: Any, first: Any, second: Any) -> Mask:
        """Whether these ties would be broken with their jobs on these agents. All three broadcast."""
        gaps = self.distances(first, second)
        void = (first == self.outside) | (second == self.outside)
        return ((gaps < self.spans[ties, 0]) | (gaps > self.spans[ties, 1])) & ~void

    def broken(self, placed: Placed) -> Indexes:
        ends = placed[self.jobs]
        ties = np.flatnonzero((ends >= 0).all(axis=1))
        return ties[self.breaks(ties, *ends[ties].T)] if len(ties) else ties

    def barred(self, placed: Placed, jobs: Any, agents: Indexes) -> Mask:
        """agents × jobs: where the `placed` jobs keep one of the others from going."""
        position, barred = positions(len(placed), jobs), np.zeros((len(jobs), len(agents)), bool)
        for end in (0, 1) if len(self.jobs) else ():
            own, theirs = position[self.jobs[:, end]], placed[self.jobs[:, 1 - end]]
            ties = np.flatnonzero((own >= 0) & (theirs >= 0))
            ends = (agents, theirs[ties, None]) if end == 0 else (theirs[ties, None], agents)
            np.logical_or.at(barred, own[ties], self.breaks(ties[:, None], *ends))
        return barred.T

    def only(self, kept: Mask) -> "Ties":
        return self._replace(jobs=self.jobs[kept], spans=self.spans[kept]) if kept.any() else NO_TIES

    def merged(self, image: Any) -> "Ties":
        """Jobs at -1 are dropped, and so are the ties within what becomes one job."""
        jobs = image[self.jobs].astype(np.int64)
        return self._replace(jobs=jobs).only((jobs >= 0).all(axis=1) & (jobs[:, 0] != jobs[:, 1]))

    def on(self, agents: Indexes, outside: int) -> "Ties":
        if not len(self.jobs):
            return self
        lengths = self.distances(agents[:, None], agents)
        return self._replace(lengths=lengths, geometry=NO_GEOMETRY, outside=outside)

    def exclusions(self, tie: int, ours: Indexes, theirs: Indexes) -> Iterator[tuple[Mask, Mask]]:
        """Of the agents open to a tie's jobs: some for the first, and those that then bar the second."""
        broken = self.breaks(tie, ours[:, None], theirs)
        first_of: dict[bytes, int] = {}
        kinds = np.array([first_of.setdefault(row.tobytes(), at) for at, row in enumerate(broken)])
        return ((kinds == at, broken[at]) for at in first_of.values() if broken[at].any())


NO_TIES = Ties()
