"""What a move does to the `Rules`, and what breaking them costs. Kernels reach it through `penalties`.

Each tie has a price of its own, as in the breakout method (Morris 1993). No further agent opens at the limit,
since single moves would seldom close another. A soft capacity is guided by a toll that rises up to its true
cost, and the peak by the log-sum-exp of the loads, which rewards relieving one of several equal ones.
"""

from collections import namedtuple
from typing import Any, NamedTuple

import numpy as np

from gqap_ray.jit.compiling import as_writable, hide_from_kernels, inner, outlined, random_below, wide
from gqap_ray.jit.references import by_reference
from gqap_ray.problem.arrays import Indexes, Table, Vector
from gqap_ray.problem.rules import BASE, BY_DISTANCE, HELD, LEAST, NO_RULES, SLOPE, SOFT, Rules
from gqap_ray.search.kernels.geometry import distance
from gqap_ray.search.tuning import Between

DEGREE, PRICE, TOLL = range(3)  # the columns of `ties` and, with the load first, of `agents`
LOAD = DEGREE
# In `figures`: what the loads cost, and its parts; the counts; two prices; and some constants.
CHARGE, OVERLOAD, PEAK, SUM, MOVES, OPEN, UNMET, MOVE_PRICE, OPEN_PRICE, UNIT, REACH, WIDTH, TOLLED = range(
    13
)
WIDTHS = Between(0.02, 0.6)  # of the log-sum-exp, in jobs
STEP = 0.2  # what falling short of a least load counts for at all, in jobs


RuleArrays = namedtuple("RuleArrays", Rules._fields)  # type: ignore[misc]
by_reference(RuleArrays)
hide_from_kernels(Rules)


@by_reference
class Tallies(NamedTuple):
    rules: Any  # as `RuleArrays`
    weights: Table  # n × (m, or 1 where agents do not differ) × loads, the instance's own first
    first: Indexes  # n + 1: where each job's entries begin
    entries: Indexes  # a tie; or, from -1 down, one of the homes
    ties: Table
    agents: Table
    figures: Vector
    active: bool  # whether there is any rule
    by_agent: bool  # whether any rule is about loads or open agents; else those are not kept up


def new_tallies(rules: Rules, weights: Table, rng: np.random.Generator | None = None) -> Tallies:
    """With no prices yet."""
    if not rules.active:
        return _NO_TALLIES
    (ties, homes), m = map(len, (rules.ties, rules.homes)), len(rules.agents)
    jobs = np.concatenate([rules.ties[:, 0], rules.ties[:, 1], rules.homes[:, 0]])
    entries = np.concatenate([np.arange(ties), np.arange(ties), ~np.arange(homes)])[np.argsort(jobs)]
    first, figures = np.append(0, np.cumsum(np.bincount(jobs, minlength=len(weights)))), np.zeros(TOLLED + 1)
    figures[UNIT], figures[TOLLED] = weights[:, :, 0].mean() or 1.0, 1
    figures[WIDTH] = figures[UNIT] * (WIDTHS.draw(rng) if rng else WIDTHS.least)
    if (rules.ties[:, 2] == BY_DISTANCE).any():
        figures[REACH] = np.abs(rules.distances(0, np.arange(m))).mean() / 3 or 1.0
    return Tallies(
        as_writable(RuleArrays._make(rules)),
        weights,
        first,
        entries,
        np.zeros((ties, 2)),
        np.zeros((m, 3)),
        figures,
        True,
        rules.selects_agents or rules.charges,
    )


_NO_TALLIES = Tallies(
    as_writable(RuleArrays._make(NO_RULES)),
    np.zeros((0, 1, 1)),
    np.zeros(0, np.int64),
    np.zeros(0, np.int64),
    np.zeros((0, 2)),
    np.zeros((0, 3)),
    np.zeros(TOLLED + 1),
    False,
    False,
)


@inner
def concerns(tallies: Tallies, job: int) -> bool:
    """Whether any rule could notice its move. A few ties thus cost the other jobs nothing."""
    if not tallies.active or job < 0:
        return False
    return tallies.by_agent or tallies.first[job] < tallies.first[job + 1]


@inner
def weight(tallies: Tallies, job: int, agent: int) -> float:
    counts = job >= 0 and agent != tallies.rules.outside
    return tallies.weights[job, min(agent, tallies.weights.shape[1] - 1), 0] if counts else 0.0


