"""A run: one instance, one configuration, one seed."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from pydantic import Field

from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.best_known import best_known_of
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.replanning import Replanning
from gqap_ray.search.params import DEFAULTS, Checked, Limits, Params, flatten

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
        )


@dataclass(frozen=True, eq=False)
class Config:
    name: str
    params: Params
    limits: Limits
    workers: int
    stop_at_best_known: bool = False

    @cached_property
    def values(self) -> dict[str, Any]:
        return dict(flatten(self.params.model_dump()))

    @cached_property
    def identity(self) -> str:
        """Only what differs from the defaults, so that a later release's new parameters change no id."""
        changed = {key: value for key, value in self.values.items() if value != DEFAULTS[key]}
        asked = self.limits.model_dump(exclude_none=True) | {"workers": self.workers}
        return json.dumps(changed | asked | {"stop_at_best_known": self.stop_at_best_known}, sort_keys=True)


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
        limits, best_known = self.config.limits, self.source.best_known
        if self.maximise and (limits.target or 0) > 0:  # it is a profit
            limits = limits.model_copy(update={"target": -(limits.target or 0)})
        if not self.config.stop_at_best_known or best_known is None:
            return limits
        target = best_known if limits.target is None else max(best_known, limits.target)
        return limits.model_copy(update={"target": target})

    @cached_property
    def run_id(self) -> str:
        initial = None if self.initial is None else self.initial.tolist()
        content = json.dumps([self.source.fingerprint, self.config.identity, self.seed, initial, self.copy])
        return hashlib.sha256(content.encode()).hexdigest()[:20]

    @property
    def label(self) -> str:
        return f"{self.source.name} / {self.config.name} / seed {self.seed}"
