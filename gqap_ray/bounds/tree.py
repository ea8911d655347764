"""Branch-and-bound on the dual. A node is the placements that are still possible."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np

from gqap_ray.bounds.branching import GROWTH, Branching
from gqap_ray.bounds.dual import COLD, WARM, DualBound, Relaxed, root_schedule, suits_dual
from gqap_ray.bounds.enumeration import MOST_JOBS, enumerated
from gqap_ray.bounds.finishing import Finisher
from gqap_ray.bounds.frontier import Frontier, Node
from gqap_ray.bounds.lower import decimal_margin, lower_bound, rounded
from gqap_ray.bounds.stealing import Subtree
from gqap_ray.problem.arrays import Assignment, Mask
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.problem import Problem
from gqap_ray.problem.reduction import Reduction
from gqap_ray.problem.sums.table import Sums

# Of the time, before the first branching: for the bounds that need no tree, and for HiGHS on the whole
# where there are side conditions, most of which the dual relaxes.
PLAIN_SHARE, HIGHS_SHARE = 0.1, 0.3
# So many jobs are tried out, at nodes that still lack this share of what the root did.
TRIALS, TRIAL_LACK = 3, 0.7


class Searcher(Protocol):
    """What the tree needs of the trajectory that it runs in."""

    def best_cost(self) -> float: ...

    def offer(self, assignment: Assignment) -> float:
        """Its cost, or infinity if it is not feasible."""

    def seconds_left(self) -> float: ...

    def must_stop(self) -> bool: ...


class Tree:
    def __init__(self, instance: Instance, frontier: Frontier, searcher: Searcher) -> None:
        self._instance, self._frontier, self._searcher = instance, frontier, searcher
        self._reduction, self._seconds = Reduction(instance), searcher.seconds_left()
        self._branches = suits_dual(self._reduction.core, self._seconds)
        self._floor, self._nodes = math.inf, 0  # of the step under way

    def step(self) -> bool:
        """Work on one open node, if there is any."""
        if (node := self._frontier.take()) is None:
            return False
        self._floor, self._nodes = self._searcher.best_cost(), 0
        if node.subtree.bound > self._cutoff:
            children = []
        elif not node.subtree.placements:
            children = self._begin(node.subtree)
        elif node.warmth is None:
            children = self._revive(node.subtree)
        else:
            children = self._branch(*node.warmth)
        self._frontier.replace(children, self._floor, self._nodes)
        return True

    @property
    def _cutoff(self) -> float:
        """A node whose bound passes this holds nothing cheaper than the best solution."""
        best = self._searcher.best_cost()
        return best - (1 if self._instance.integral else self._margin(best))

    @cached_property
    def _margin(self) -> Callable[[float], float]:
        return decimal_margin(self._instance)

    @cached_property
    def _problem(self) -> Problem:
        return self._reduction.whole()

    @cached_property
    def _dual(self) -> DualBound:
        return DualBound(self._problem)

    @cached_property
    def _branching(self) -> Branching:
        return Branching(self._problem)

    @cached_property
    def _finisher(self) -> Finisher:
        return Finisher(self._instance, self._problem)

    def _begin(self, root: Subtree) -> list[Node]:
        searcher, conditions = self._searcher, bool(self._reduction.sums)
        share = 1.0 if not self._branches else HIGHS_SHARE if conditions else PLAIN_SHARE
        found = lower_bound(
            self._instance,
            searcher.best_cost(),
            share * searcher.seconds_left(),
            searcher.must_stop,
            with_highs=conditions or not self._branches,
        )
        if found.assignment is not None:
            self._offer(found.assignment)
        bound, core = max(found.value, root.bound), self._reduction.core
        if bound <= self._cutoff and core.n <= MOST_JOBS and core.tabled and not core.quadratic:
            best = enumerated(self._instance, self._problem)
            if best and best.assignment is not None:
                self._offer(self._reduction.outward(best.assignment))
                bound = max(bound, best.value)
        self._frontier.raise_current(bound)
        self._nodes += 1
        if searcher.must_stop() and bound <= self._cutoff:
            return [Node(root._replace(bound=bound))]
        if not self._branches or bound > self._cutoff:
            self._floor = min(self._floor, bound if bound <= self._cutoff else math.inf)
            return []
        return self._from_the_root(bound)

    def _from_the_root(self, bound: float) -> list[Node]:
        live, frontier = np.isfinite(self._problem.costs.T).copy(), self._frontier

        def interrupts(bound: float) -> bool:
            frontier.raise_current(rounded(self._instance, bound))
            return self._searcher.must_stop()

        if not self._is_open(live):
            return []
        schedule = root_schedule(self._reduction.core, self._seconds)
        self._root = self._dual.raised(live, Relaxed(bound), self._cutoff, schedule, interrupts)
        return self._kept(live, self._root)

    @cached_property
    def _root(self) -> Relaxed:
        """For a trajectory that was not given the root itself. It only guides, so its start is a guess."""
        live, best = np.isfinite(self._problem.costs.T).copy(), self._searcher.best_cost()
        self._dual.lay_out(live)
        schedule, start = root_schedule(self._reduction.core, self._seconds), Relaxed(best - abs(best) / 2)
        return self._dual.raised(live, start, best, schedule, self._interrupts)

    def _revive(self, subtree: Subtree) -> list[Node]:
        """One that came from elsewhere has no multipliers of its own."""
        if not self._branches:  # there is too little time left for the dual
            self._floor = min(self._floor, subtree.bound)
            return []
        shape, start = self._problem.costs.T.shape, Relaxed(subtree.bound, self._root.multipliers)
        bits = np.unpackbits(np.frombuffer(subtree.placements, np.uint8), count=math.prod(shape))
        return self._bounded(bits.reshape(shape).astype(bool), start, cold=True)

    def _branch(self, live: Mask, relaxed: Relaxed) -> list[Node]:
        cutoff = self._cutoff
        if finished := self._finisher.tried(live, self._searcher.best_cost(), self._searcher.seconds_left()):
            if finished.assignment is not None:
                self._offer(self._reduction.outward(finished.assignment))
            if finished.value > self._cutoff:
                return []
        lack = cutoff - relaxed.bound
        root_lack = max(cutoff - self._root.bound, lack)
        trials = TRIALS if lack >= TRIAL_LACK * root_lack else 1
        rows = self._branching.candidates(live, relaxed, cutoff, root_lack)[:trials]
        return min(
            (self._children(live, relaxed, row) for row in rows),
            key=lambda nodes: sum((max(cutoff - node.subtree.bound, 0) + 1e-9) ** GROWTH for node in nodes),
        )

    def _children(self, live: Mask, relaxed: Relaxed, row: int) -> list[Node]:
        job, children = relaxed.multipliers.jobs[row], []
        assert relaxed.bounds is not None
        for agent in self._branching.agents(live, job):
            narrowed, bound = live.copy(), max(relaxed.bound, relaxed.bounds[row, agent])
            narrowed[job], narrowed[job, agent] = False, True
            if bound <= self._cutoff:
                children += self._bounded(narrowed, Relaxed(bound, relaxed.multipliers))
        return children

    def _bounded(self, live: Mask, start: Relaxed, cold: bool = False) -> list[Node]:
        if self._searcher.must_stop():
            return [Node(self._subtree(live, start.bound))]
        self._nodes += 1
        if not self._is_open(live):
            return []
        return self._kept(
            live, self._dual.raised(live, start, self._cutoff, COLD if cold else WARM, self._interrupts)
        )

    def _is_open(self, live: Mask) -> bool:
        """Lays the node out. One with every job fixed is a solution, or none."""
        if not self._narrowed_by_rules(live):
            return False
        fixed_cost = self._dual.lay_out(live)
        if fixed_cost < math.inf and len(self._dual.free_jobs):
            return True
        if fixed_cost <= self._cutoff:
            self._offer(self._reduction.outward(self._dual.agent_of.copy()))
        return False

    def _narrowed_by_rules(self, live: Mask) -> bool:
        """By those that the dual does not know. False if the fixed jobs already break one."""
        if not (self._unknown.blocks or len(self._unknown.ties.jobs)):
            return True
        placed = np.where(live.sum(axis=1) == 1, live.argmax(axis=1), -1)
        free = np.flatnonzero(placed < 0)
        live[free] &= ~self._unknown.given(placed, free)[1].T
        return self._unknown.hold(placed) and bool(live.any(axis=1).all())

    @cached_property
    def _unknown(self) -> Sums:
        return self._reduction.sums.relaxed.beyond_loads.beyond_cliques

    def _kept(self, live: Mask, relaxed: Relaxed) -> list[Node]:
        if relaxed.bound > self._cutoff:
            return []
        return [Node(self._subtree(live, relaxed.bound), (live, relaxed), relaxed.size)]

    def _subtree(self, live: Mask, bound: float) -> Subtree:
        return Subtree(rounded(self._instance, float(bound)), np.packbits(live).tobytes())

    def _offer(self, assignment: Assignment) -> None:
        self._floor = min(self._floor, self._searcher.offer(assignment))

    def _interrupts(self, bound: float) -> bool:
        return self._searcher.must_stop()
