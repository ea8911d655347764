"""The agents that a graph is placed on: how many, how far apart, and how full they may be."""

import math
import re
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gqap_ray.errors import InputError, about
from gqap_ray.formats.files import read_text
from gqap_ray.formats.notes import Notes
from gqap_ray.formats.numbers import readings
from gqap_ray.problem.arrays import Table, Vector, is_whole
from gqap_ray.problem.flows import Links
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.labels import whole_number
from gqap_ray.problem.sizes import check_size

DEFAULT_IMBALANCE = 0.03
_NAMED = re.compile(r"complete|(mesh|torus|tree):.*")
_FORMS = "complete, mesh:4x4, torus:4x4x4, tree:4:8:16@1:10:100, or a file of distances"


class Graph(NamedTuple):
    weights: Table  # n × resources
    flows: Links


class Machine(NamedTuple):
    agents: int | None = None
    topology: str | None = None
    imbalance: float | None = None

    def given(self) -> list[str]:
        return [f"{key} = {value!r}" for key, value in self._asdict().items() if value is not None]

    def located(self, home: Path) -> "Machine":
        """With a file of distances looked for from `home`."""
        if self.topology is None or _NAMED.fullmatch(_plain(self.topology)):
            return self
        return self._replace(topology=str((home / self.topology).absolute()))


def instance_of(graph: Graph, machine: Machine, notes: Notes) -> Instance:
    imbalance = DEFAULT_IMBALANCE if machine.imbalance is None else machine.imbalance
    if (
        isinstance(imbalance, bool)
        or not isinstance(imbalance, int | float | np.floating)
        or not 0 <= imbalance < 1e6
    ):
        raise InputError(f"imbalance must be a fraction of 0 or more, such as 0.03, not {imbalance!r}")
    if imbalance >= 1:
        notes.warn(
            f"an imbalance of {imbalance:g} is {imbalance:.0%}; for {imbalance:g}%, write {imbalance / 100:g}"
        )
    distances = _distances(machine, notes)
    m = len(distances)
    capacities = [np.full(m, _capacity(weights, m, imbalance)) for weights in graph.weights.T]
    resources = {
        f"constraint {at + 1}": (graph.weights[:, at], room) for at, room in enumerate(capacities) if at
    }
    notes.remark(f"{m} agents, each of capacity {capacities[0][0]:.12g}, at {100 * imbalance:g}% imbalance")
    return Instance(None, graph.weights[:, 0], capacities[0], distances, graph.flows, resources=resources)


def _capacity(weights: Vector, agents: int, imbalance: float) -> float:
    if not is_whole(weights):
        return (1 + imbalance) * math.fsum(weights) / agents
    # In fractions, or 1.15 × 100 would come to 114.
    return math.floor((1 + Fraction(str(imbalance))) * math.ceil(Fraction(math.fsum(weights)) / agents))


def _plain(topology: object) -> str:
    return "".join(str(topology).lower().split()).replace("×", "x")


def _distances(machine: Machine, notes: Notes) -> Table:
    agents, form = machine.agents, _plain(machine.topology or "complete")
    if agents is not None and whole_number(agents) is None:
        raise InputError(f"agents must be a whole number, not {agents!r}")
    if form == "complete":
        if agents is None:
            raise InputError(
                "it is a graph, so say how many agents there are: --agents 16, or --topology mesh:4x4"
            )
        check_size(int(agents), 1)
        return 1 - np.eye(int(agents))
    with about(f"topology {machine.topology}"):
        distances = _shape(form) if _NAMED.fullmatch(form) else _from_file(Path(str(machine.topology)))
        if agents not in (None, len(distances)):
            raise InputError(f"it has {len(distances)} agents, but agents is {agents}")
    notes.remark(f"the distances of {machine.topology}")
    return distances


def _shape(form: str) -> Table:
    grid = re.fullmatch(r"(mesh|torus):(\d{1,9}(?:x\d{1,9}){0,15})", form)
    tree = re.fullmatch(r"tree:(\d{1,9}(?::\d{1,9}){0,15})@(\d+(?:\.\d+)?(?::\d+(?:\.\d+)?)*)", form)
    if not (grid or tree):
        raise InputError(f"expected {_FORMS}")
    sides = [int(side) for side in re.findall(r"\d+", grid[2] if grid else form.partition("@")[0])]
    check_size(m := math.prod(sides), 1)
    distances, agents = np.zeros((m, m)), np.arange(m)
    if grid:
        for along, side in zip(np.unravel_index(agents, sides), sides, strict=True):
            hops = np.abs(along[:, None] - along)
            distances += np.minimum(hops, side - hops) if grid[1] == "torus" else hops
        return distances
    lengths = [float(length) for length in form.partition("@")[2].split(":")]
    if len(lengths) != len(sides):
        raise InputError(f"it has {len(sides)} levels, but {len(lengths)} distances")
    for side, length in zip(sides, lengths, strict=True):
        distances[agents[:, None] != agents] = length
        agents = agents // side
    return distances


def _from_file(path: Path) -> Table:
    """A square table, which may follow its size."""
    if not path.is_file():
        raise InputError(f"there is no such file; expected {_FORMS}")
    for numbers in readings(read_text(path)):
        values = numbers.values
        m = math.isqrt(len(values))
        if m and (m * m == len(values) or (m * m + 1 == len(values) and values[0] == m)):
            numbers.tell(Notes(str(path)))
            check_size(m, 1)
            return values[-m * m :].reshape(m, m)
    raise InputError("its numbers are no square table of distances")
