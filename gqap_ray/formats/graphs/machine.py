"""The agents that a graph is placed on: how many, how far apart, and how full they may be."""

import math
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.graphs.graph import Graph
from gqap_ray.formats.graphs.topology import Topology, topology_of
from gqap_ray.formats.meanings import without_flags
from gqap_ray.formats.notation import is_number, value_of
from gqap_ray.formats.notes import Notes
from gqap_ray.problem.arrays import Vector, is_whole
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.labels import whole_number
from gqap_ray.problem.metric import TOPOLOGY, metric_of, plain
from gqap_ray.problem.sizes import check_size

DEFAULT_IMBALANCE = 0.03
NEEDS_AGENTS = "say how many agents there are: --agents 16, or --topology mesh:4x4"


class Machine(NamedTuple):
    agents: int | None = None
    topology: str | None = None
    imbalance: float | str | None = None
    min_load: float | None = None  # the one setting that holds for any instance

    def given(self) -> list[str]:
        """The settings that only a graph takes."""
        return [
            f"{key} = {value!r}"
            for key, value in self._asdict().items()
            if value is not None and key != "min_load"
        ]

    def refuse(self, kind: str) -> None:
        for setting in self.given():
            raise InputError(f"{setting} is only for graphs, and not for {kind}")

    def located(self, home: Path) -> "Machine":
        """With a file of distances looked for from `home`."""
        if self.topology is None or TOPOLOGY.fullmatch(plain(self.topology)):
            return self
        return self._replace(topology=str((home / self.topology).absolute()))


def _imbalance(given: object) -> float:
    if isinstance(given, str) and is_number(digits := given.strip().removesuffix("%")):
        number = value_of(digits) or 0.0
        if given.strip().endswith("%") and 0 <= number < 1e8:
            return float(Fraction(str(number)) / 100)
        given = number
    if isinstance(given, bool) or not isinstance(given, int | float | np.floating) or not 0 <= given < 1e6:
        raise InputError(f"imbalance must be a fraction of 0 or more, such as 0.03, not {given!r}")
    if given >= 1:  # KaHIP takes percent, and METIS the factor itself
        raise InputError(
            f"an imbalance of {given:g} may be meant in percent or as a factor; "
            f"write a fraction, such as {given / 100:g} or 0.03, or a percentage, such as {given:g}%"
        )
    return float(given)


def instance_of(graph: Graph, machine: Machine, notes: Notes) -> Instance:
    imbalance = DEFAULT_IMBALANCE if machine.imbalance is None else _imbalance(machine.imbalance)
    distances, agent_names, powers = _topology(machine, notes)
    m, powers = len(distances), np.ones(len(distances)) if powers is None else powers
    capacities = [_capacities(weights, powers, imbalance) for weights in graph.weights.T]
    resources = {
        f"constraint {at + 1}": (graph.weights[:, at], room) for at, room in enumerate(capacities) if at
    }
    sizes = " to ".join(f"{size:.12g}" for size in sorted({capacities[0].min(), capacities[0].max()}))
    notes.remark(f"{m} agents, each of capacity {sizes}, at {100 * imbalance:g}% imbalance")
    for weights, room in zip(graph.weights.T, capacities, strict=True):
        if weights.max() > room.max():
            share = weights.sum() * powers.max() / powers.sum()
            notes.warn(
                f"a vertex weighs {weights.max():.12g}, but no part holds more than {room.max():.12g}; "
                f"use fewer agents, or --imbalance {math.ceil(100 * (weights.max() / share - 1))}%"
            )
    instance = Instance(
        None,
        graph.weights[:, 0],
        capacities[0],
        distances,
        graph.flows,
        resources=resources,
        agent_names=agent_names,
        job_names=graph.names,
    )
    instance.from_graph = True
    return instance


def _capacities(weights: Vector, powers: Vector, imbalance: float) -> Vector:
    total, parts = math.fsum(weights), math.fsum(powers)
    if not is_whole(weights):
        return (1 + imbalance) * total * powers / parts
    # In fractions, or 1.15 × 100 would come to 114.
    kinds, kind = np.unique(powers, return_inverse=True)
    shares = (math.ceil(Fraction(total) * Fraction(power) / Fraction(parts)) for power in kinds.tolist())
    return np.array([math.floor((1 + Fraction(str(imbalance))) * share) for share in shares], float)[kind]


def checked_agents(agents: int | None) -> int | None:
    if agents is None:
        return None
    if whole_number(agents) is None:
        raise InputError(f"agents must be a whole number, not {agents!r}")
    check_size(int(agents), 1, tabled=False)
    return int(agents)


def _topology(machine: Machine, notes: Notes) -> Topology:
    agents = checked_agents(machine.agents)
    if plain(machine.topology or "complete") == "complete":
        if agents is None:
            raise InputError(f"it is a graph, so {NEEDS_AGENTS}; or colour it with --format colouring")
        return Topology(metric_of("complete", agents))
    with without_flags(f"topology {machine.topology}"):
        topology = topology_of(str(machine.topology))
        if agents not in (None, len(topology.distances)):
            raise InputError(f"it has {len(topology.distances)} agents, but agents is {agents}")
    notes.remark(f"the distances of {machine.topology}")
    return topology