@inner
def degree(tallies: Tallies, tie: int, first: int, second: int) -> float:
    """Nothing if it holds with its jobs on these agents. Else 1, and more the further it is off."""
    rules = tallies.rules
    level, least, most = rules.ties[tie, 2], rules.spans[tie, 0], rules.spans[tie, 1]
    if (first == rules.outside or second == rules.outside) and (level == BY_DISTANCE or least > 0):
        return 0.0
    if level != BY_DISTANCE:
        return 0.0 if (rules.zones[level, first] != rules.zones[level, second]) == (least > 0) else 1.0
    gap = rules.lengths[first, second] if len(rules.lengths) else distance(rules.geometry, first, second)
    miss = max(least - gap, gap - most)
    return 1 + miss / tallies.figures[REACH] if miss > 0 else 0.0


@inner
def moves_made(home: Indexes, before: int, after: int) -> int:
    """By a job that goes from one agent to another. A `home` is a row of `Rules.homes`."""
    if before == after or (home[1] != before and home[1] != after):
        return 0
    return home[2] if home[1] == before else -home[2]


@inner
def is_open(tallies: Tallies, agent: int, jobs: int) -> bool:
    return (jobs > 0 or tallies.rules.agents[agent, HELD] > 0) and agent != tallies.rules.outside


@inner
def shortfall(tallies: Tallies, agent: int, load: float, jobs: int) -> float:
    """In jobs, to whichever is nearer: its least load, or being closed."""
    lack = tallies.rules.agents[agent, LEAST] - load
    if lack <= 0 or not is_open(tallies, agent, jobs):
        return 0.0
    return STEP + (lack if tallies.rules.agents[agent, HELD] else min(lack, load)) / tallies.figures[UNIT]


@inner
def overload(tallies: Tallies, agent: int, load: float) -> float:
    return max(load - tallies.rules.agents[agent, SOFT], 0.0)


@inner
def agent_change(tallies: Tallies, agent: int, jobs: int, added: float, joining: int) -> float:
    state, load = tallies.agents[agent], tallies.agents[agent, LOAD]
    short = shortfall(tallies, agent, load + added, jobs + joining) - shortfall(tallies, agent, load, jobs)
    over = overload(tallies, agent, load + added) - overload(tallies, agent, load)
    return state[PRICE] * short + state[TOLL] * over * tallies.figures[TOLLED]


@inner
def peak_change(
    tallies: Tallies, first: float, first_added: float, second: float, second_added: float
) -> float:
    """For two agents with these loads."""
    peak, total, width = tallies.figures[PEAK], tallies.figures[SUM], tallies.figures[WIDTH]
    rest = max(total - np.exp((first - peak) / width) - np.exp((second - peak) / width), 1e-12 * total)
    top = max(peak, first + first_added, second + second_added)
    after = rest * np.exp((peak - top) / width) + np.exp((first + first_added - top) / width)
    after += np.exp((second + second_added - top) / width)
    return tallies.rules.peak_cost * (top - peak + width * np.log(after / total))


@outlined
def rule_penalty(
    tallies: Tallies, population: Any, assignment: Any, job: int, target: int, partner: int
) -> float:
    """As `move_penalty`."""
    rules, figures, source, total, moves = tallies.rules, tallies.figures, assignment[job], 0.0, 0
    joining = 0 if partner >= 0 else 1
    if joining and rules.most_open < np.inf:
        opens = is_open(tallies, target, 1) and not is_open(tallies, target, population[target])
        closes = is_open(tallies, source, 1) and not is_open(tallies, source, population[source] - 1)
        if opens and not closes and figures[OPEN] >= rules.most_open:
            return np.inf
        if closes and not opens and figures[OPEN] > rules.most_open:
            total -= figures[OPEN_PRICE]
    for turn in range(2 - joining):
        mover, before, after = (partner, target, source) if turn else (job, source, target)
        for entry in tallies.entries[tallies.first[mover] : tallies.first[mover + 1]]:
            if entry < 0:
                moves += moves_made(rules.homes[~entry], before, after)
                continue
            one, other = rules.ties[entry, 0], rules.ties[entry, 1]
            if not turn or one + other != job + partner:
                first = target if one == job else source if one == partner else assignment[one]
                second = target if other == job else source if other == partner else assignment[other]
                total += tallies.ties[entry, PRICE] * (
                    degree(tallies, entry, first, second) - tallies.ties[entry, DEGREE]
                )
    excess = figures[MOVES] - rules.most_moves
    total += figures[MOVE_PRICE] * (max(excess + moves, 0.0) - max(excess, 0.0))
    if not tallies.by_agent:
        return total
    gone = weight(tallies, job, source) - weight(tallies, partner, source)
    come = weight(tallies, job, target) - weight(tallies, partner, target)
    total += agent_change(tallies, source, population[source], -gone, -joining)
    total += agent_change(tallies, target, population[target], come, joining)
    if rules.peak_cost:
        total += peak_change(tallies, tallies.agents[source, LOAD], -gone, tallies.agents[target, LOAD], come)
    return total


