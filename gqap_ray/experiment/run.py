"""A run: one instance, one configuration, one seed."""

import hashlib
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any

from pydantic import Field

from gqap_ray.experiment.formulas import Formula
from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.best_known import best_known_of
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.replanning import Replanning
from gqap_ray.problem.solution import cost_at_gap
from gqap_ray.results.naming import Labels, config_id
from gqap_ray.search.params import DEFAULTS, Checked, Limits, Params, checked, flatten
from gqap_ray.search.tuning import SIZES
from gqap_ray.solvers.plugins import Plugins
from gqap_ray.solvers.solver import Solver

Seed = Annotated[int, Field(ge=0, lt=2**63)]
Workers = Annotated[int, Field(ge=1, le=100_000)]
DEFAULT_WORKERS = 2


class Team(Checked):
    seed: Seed = 0
    workers: Workers = DEFAULT_WORKERS


@dataclass(frozen=True, eq=False)
class Source:
    """An instance that has been checked, but need not be in memory."""

    name: str
    fingerprint: str
    best_known: float | None
    agents: int
    jobs: int
    load: Callable[[], Instance]
    size_in_bytes: int
    conditions: tuple[str, ...]
    maximise: bool = False
    most_threads: int = 1  # that one trajectory can keep busy
    features: dict[str, Any] | None = None  # in a sweep
    held_out: bool = False  # from a race, to test its outcome

    @classmethod
    def of(cls, instance: Instance, load: Callable[[], Instance] | None = None) -> "Source":
        return cls(
            instance.name,
            instance.fingerprint,
            best_known_of(instance),
            instance.m,
            instance.n,
            load or (lambda: instance),
            instance.size_in_bytes,
            tuple(instance.conditions),
            instance.maximise,
            _most_threads(instance),
        )


def _most_threads(instance: Instance) -> int:
    """Threads share an annealing. Most of the work on a packing is of other kinds."""
    packs = not instance.quadratic and {"opening_costs", "skip_costs", "max_open"} & set(instance.conditions)
    return 1 if packs or instance.n <= SIZES.large_jobs else instance.n // SIZES.thread_jobs


@dataclass(frozen=True, eq=False)
class Config:
    name: str
    params: Params
    limits: Limits
    workers: int
    stop_at_best_known: bool = False
    target_gap: float | None = None
    formulas: dict[str, Formula] = field(default_factory=dict)  # in place of some of the limits
    plugins: Plugins = field(default_factory=Plugins)
    initial: Mapping[str, Assignment] = field(default_factory=dict)  # by the instance's name
    only: frozenset[str] | None = None  # the names of its instances, unless it has all
    settings: Mapping[str, Any] = field(default_factory=dict)  # from which it was made

    @property
    def solver(self) -> Solver | None:
        return self.plugins.solver

    @property
    def trajectories(self) -> int:
        return 1 if self.solver and self.solver.runs_once else self.workers

    @property
    def threads(self) -> int:
        """The CPUs of one node that each of its trajectories takes."""
        return self.workers // self.trajectories

    def takes(self, source: Source) -> bool:
        return self.only is None or source.name in self.only

    def limits_for(self, source: Source) -> Limits:
        sized = {key: formula.value(source.jobs, source.agents) for key, formula in self.formulas.items()}
        if "iterations" in sized:
            sized["iterations"] = math.ceil(sized["iterations"])
        return checked(Limits, self.limits.model_dump() | sized) if sized else self.limits

    @cached_property
    def values(self) -> dict[str, Any]:
        own = {} if self.solver else dict(flatten(self.params.model_dump()))
        return own | self.plugins.values | self._relative_limits

    @property
    def _relative_limits(self) -> dict[str, Any]:
        gap = {} if self.target_gap is None else {"target_gap": self.target_gap}
        return {key: formula.text for key, formula in self.formulas.items()} | gap

    @cached_property
    def identity(self) -> str:
        """Only what differs from the defaults, so that a later release's new parameters change no id."""
        changed = {key: value for key, value in flatten(self.params.model_dump()) if value != DEFAULTS[key]}
        asked = self.limits.model_dump(exclude_none=True) | {"workers": self.workers}
        asked |= self._relative_limits | self.plugins.identity
        return json.dumps(changed | asked | {"stop_at_best_known": self.stop_at_best_known}, sort_keys=True)

    @cached_property
    def config_id(self) -> str:
        """Unlike `identity`, it can be told from the stored rows of earlier formats too."""
        flags = {"initial": bool(self.initial) or None, "stop_at_best_known": self.stop_at_best_known or None}
        return config_id(self.limits.model_dump() | {"workers": self.workers} | self.values | flags)


@dataclass(frozen=True, eq=False)
class Run:
    source: Source
    config: Config
    seed: int
    initial: Assignment | None = None
    copy: tuple[int, int] = (0, 0)  # tells apart a sweep's equal instances, and its equal configurations
    replanning: Replanning | None = None

    @property
    def maximise(self) -> bool:
        """As the user stated it: the instance that charges for moves always minimises."""
        return (self.replanning.instance if self.replanning else self.source).maximise

    @cached_property
    def limits(self) -> Limits:
        limits, best_known = self.config.limits_for(self.source), self.source.best_known
        if self.maximise and (limits.target or 0) > 0:  # it is a profit
            limits = limits.model_copy(update={"target": -(limits.target or 0)})
        gap = self.config.target_gap
        if best_known is None or (gap is None and not self.config.stop_at_best_known):
            return limits
        near = cost_at_gap(best_known, gap or 0)
        target = near if limits.target is None else max(near, limits.target)
        return limits.model_copy(update={"target": target})

    @cached_property
    def most_threads(self) -> int:
        """Of one of our trajectories. Threads never repeat a run, so what asks for that has none; nor has
        what asks for separate trajectories, for a tree that they share, or for the paper's parts."""
        params, limits = self.config.params, self.limits
        repeatable = params.pool.mode == "rounds" or limits.iterations or not limits.time_limit
        separate = not params.pool.exchange_interval or params.bound.time_limit or params.unusual
        return 1 if self.config.solver or repeatable or separate else self.source.most_threads

    @cached_property
    def run_id(self) -> str:
        initial = None if self.initial is None else self.initial.tolist()
        content = json.dumps([self.source.fingerprint, self.config.identity, self.seed, initial, self.copy])
        return hashlib.sha256(content.encode()).hexdigest()[:20]

    @property
    def labels(self) -> Labels:
        source, config = self.source, self.config
        return Labels(
            source.name, source.fingerprint, source.best_known, config.name, config.config_id, self.seed
        )

    @property
    def label(self) -> str:
        return f"{self.source.name} / {self.config.name} / seed {self.seed}"
