"""Which central pool a run gets."""

from typing import Any, NamedTuple, Protocol

from gqap_ray.search.params import Params
from gqap_ray.search.pool.replica import CentralPopulation
from gqap_ray.search.pool.sharing import SharedPool


class Central(Protocol):
    @property
    def senders(self) -> int: ...

    def answer(self, letter: Any) -> Any: ...


class PoolKey(NamedTuple):
    """All that it takes to start a run's pool, so that any letter can."""

    run_id: str
    size: int
    min_distance: int
    breeds: bool

    @classmethod
    def of(cls, run_id: str, params: Params, jobs: int) -> "PoolKey":
        return cls(run_id, params.pool.size, round(params.pool.min_distance * jobs), params.breeds)

    def new_pool(self) -> Central:
        return (CentralPopulation if self.breeds else SharedPool)(self.size, self.min_distance)
