"""The sweeps of the annealing along the flows of a level. A sweep visits only the nodes that have a neighbour
on another agent, or that roam, so on a mesh it costs as much as the cut is long.

Threads draw strips of nodes in turn, and none waits for another. Whichever draws the first strip of a sweep
ends the one before, while the others go on.
"""

from gqap_ray.jit.atomics import count_up, lowest_bit, observed, publish, replace_if
from gqap_ray.jit.compiling import inner, kernel, outlined, random_below, whole
from gqap_ray.problem.arrays import Vector
from gqap_ray.search.kernels.cooling import Cooling, end_sweep, set_climate
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.kernels.locks import release, take
from gqap_ray.search.kernels.penalties import all_hold, count_all, count_broken, work_done
from gqap_ray.search.kernels.rings import link_all
from gqap_ray.search.kernels.sparse_moves import keep_if_best, move_cost, try_move
from gqap_ray.search.kernels.sparse_state import (
    BEST_COST,
    BROKEN,
    COST,
    CURSOR,
    DORMANT,
    END,
    ENDING,
    FOCUS,
    HALTED,
    LINK_SECONDS,
    STRIPS,
    SWEEPS,
    TROUBLED,
    VISIT_SECONDS,
    VISITS,
    WORK,
    State,
    activate,
    deactivate,
)
from gqap_ray.search.kernels.sparse_targets import MOST_TRIES, THINNING, neighbours_agent, proposed, tries_of
from gqap_ray.search.kernels.tallies import TALLY_SECONDS, charge_change

STRIPS_A_THREAD = 8


@kernel
def begin(level: Level, state: State, samples: Vector, charges: Vector) -> None:
    """Start from `state.assignment`, and sample the costs of its moves, and what those do to priced loads."""
    count_all(state.penalties, state.assignment)
    if state.swaps:
        link_all(level, state.rings, state.assignment)
    listed, count = state.changed, 0
    for node in range(len(state.assignment)):
        if level.home[node] >= 0:
            continue
        if state.roams[node] or neighbours_agent(level, state, node) >= 0:
            activate(level, state, node)
            listed[count], count = node, count + 1
        else:
            state.common[DORMANT] = 1
    for index in range(len(samples) if count else 0):
        node = listed[random_below(state.random, count)]
        source = state.assignment[node]
        target = proposed(level, state, node, neighbours_agent(level, state, node))
        samples[index] = move_cost(level, state.assignment, node, source, target)
        charges[index] = charge_change(state.penalties.tallies, node, source, target)


@inner
def is_best(state: State) -> bool:
    count_broken(state.penalties)
    return all_hold(state.penalties) and state.all_costs[:, COST].sum() <= state.all_costs[0, BEST_COST]


@outlined
def keep_together(state: State) -> None:
    """The best of several threads. No move is under way while one of them holds all agents."""
    if not is_best(state):
        return
    for agent in range(len(state.penalties.population)):
        if not take(state.locks, agent):
            break
    else:
        if is_best(state):
            state.all_costs[0, BEST_COST] = state.all_costs[:, COST].sum()
            for node in range(len(state.best)):
                state.best[node] = state.assignment[node]
    release(state.locks)


@kernel
def take_stock(state: State, progress: float) -> None:
    """Before and after the work of several threads."""
    count_broken(state.penalties)
    if progress >= state.kept_from:
        keep_together(state)


@outlined
def close_sweep(state: State, cooling: Cooling) -> None:
    """Each thread counts only the limits that it breaks and mends itself, so all are counted anew."""
    penalties = state.penalties
    if state.threads > 1:
        if cooling.progress >= cooling.cooling_share:
            keep_together(state)
        else:
            count_broken(penalties)
        for at in range(2):
            state.common[BROKEN + at] = penalties.broken[at]
            state.common[BROKEN + 2 + at] = penalties.cells.broken[at]
    end_sweep(cooling, penalties)
    keep_if_best(state, cooling)
    state.costs[WORK] += (
        2 * LINK_SECONDS * (len(penalties.population) + len(penalties.cells.constraints) + 20)
    )


@outlined
def next_strip(state: State, cooling: Cooling) -> None:
    counts, threads, words = state.counts, state.threads, len(state.active)
    each = STRIPS_A_THREAD if threads > 1 else 1
    sweeps, turn = divmod(count_up(state.common, STRIPS), each * threads)
    if sweeps and not turn and not replace_if(state.common, ENDING, 0, 1):
        close_sweep(state, cooling)
        publish(state.common, ENDING, 0)
    if counts[SWEEPS] != cooling.swept:
        for at in range(2 if threads > 1 else 0):
            state.penalties.broken[at] = state.common[BROKEN + at]
            state.penalties.cells.broken[at] = state.common[BROKEN + 2 + at]
        # The nodes of broken limits get half of all tries.
        focus = 1 + counts[VISITS] // (THINNING * max(counts[TROUBLED], 1))
        counts[FOCUS] = min(focus, MOST_TRIES) if cooling.mends and state.focuses else 0
        counts[SWEEPS], counts[VISITS], counts[TROUBLED] = cooling.swept, 0, 0
    strip = turn % threads * each + turn // threads  # far from those that the others have just drawn
    counts[CURSOR] = 64 * (words * strip // (each * threads))
    counts[END] = 64 * (words * (strip + 1) // (each * threads))


@inner
def next_active(state: State) -> int:
    """In this thread's strip, or -1."""
    node = state.counts[CURSOR]
    while node < state.counts[END]:
        word = state.active[node >> 6] >> (node & 63)
        if word:
            state.counts[CURSOR] = node + lowest_bit(word) + 1
            return state.counts[CURSOR] - 1
        node = (node | 63) + 1
    return -1


@kernel
def advance(level: Level, state: State, cooling: Cooling, work: float) -> None:
    costs, penalties = state.costs, state.penalties
    costs[WORK] = 0
    set_climate(cooling)
    keep_if_best(state, cooling)
    while costs[WORK] < work and not (cooling.finished or observed(state.common, HALTED)):
        node = next_active(state)
        if node < 0:
            next_strip(state, cooling)
            continue
        neighbours = neighbours_agent(level, state, node)
        costs[WORK] += VISIT_SECONDS
        if neighbours < 0 and not state.roams[node]:
            deactivate(state, node)
            continue
        state.counts[VISITS] += 1
        for _ in range(tries_of(level, state, node)):
            costs[WORK] += LINK_SECONDS * (level.indptr[node + 1] - level.indptr[node])
            source, target = whole(state.assignment[node]), proposed(level, state, node, neighbours)
            if target != source:
                try_move(level, state, cooling, node, source, target)
                costs[WORK] += work_done(penalties) + TALLY_SECONDS * len(penalties.tallies.slopes)
    cooling.work += costs[WORK]
