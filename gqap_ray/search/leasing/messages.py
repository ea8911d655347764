"""What passes between the workers and the pool. Jobs go by their numbers in the finest level."""

from typing import NamedTuple

import numpy as np

from gqap_ray.problem.arrays import Indexes, Mask, Table
from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.selection import Yields
from gqap_ray.search.kernels.chains import Climate
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.population.population import Outcome


class Moves(NamedTuple):
    nodes: Numbers
    sources: Numbers
    targets: Numbers

    @classmethod
    def between(cls, before: np.ndarray, after: np.ndarray, nodes: Numbers | None = None) -> "Moves":
        """Of all nodes, or of those that are given."""
        moved = np.flatnonzero(before != after)
        parts = moved if nodes is None else nodes[moved], before[moved], after[moved]
        return cls(*(part.astype(np.int32) for part in parts))


class Stamp(NamedTuple):
    """One state of an assignment that the pool holds."""

    book: str = ""
    version: int = 0


class Update(NamedTuple):
    """What brings a copy to this `stamp`."""

    stamp: Stamp
    nodes: Numbers | None  # None for all
    agents: np.ndarray


class Lease(NamedTuple):
    """The nodes that are on these agents, within one of so many equal ranges of all nodes."""

    agents: Indexes
    stripe: int = 0
    stripes: int = 1


class Return(NamedTuple):
    """A worker gives back its lease, if it has one."""

    sender: int
    width: int  # of its run
    seen: Stamp
    wants_lease: bool = False
    moves: Moves | None = None
    whole: Solution | None = None  # to take the incumbent's place, if it is cheaper
    outcomes: tuple[Outcome, ...] = ()
    effort: float = 0.0  # the sender's, so far
    checks_every: float = np.inf  # it would check the incumbent, if nobody has for so much effort


class Grant(NamedTuple):
    cost: float  # of the incumbent; infinite while there is none
    update: Update | None
    lease: Lease | None
    gain: float  # of what was returned
    checks: bool  # the worker is to check the incumbent, and record it
    yields: Yields
    passes: float  # the nodes leased so far, over all nodes
    melting: bool


class Heating(NamedTuple):
    """A worker's wish for an annealing that all share."""

    hot: float
    sweeps: float
    share: float  # of the budget that is left
    usual: float  # the cost of a move
    hard: bool
    crew: int  # the workers that take part


class Stirred(NamedTuple):
    """What a worker has done to a region in that annealing."""

    moves: Moves
    prices: Table
    overloaded: Mask
    tries: int
    uphill: int


class MeltReturn(NamedTuple):
    sender: int
    seen: Stamp
    used: float  # the share of the run's budget
    heating: Heating
    stirred: Stirred | None = None


class MeltGrant(NamedTuple):
    update: Update | None  # None if there is nothing to anneal
    over: bool
    lease: Lease | None = None
    climate: Climate | None = None
    prices: Table | None = None
    idle: bool = False  # the worker is not among those that take part