@outlined
def rule_relief(tallies: Tallies, population: Any, assignment: Any, job: int) -> float:
    """The most that the penalties could fall by if the job moves. Negative, if they are sure to rise."""
    rules, figures, agent = tallies.rules, tallies.figures, assignment[job]
    load, own = tallies.agents[agent, LOAD], weight(tallies, job, agent)
    total = short_penalty(tallies, agent, population[agent])
    total += tallies.agents[agent, TOLL] * min(overload(tallies, agent, load), own) * figures[TOLLED]
    if figures[OPEN] > rules.most_open and population[agent] == 1:
        total += figures[OPEN_PRICE]
    move_price = figures[MOVE_PRICE] if figures[MOVES] >= rules.most_moves else 0.0
    for entry in tallies.entries[tallies.first[job] : tallies.first[job + 1]]:
        if entry < 0:
            total += move_price * rules.homes[~entry, 2] * (-1 if rules.homes[~entry, 1] == agent else 1)
        else:
            total += tallies.ties[entry, PRICE] * tallies.ties[entry, DEGREE]
    return total - (peak_change(tallies, load, -own, -np.inf, 0.0) if rules.peak_cost else 0.0)


@inner
def short_penalty(tallies: Tallies, agent: int, jobs: int) -> float:
    if not tallies.by_agent:
        return 0.0
    return tallies.agents[agent, PRICE] * shortfall(tallies, agent, tallies.agents[agent, LOAD], jobs)


@inner
def count_agent(tallies: Tallies, agent: int, jobs: int, sign: int) -> None:
    figures, load = tallies.figures, tallies.agents[agent, LOAD]
    if is_open(tallies, agent, jobs):
        figures[OPEN] += sign
    if shortfall(tallies, agent, load, jobs) > 0:
        figures[UNMET] += sign
    figures[OVERLOAD] += sign * tallies.rules.agents[agent, SLOPE] * overload(tallies, agent, load)


@inner
def count_tie(tallies: Tallies, assignment: Any, tie: int) -> None:
    now = degree(tallies, tie, assignment[tallies.rules.ties[tie, 0]], assignment[tallies.rules.ties[tie, 1]])
    if (now > 0) != (tallies.ties[tie, DEGREE] > 0):
        tallies.figures[UNMET] += 1 if now > 0 else -1
    tallies.ties[tie, DEGREE] = now


@inner
def find_peak(tallies: Tallies) -> None:
    peak, width = tallies.rules.least_peak, tallies.figures[WIDTH]
    for agent in range(len(tallies.agents)):
        peak = max(peak, tallies.agents[agent, LOAD])
    total = np.exp((tallies.rules.least_peak - peak) / width)
    for agent in range(len(tallies.agents)):
        if tallies.agents[agent, LOAD] > peak - 30 * width:
            total += np.exp((tallies.agents[agent, LOAD] - peak) / width)
    tallies.figures[PEAK], tallies.figures[SUM] = peak, total


@inner
def summed_up(tallies: Tallies) -> int:
    """Sets the charge, and returns the number of broken rules."""
    rules, figures = tallies.rules, tallies.figures
    figures[CHARGE] = figures[OVERLOAD] + rules.peak_cost * figures[PEAK]
    return int(
        figures[UNMET] + max(figures[MOVES] - rules.most_moves, 0) + max(figures[OPEN] - rules.most_open, 0)
    )


