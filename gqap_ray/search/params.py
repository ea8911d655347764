"""The parameters of a search, its presets, and its stopping limits."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from gqap_ray.errors import InputError, did_you_mean
from gqap_ray.formats.keyed import plain_key

Count = Annotated[int, Field(ge=1, le=10**15)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Seconds = Annotated[float, Field(gt=0, le=1e9)]
DEFAULT_TIME_LIMIT = 10.0


class Checked(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class StartParams(Checked):
    method: Literal["greedy", "garrp", "mg-gqap-c", "eigenvalue", "gap"] = "greedy"
    k: Count = 25
    x_lb: Fraction = 0.85
    node_limit: Count = 500
    time_limit: Seconds = 3600.0
    max_nonzeros: Count = 100_000
    iterations: Count | None = None
    components: Count = 3


class TabuParams(Checked):
    enabled: bool = True
    method: Literal["penalised", "paper"] = "penalised"
    moves: Literal["insert", "exchange", "both"] = "both"
    iterations: Count = 500
    neighbourhood: Count = 3
    tenure: Annotated[float, Field(ge=0, le=100)] = 0.3


class MagnifyParams(Checked):
    enabled: bool = True
    selection: Literal["guided", "random", "plane", "binomial", "mixed"] = "guided"
    orientation: Literal["columns", "rows", "alternate"] = "columns"
    columns: Count | None = None
    rows: Count = 4
    iterations: Count = 100
    switch_every: Count = 25
    wide_agents: Count | None = None
    wide_columns: Count = 2
    min_share: Annotated[float, Field(gt=0, le=0.5)] = 0.03


class PoolParams(Checked):
    size: Annotated[int, Field(ge=1, le=1000)] = 20
    min_distance: Fraction = 0.1
    exchange_interval: Annotated[float, Field(ge=0)] = 0.25
    mode: Literal["async", "rounds"] = "async"
    rounds: Count = 10
    alternatives: Annotated[int, Field(ge=0, le=100)] = 0


class StopParams(Checked):
    rounds: Annotated[int, Field(ge=0)] | None = None


class BoundParams(Checked):
    time_limit: Annotated[float, Field(ge=0, le=1e9)] = 0.0


class Params(Checked):
    start: StartParams = StartParams()
    tabu: TabuParams = TabuParams()
    magnify: MagnifyParams = MagnifyParams()
    pool: PoolParams = PoolParams()
    stop: StopParams = StopParams()
    bound: BoundParams = BoundParams()

    @property
    def breeds(self) -> bool:
        """Whether the pool is a population, as in the default, and not just the paper's elites."""
        return self.tabu.enabled and self.tabu.method == "penalised"

    @property
    def unusual(self) -> list[str]:
        """The keys that are set to a part which needs full tables."""
        given = dict(flatten(self.model_dump()))
        keys = "tabu.method start.method magnify.selection tabu.enabled tabu.moves magnify.columns"
        return [key for key in keys.split() if given[key] != DEFAULTS[key]]

    def bounds_in(self, trajectory: int) -> bool:
        """Trajectories that work in rounds may never run at one time, so they cannot share a tree."""
        return self.bound.time_limit > 0 and (trajectory == 0 or self.pool.mode != "rounds")


class Limits(Checked):
    """What the user allows each trajectory."""

    time_limit: Seconds | None = None
    iterations: Count | None = None
    target: float | None = None


_PAPER = {
    "start.method": "garrp",
    "tabu.method": "paper",
    "tabu.moves": "insert",
    "magnify.selection": "mixed",
    "magnify.columns": 4,
    "pool.min_distance": 0.0,
}
PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "paper-lee-ma": _PAPER
    | {"start.x_lb": 0.5, "start.k": 50, "tabu.iterations": 150, "magnify.iterations": 50, "stop.rounds": 20}
    | {"magnify.orientation": "alternate"},
    "paper-cordeau": _PAPER
    | {
        "start.x_lb": 0.85,
        "start.k": 25,
        "tabu.iterations": 500,
        "magnify.iterations": 100,
        "stop.rounds": 10,
    },
    "paper-own": _PAPER
    | {"start.x_lb": 0.9, "start.k": 30, "tabu.iterations": 150, "magnify.iterations": 25, "stop.rounds": 40}
    | {"magnify.columns": 3, "magnify.wide_agents": 200},
}


def clean_key(key: object) -> str:
    """Keys match whatever their letter case and spacing, and with - or a space for _."""
    return ".".join(map(plain_key, str(key).split(".")))


def flatten(nested: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in nested.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{clean_key(key)}.")
        else:
            yield prefix + clean_key(key), value


DEFAULTS = dict(flatten(Params().model_dump()))
Section = TypeVar("Section", bound=Checked)


def checked(model: type[Section], values: Mapping[str, Any]) -> Section:
    """Build a model, turning its first complaint into an `InputError`."""
    try:
        return model.model_validate(dict(values))
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(map(str, fault["loc"]))
        if fault["type"] == "extra_forbidden":
            raise InputError(f"unknown key '{key}'; {did_you_mean(key, model.model_fields)}") from None
        if fault["type"] == "missing":
            raise InputError(f"the key '{key}' is missing") from None
        cause = fault["msg"].replace("Input should", "should")
        raise InputError(f"{key} = {fault['input']!r}: {cause}") from None


def configure(preset: str, overrides: Mapping[str, Any], limits: Limits) -> tuple[Params, Limits]:
    """A preset with the user's changes, and limits under which it is sure to end."""
    name = clean_key(preset).replace("_", "-")
    if name not in PRESETS:
        raise InputError(f"unknown preset '{preset}'; {did_you_mean(name, PRESETS)}")
    limited = limits.time_limit is not None or limits.iterations is not None
    values = PRESETS[name] | ({"stop.rounds": None} if limited else {}) | dict(flatten(overrides))
    sections: dict[str, dict[str, Any]] = {}
    for key, value in values.items():
        if key not in DEFAULTS:
            raise InputError(f"unknown parameter '{key}'; {did_you_mean(key, DEFAULTS)}")
        section, field = key.split(".")
        sections.setdefault(section, {})[field] = value.strip().lower() if isinstance(value, str) else value
    params = checked(Params, sections)
    if params.pool.mode == "rounds" and limits.iterations is None:
        raise InputError("pool.mode = 'rounds' needs a budget of iterations")
    if params.magnify.selection == "guided" and params.magnify.orientation != "columns":
        raise InputError("magnify.orientation needs a magnify.selection other than 'guided'")
    if not limited and params.stop.rounds is None:
        limits = limits.model_copy(update={"time_limit": DEFAULT_TIME_LIMIT})
    return params, limits
