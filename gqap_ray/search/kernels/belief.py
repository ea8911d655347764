"""Belief propagation between jobs and knapsacks, for linear costs under tight capacities.

Filling every agent to the brim takes long chains of moves that a local search rarely finds. Here each
agent weighs all its possible loads by dynamic programming and tells every candidate job how well it
would fit; each job tells every agent how much it is wanted elsewhere. Beliefs are fed back ever more
strongly until they agree (reinforcement: Braunstein and Zecchina 2006).
All messages are odds, and costs enter as Boltzmann factors.
"""

from typing import NamedTuple

from gqap_ray.jit.compiling import inner, kernel
from gqap_ray.jit.lanes import WIDTH, filled, load, store, summed
from gqap_ray.problem.arrays import Indexes, Table, Vector

FLOOR = 1e-16  # keeps float32 products clear of the slow subnormal range
MAX_ODDS = 1e6


class FactorGraph(NamedTuple):
    """One edge for each candidate pair, sorted by agent."""

    agent_start: Indexes  # m + 1
    room: Indexes  # m, whole numbers
    slack_factor: Vector  # m: the Boltzmann factor of one unused unit
    job: Indexes
    weight: Indexes  # whole numbers
    prior: Vector  # the Boltzmann factor of the reduced cost
    appeal: Vector  # the prior times the belief fed back
    fit: Vector  # the agent's message
    chance: Vector  # scratch: the job's message, as a probability
    job_start: Indexes  # n + 1, into `job_edges`
    job_edges: Indexes
    choice: Indexes  # n: each job's favourite edge
    forward: Table  # (most edges of an agent + 1) × row: the chance that the first items have each size
    backward: Table  # row: how well the last items complete each size
    margin: int  # zeros on both sides of a row, at least the largest weight


@inner
def job_message(graph: FactorGraph, edge: int) -> float:
    job, elsewhere = graph.job[edge], 1e-300
    for slot in range(graph.job_start[job], graph.job_start[job + 1]):
        other = graph.job_edges[slot]
        if other != edge:
            elsewhere += graph.appeal[other] * graph.fit[other]
    chance = graph.appeal[edge] / (graph.appeal[edge] + elsewhere)
    return min(max(chance, 1 / MAX_ODDS), 1 - 1 / MAX_ODDS)


@inner
def update_agent(graph: FactorGraph, agent: int) -> None:
    first, count = graph.agent_start[agent], graph.agent_start[agent + 1] - graph.agent_start[agent]
    low, high = graph.margin, graph.margin + graph.room[agent] + 1
    for item in range(count):
        chance = graph.chance[first + item] = job_message(graph, first + item)
        before, after, weight = graph.forward[item], graph.forward[item + 1], graph.weight[first + item]
        for size in range(low, high, WIDTH):
            store(
                after, size, (1 - chance) * load(before, size) + chance * load(before, size - weight) + FLOOR
            )
    rest, factor = graph.backward, 1.0
    for size in range(high, len(rest)):
        rest[size] = 0
    for size in range(high - 1, low - 1, -1):
        rest[size] = factor
        factor = factor * graph.slack_factor[agent] + FLOOR
    for item in range(count - 1, -1, -1):
        edge, before = first + item, graph.forward[item]
        chance, weight = graph.chance[edge], graph.weight[edge]
        without, within = filled(rest, 1e-30), filled(rest, 1e-30)
        for size in range(low, high, WIDTH):
            head, skip, take = load(before, size), load(rest, size), load(rest, size + weight)
            without, within = without + head * skip, within + head * take
            store(rest, size, (1 - chance) * skip + chance * take + FLOOR)
        odds = min(max(summed(within) / summed(without), 1 / MAX_ODDS), MAX_ODDS)
        graph.fit[edge] = (graph.fit[edge] * odds) ** 0.5  # damped, or the messages oscillate


@inner
def decide(graph: FactorGraph, feedback: float) -> None:
    """Each job picks its best edge, and leans towards what it believes."""
    for job in range(len(graph.choice)):
        best = -1.0
        for slot in range(graph.job_start[job], graph.job_start[job + 1]):
            edge = graph.job_edges[slot]
            if graph.appeal[edge] * graph.fit[edge] > best:
                best, graph.choice[job] = graph.appeal[edge] * graph.fit[edge], edge
        for slot in range(graph.job_start[job], graph.job_start[job + 1]):
            edge = graph.job_edges[slot]
            belief = max(graph.appeal[edge] * graph.fit[edge] / best, 1e-30)
            graph.appeal[edge] = graph.prior[edge] * belief**feedback


@inner
def overload(graph: FactorGraph) -> int:
    total = 0
    for agent in range(len(graph.room)):
        size = 0
        for edge in range(graph.agent_start[agent], graph.agent_start[agent + 1]):
            if graph.choice[graph.job[edge]] == edge:
                size += graph.weight[edge]
        total += max(size - graph.room[agent], 0)
    return total


@kernel
def exchange_messages(graph: FactorGraph, feedback: float) -> int:
    """One pass over all agents. Returns the overload of the jobs' choices."""
    for agent in range(len(graph.room)):
        update_agent(graph, agent)
    decide(graph, feedback)
    return overload(graph)
