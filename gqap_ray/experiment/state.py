"""A run in progress: what its trajectories have reported, and what each is to do next."""

import math
from typing import NamedTuple

import numpy as np

from gqap_ray.bounds.stealing import Balancer
from gqap_ray.experiment.run import Run
from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.best_known import published_value
from gqap_ray.problem.evaluation import evaluate
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.solution import Solution, proves, reaches
from gqap_ray.results.checkpoints import Checkpoint
from gqap_ray.search.params import Limits, Params
from gqap_ray.search.population.elites import PER_EXCHANGE, ElitePool
from gqap_ray.search.record import Improvement, Record

MAX_ERRORS = 3
MOST_MERGED = 200  # elites between two legs
MAX_LOSSES_PER_TRAJECTORY = 5


class Task(NamedTuple):
    params: Params
    limits: Limits
    record: Record
    horizon: float = 1.0  # the share of the run's budget that `limits` is
    workers: int = 1
    initial: Assignment | None = None  # for another solver


def trajectory_seeds(seed: int, count: int) -> list[int]:
    return [
        int(child.generate_state(1, np.uint64)[0] >> 1) for child in np.random.SeedSequence(seed).spawn(count)
    ]


class RunState:
    """In rounds mode a run is cut into legs. Each depends only on the records at its beginning, so the
    legs of different trajectories may run anywhere, in any order, and again after a fault."""

    def __init__(self, run: Run, checkpoint: Checkpoint | None = None) -> None:
        self.run, pool = run, run.config.params.pool
        self.in_rounds, self.legs = pool.mode == "rounds", pool.rounds if pool.mode == "rounds" else 1
        self.min_distance = round(pool.min_distance * run.source.jobs)
        if checkpoint:
            self.records, self.leg, self.restarts = (
                checkpoint.records,
                checkpoint.leg,
                checkpoint.restarts + 1,
            )
        else:
            initial = [] if run.initial is None else [Solution(math.inf, run.initial)]
            seeds = trajectory_seeds(run.seed, run.config.trajectories)
            if run.config.solver:  # the first has the seed that the user knows
                initial, seeds[0] = [], run.seed
            self.records = [Record(index, seed, elites=list(initial)) for index, seed in enumerate(seeds)]
            self.leg = self.restarts = 0
        proof = checkpoint.proof if checkpoint else None
        self.balancer = Balancer(proof) if run.config.params.bound.time_limit else None
        self._leg_start = list(self.records)
        self.outstanding = set(range(run.config.trajectories))
        self._helpers: dict[
            int, list[int]
        ] = {}  # of each trajectory: the workers that are its further threads
        self.error: str | None = None  # set once the run is given up
        self._errors = self._losses = 0

    @property
    def best(self) -> Solution | None:
        return min(
            (record.best for record in self.records if record.best), key=lambda best: best.cost, default=None
        )

    @property
    def lower_bound(self) -> float | None:
        """None too where a known solution refutes it, as it may one from an older release's checkpoint."""
        bound, best = self.records[0].lower_bound, self.best
        if self.balancer and math.isfinite(self.balancer.bound):
            bound = self.balancer.bound if bound is None else max(bound, self.balancer.bound)
        known = (best and best.cost, published_value(self.run.source.fingerprint))
        refuted = bound is not None and any(cost is not None and not reaches(bound, cost) for cost in known)
        return None if refuted else bound

    @property
    def seconds(self) -> float:
        return max(record.seconds for record in self.records)

    @property
    def has_tried(self) -> bool:
        """Whether it has a start and any bound that was asked for, as even the shortest run must."""
        if self.best is None:
            return any(record.iterations for record in self.records)
        return not self.balancer or self.lower_bound is not None

    @property
    def settled(self) -> str | None:
        """The reason, if further search is pointless."""
        best = self.best
        if self.error:
            return "error"
        if best is None:
            return "infeasible" if any(record.ending == "infeasible" for record in self.records) else None
        if proves(self.lower_bound, best.cost):
            return "optimal"
        return "target" if reaches(best.cost, self.run.limits.target) else None

    def is_over(self, one_clock: bool) -> bool:
        """Whether its trajectories are to be stopped. A bound that was asked for goes on past a target."""
        if self.in_rounds:  # when the others stop must not depend on timing
            return bool(self.error)
        if one_clock and self.run.config.solver:  # it has its grace, and its copies end with the first
            return 0 not in self.outstanding or bool(self.settled)
        if one_clock and self.seconds >= (self.run.limits.time_limit or math.inf):
            return True
        settled = self.settled
        return bool(settled) and not (settled == "target" and self.balancer and self.balancer.working)

    @property
    def width(self) -> int:
        """Its trajectories."""
        return len(self.records) - sum(map(len, self._helpers.values()))

    @property
    def is_teamed(self) -> bool:
        return bool(self._helpers)

    def team_up(self, indexes: list[int], threads: int) -> int:
        """These workers become one trajectory, which is returned. It is the one that has come furthest."""
        index, *helpers = sorted(indexes, key=lambda each: -self.records[each].seconds)
        for each in indexes:  # after a fault, teams form anew
            self._helpers.pop(each, None)
        record, self._helpers[index] = self.records[index], helpers
        record.threads, record.seconds = threads, record.seconds or self.seconds
        for helper in helpers:
            if not self.records[helper].seconds:
                self.records[helper].threads = 0
        return index

    def task(self, index: int) -> Task:
        params, limits = self.run.config.params, self.run.limits
        if self.run.config.solver:  # which cannot go on after a fault, and so begins anew
            self.records[index] = Record(index, self.records[index].seed, threads=self.run.config.threads)
            return Task(
                params, limits, self.records[index].copy(), 1.0, self.run.config.threads, self.run.initial
            )
        if not self.in_rounds:
            # After a fault, a trajectory goes on from the best that is known: its own, and the run's.
            record = self.records[index]
            shared = self.best if params.pool.exchange_interval and self.restarts else None
            return Task(params, limits, _with_elites(record, [shared] if shared else []), 1.0, self.width)
        share = math.ceil((limits.iterations or 1) * (self.leg + 1) / self.legs)
        return Task(
            params,
            limits.model_copy(update={"iterations": share}),
            self._leg_start[index],
            (self.leg + 1) / self.legs,
            len(self.records),
        )

    def observe(self, record: Record) -> None:
        if record.index in self.outstanding:
            self.records[record.index] = record

    def complete(self, record: Record) -> list[int]:
        """Take a trajectory's final record. Returns the trajectories that are to start a new leg."""
        self.observe(record)
        self.outstanding -= {record.index, *self._helpers.get(record.index, ())}
        self.error = self.error or record.failure
        if self.outstanding or self.settled or self.leg + 1 == self.legs or record.ending == "cancelled":
            return []
        if self.run.config.params.pool.exchange_interval:
            self._exchange()
        self.leg, self._leg_start = self.leg + 1, list(self.records)
        self.outstanding = set(range(len(self.records)))
        return sorted(self.outstanding)

    def fault(self, index: int, message: str, lost: bool) -> list[int]:
        """A trajectory raised an error, or was lost with its process. Returns its workers, if it goes on."""
        if lost:
            self._losses += 1
        else:
            self._errors += 1
        if self._errors >= MAX_ERRORS or self._losses > MAX_LOSSES_PER_TRAJECTORY * len(self.records):
            self.error = self.error or message
        team = [index, *self._helpers.get(index, ())]
        if self.error:
            self.outstanding -= set(team)
            return []
        self.restarts += 1
        return team

    def fall_back_on_initial(self, instance: Instance) -> None:
        """Our search never ends worse than a feasible initial solution, even if it fails before it begins."""
        if self.best or self.run.initial is None or self.run.config.solver:
            return
        if (checked := evaluate(instance, self.run.initial)).feasible:
            first = self.records[0]
            first.best, first.start_cost = Solution(checked.cost, self.run.initial), checked.cost
            first.start_method = "initial"
            first.improvements.append(Improvement(0.0, checked.cost, "start", "start", None, 0))

    def checkpoint(self) -> Checkpoint:
        records, proof = list(self._leg_start if self.in_rounds else self.records), None
        if self.balancer:  # what it has closed rests on the best solution, which a leg's start may lack
            records[0], proof = (
                _with_elites(records[0], [self.best] if self.best else []),
                self.balancer.proof(),
            )
        return Checkpoint(records, self.leg, self.restarts, proof)

    def _exchange(self) -> None:
        """The default's trajectories all go on from one population. The paper's each get a few elites."""
        params = self.run.config.params
        # Generous, since a population prunes itself to the size that its work calls for.
        size = params.pool.size * (len(self.records) if params.breeds else 1)
        pool = ElitePool(max(min(size, MOST_MERGED), params.pool.size), params.pool.min_distance)
        for record in self.records:
            for elite in filter(None, [record.best, *record.elites]):
                pool.offer(elite, record.index)
        walks = sum(
            max(now.walks - then.walks, 0) for now, then in zip(self.records, self._leg_start, strict=True)
        )
        for index, record in enumerate(self.records):
            news = [member.solution for member in pool.members if member.source != index]
            news = news if params.breeds else news[:PER_EXCHANGE]
            self.records[index] = record = _with_elites(record, news)
            record.walks = self._leg_start[index].walks + walks
            record.pool_received += len(news)
            record.pool_sent += sum(member.source == index for member in pool.members)


def _with_elites(record: Record, more: list[Solution]) -> Record:
    record = record.copy()
    record.elites += more
    return record