@outlined
def count_rules(tallies: Tallies, population: Any, assignment: Any) -> int:
    rules = tallies.rules
    for job in range(len(assignment)):
        tallies.agents[assignment[job], LOAD] += weight(tallies, job, assignment[job])
    for agent in range(len(population)):
        if agent != rules.outside:
            tallies.agents[agent, LOAD] += rules.agents[agent, BASE]
        count_agent(tallies, agent, population[agent], 1)
    for tie in range(len(rules.ties)):
        count_tie(tallies, assignment, tie)
    for home in rules.homes:
        if assignment[home[0]] != home[1]:
            tallies.figures[MOVES] += home[2]
    find_peak(tallies)
    return summed_up(tallies)


@outlined
def note_move(tallies: Tallies, population: Any, assignment: Any, job: int, source: int) -> int:
    """Once the job has moved from `source`."""
    rules, figures, target, stale = tallies.rules, tallies.figures, assignment[job], False
    for turn in range(2 if tallies.by_agent else 0):
        agent, sign = (wide(target), 1) if turn else (source, -1)
        count_agent(tallies, agent, population[agent] - sign, -1)
        before = tallies.agents[agent, LOAD]
        tallies.agents[agent, LOAD] = after = before + sign * weight(tallies, job, agent)
        count_agent(tallies, agent, population[agent], 1)
        stale |= max(before, after) >= figures[PEAK]
        if rules.peak_cost and not stale:
            figures[SUM] += np.exp((after - figures[PEAK]) / figures[WIDTH])
            figures[SUM] -= np.exp((before - figures[PEAK]) / figures[WIDTH])
    if rules.peak_cost and stale:
        find_peak(tallies)
    for entry in tallies.entries[tallies.first[job] : tallies.first[job + 1]]:
        if entry < 0:
            figures[MOVES] += moves_made(rules.homes[~entry], source, target)
        else:
            count_tie(tallies, assignment, entry)
    return summed_up(tallies)


@inner
def adapted(price: float, broken: bool, steps: tuple[float, float, float, float]) -> float:
    rise, fall, least, most = steps
    return min(max(price * (rise if broken else fall), least), most)


@outlined
def adapt_rules(tallies: Tallies, population: Any, steps: tuple[float, float, float, float]) -> None:
    """Prices rise by the first factor and fall by the second, between a least and a most."""
    rules, figures = tallies.rules, tallies.figures
    for tie in tallies.ties:
        tie[PRICE] = adapted(tie[PRICE], tie[DEGREE] > 0, steps)
    figures[MOVE_PRICE] = adapted(figures[MOVE_PRICE], figures[MOVES] > rules.most_moves, steps)
    figures[OPEN_PRICE] = adapted(figures[OPEN_PRICE], figures[OPEN] > rules.most_open, steps)
    for agent in range(len(population) if tallies.by_agent else 0):
        state = tallies.agents[agent]
        state[PRICE] = adapted(
            state[PRICE], shortfall(tallies, agent, state[LOAD], population[agent]) > 0, steps
        )
        toll = adapted(state[TOLL] * figures[UNIT], overload(tallies, agent, state[LOAD]) > 0, steps)
        state[TOLL] = min(toll / figures[UNIT], rules.agents[agent, SLOPE])


@outlined
def wished(tallies: Tallies, assignment: Any, job: int, random: Indexes) -> int:
    """An agent that one of the job's rules draws it to, or -1. No flow need lead there."""
    first, rules = tallies.first[job], tallies.rules
    if first == tallies.first[job + 1]:
        return -1
    entry = tallies.entries[first + random_below(random, tallies.first[job + 1] - first)]
    if entry < 0:
        agent = rules.homes[~entry, 1]
    elif tallies.ties[entry, DEGREE] > 0 and rules.spans[entry, 1] < np.inf:
        agent = assignment[rules.ties[entry, 0] + rules.ties[entry, 1] - job]
    else:
        return -1
    return agent if agent != assignment[job] else -1


@inner
def charge(tallies: Tallies) -> float:
    return tallies.figures[CHARGE]


@inner
def stays_shut(tallies: Tallies, agent: int, jobs: int) -> bool:
    """Whether it could only open if another closed."""
    closed = is_open(tallies, agent, 1) and not is_open(tallies, agent, jobs)
    return closed and tallies.figures[OPEN] >= tallies.rules.most_open
