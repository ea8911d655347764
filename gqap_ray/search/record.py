"""What a trajectory has done so far: its report at the end, and all it needs to go on elsewhere."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple

from gqap_ray.problem.solution import Solution

PHASES = ("start", "tabu", "magnify", "pool", "bound")

Ending = Literal["running", "limit", "target", "optimal", "infeasible", "cancelled"]


class Improvement(NamedTuple):
    seconds: float
    cost: float
    phase: str
    operator: str | None = None
    improver: str | None = None
    iterations: int | None = None


@dataclass
class Record:
    index: int
    seed: int
    ending: Ending = "running"
    node: str = ""
    cpu_model: str = ""
    threads: int = 1  # 0 for a worker that has only ever been a thread of another
    seconds: float = 0.0
    iterations: int = 0
    rounds: int = 0
    start_method: str | None = None
    start_cost: float | None = None
    start_nodes: int = 0
    tabu_iterations: int = 0
    walks: int = 0  # the children that its population has seen, whoever made them; checkpoints have this name
    subproblems: int = 0
    pool_sent: int = 0
    pool_received: int = 0
    lower_bound: float | None = None
    best: Solution | None = None
    elites: list[Solution] = field(default_factory=list)
    alternatives: list[Solution] = field(default_factory=list)  # replaced whole, never changed in place
    improvements: list[Improvement] = field(default_factory=list)
    phase_seconds: dict[str, float] = field(default_factory=lambda: dict.fromkeys(PHASES, 0.0))
    operators: dict[str, tuple[int, float]] = field(default_factory=dict)  # the tries and seconds of each
    failure: str | None = None  # of other people's code, for which trying again is no cure
    remarks: list[str] = field(default_factory=list)
    cpu_seconds: float = 0.0
    cpu_share: float | None = None  # the CPUs that its latest process had on average
    peak_memory: int | None = None
    measurements: dict[str, float] = field(default_factory=dict)  # another solver's; replaced whole
    output: str | None = None

    def copy(self) -> "Record":
        # `best` is taken first: while another thread searches, it must already be among the improvements.
        copy = replace(self)
        copy.elites, copy.improvements = list(self.elites), list(self.improvements)
        copy.phase_seconds, copy.operators = dict(self.phase_seconds), dict(self.operators)
        return copy


def fields_of(row: Any) -> dict[str, Any]:
    """Of a dataclass. `asdict` would copy every array and list."""
    return {each.name: getattr(row, each.name) for each in fields(row)}
