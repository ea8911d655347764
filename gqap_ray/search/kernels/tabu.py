"""Tabu search with strategic oscillation (Glover and Laguna 1997): overload is allowed, at a price."""

import numpy as np

from gqap_ray.jit.compiling import inner, kernel, random_below
from gqap_ray.jit.lanes import WIDTH, load, store
from gqap_ray.problem.arrays import Indexes
from gqap_ray.search.kernels.penalties import (
    Penalties,
    all_hold,
    count_all,
    opening_cost,
    scale_prices,
    shift,
)
from gqap_ray.search.kernels.tables import (
    Tables,
    aligned,
    fill_excess,
    fill_table,
    pad,
    place,
    shift_table,
    swap_correction,
)
from gqap_ray.search.kernels.tabu_scan import (
    BEST_COST,
    BEST_ITERATION,
    COST,
    ITERATION,
    WORK,
    Settings,
    TabuState,
    best_insert,
    best_swap,
    spread_agent_state,
    spread_relief,
)


def new_state(tables: Tables, kinds: Indexes, rng: np.random.Generator) -> TabuState:
    (m, n), real = tables.exact_weights.shape, tables.linear.dtype
    return TabuState(
        assignment=np.zeros(n, dtype=np.int64),
        best=np.zeros(n, dtype=np.int64),
        progress=np.zeros(5),
        random=rng.integers(0, 2**62, 1),
        kinds=kinds,
        excess=np.zeros(m),
        prices=np.zeros(m),
        agent_relief=np.zeros(m),
        table=aligned((m, n), real),
        barred_until=aligned((m, n), real),
        swap_cost=aligned((n, n), real, np.inf),
        swap_barred_until=aligned((n, n), real),
        swap_load=aligned((n, n), real),
        job_index=pad(np.arange(n, dtype=float), real),
        job_excess=aligned((n,), real),
        job_penalty=aligned((n,), real),
        job_leave=aligned((n,), real),
        job_relief=aligned((n,), real),
        lanes=aligned((2 * WIDTH,), real),
        flow_change=aligned((n,), real),
        distance_change=aligned((n,), real),
    )


@kernel
def begin(tables: Tables, state: TabuState, penalties: Penalties | None) -> None:
    """Start afresh from `state.assignment`."""
    fill_table(tables, state.assignment, state.table)
    fill_excess(tables, state.assignment, state.excess)
    for agent in range(len(state.excess)):
        for job in range(len(state.assignment)):
            state.barred_until[agent, job] = np.inf if state.assignment[job] == agent else 0
    for job in range(len(state.assignment)):
        refresh_swaps(tables, state, job)
    state.progress[COST] = state.progress[ITERATION] = state.progress[BEST_ITERATION] = 0
    state.progress[BEST_COST] = np.inf
    if penalties is not None:
        count_all(penalties, state.assignment)
    if all_fit(state) and (penalties is None or all_hold(penalties)):
        keep_best(state)


@kernel
def advance(
    tables: Tables,
    state: TabuState,
    penalties: Penalties | None,
    settings: Settings,
    iterations: int,
    work: float,
) -> None:
    """It ends early once pricing moves in full has taken about so many seconds of `work`."""
    n, progress = len(state.assignment), state.progress
    progress[WORK] = 0
    for _ in range(iterations):
        if progress[WORK] > work:
            break
        progress[ITERATION] += 1
        penalised = progress[COST]
        if settings.capacitated:
            penalised += overload_cost(state)
            spread_agent_state(tables, state)
        if penalties is not None:
            penalised += spread_relief(state, penalties)
        # A barred move is still taken if it beats the best, by more than rounding could explain.
        aspiration = min(progress[BEST_COST] - penalised, 0.0) * 1.001 - 1e-4 * settings.min_penalty
        if progress[BEST_COST] == np.inf:
            aspiration = -np.inf
        if penalties is not None:  # a move's value under rules is only a guide, and would undo moves for ever
            aspiration = -np.inf if penalties.has_rules else aspiration
        insert_value, agent, job = (
            best_insert(tables, state, penalties, aspiration) if settings.inserts else (np.inf, 0, 0)
        )
        swap_value, first, second = (
            best_swap(tables, state, penalties, settings, aspiration) if settings.swaps else (np.inf, 0, 0)
        )
        partner = -1
        if swap_value < insert_value:
            job, agent, partner = first, state.assignment[second], second
        if min(swap_value, insert_value) < np.inf:
            move(tables, state, penalties, settings, job, agent, partner)
        feasible = not settings.capacitated or all_fit(state)
        if settings.capacitated:
            adapt_prices(state, settings, feasible)
        if penalties is not None:
            holds, least = all_hold(penalties), settings.min_penalty * settings.weight
            most = settings.max_penalty * settings.weight
            fall = settings.penalty_fall if holds else 1.0
            scale_prices(penalties, settings.penalty_rise, fall, least, most)
            feasible &= holds
        if feasible and progress[COST] < progress[BEST_COST] - 1e-7 * settings.min_penalty / n:
            keep_best(state)


@inner
def keep_best(state: TabuState) -> None:
    state.progress[BEST_COST] = state.progress[COST]
    state.progress[BEST_ITERATION] = state.progress[ITERATION]
    for job in range(len(state.assignment)):
        state.best[job] = state.assignment[job]


@inner
def overload_cost(state: TabuState) -> float:
    total = 0.0
    for agent in range(len(state.excess)):
        total += state.prices[agent] * max(state.excess[agent], 0.0)
    return total


@inner
def all_fit(state: TabuState) -> bool:
    worst = 0.0
    for agent in range(len(state.excess)):
        worst = max(worst, state.excess[agent])
    return worst == 0


@inner
def adapt_prices(state: TabuState, settings: Settings, feasible: bool) -> None:
    """Overloaded agents get dearer; once all fit, all get cheaper."""
    for agent in range(len(state.excess)):
        price = state.prices[agent]
        if feasible:
            price = max(price * settings.penalty_fall, settings.min_penalty)
        elif state.excess[agent] > 0:
            price = min(price * settings.penalty_rise, settings.max_penalty)
        state.prices[agent] = price


@inner
def move(
    tables: Tables,
    state: TabuState,
    penalties: Penalties | None,
    settings: Settings,
    job: int,
    target: int,
    partner: int,
) -> None:
    """Put `job` on `target`, and `partner`, unless it is -1, where the job was."""
    source = state.assignment[job]
    change = np.float64(tables.linear[target, job]) - np.float64(tables.linear[source, job])
    if partner >= 0:
        change += np.float64(tables.linear[source, partner]) - np.float64(tables.linear[target, partner])
        change += swap_correction(tables, job, partner, source, target)
    for term in range(len(tables.flows)):
        change += shift_flows(tables, state, term, job, target, partner)
    if penalties is not None:
        change += opening_cost(penalties, source, target) if partner < 0 else 0.0
    state.progress[COST] += change
    for turn in range(2 if partner >= 0 else 1):
        mover, before, agent = (partner, target, source) if turn else (job, source, target)
        tenure = settings.min_tenure + random_below(
            state.random, settings.max_tenure - settings.min_tenure + 1
        )
        state.barred_until[before, mover] = state.progress[ITERATION] + tenure
        state.barred_until[agent, mover] = np.inf
        place(tables, state.assignment, state.excess, mover, agent)
        if penalties is not None:
            state.assignment[mover] = before  # for the penalties to see where it was
            state.progress[COST] += shift(penalties, state.assignment, mover, agent)
    for turn in range(0 if partner >= 0 else 1, 2):
        refresh_swaps(tables, state, job if turn else partner)


@inner
def shift_flows(tables: Tables, state: TabuState, term: int, job: int, target: int, partner: int) -> float:
    """Update the table and all swap costs for one term of a move, and return its change in cost.

    The change is summed in float64 from the data, so the running cost does not drift with the table.
    """
    flows, u, v = tables.flows[term], state.flow_change, state.distance_change
    arrive, leave = tables.distances[term, target], tables.distances[term, state.assignment[job]]
    for k in range(0, len(u), WIDTH):
        store(u, k, load(flows[job], k) - load(flows[partner], k) if partner >= 0 else load(flows[job], k))
    change = 0.0
    for other in range(len(state.assignment)):
        agent = state.assignment[other]
        v[other] = arrive[agent] - leave[agent]
        change += np.float64(u[other]) * np.float64(v[other])
    shift_table(tables, state.table, term, state.assignment[job], target, u)
    for j in range(len(state.assignment) - 1):
        row, own_flow, own_distance = state.swap_cost[j], u[j], v[j]
        for k in range((j + 1) // WIDTH * WIDTH, len(u), WIDTH):
            store(row, k, load(row, k) - (own_flow - load(u, k)) * (own_distance - load(v, k)))
    return change


@inner
def refresh_swaps(tables: Tables, state: TabuState, job: int) -> None:
    """Recompute every swap that involves `job`."""
    table, a = state.table, state.assignment[job]
    for other in range(len(state.assignment)):
        b = state.assignment[other]
        j, k = min(job, other), max(job, other)
        if a == b or state.kinds[job] == state.kinds[other]:
            state.swap_cost[j, k] = np.inf
            continue
        singles = (table[b, job] - table[a, job]) + (table[a, other] - table[b, other])
        state.swap_cost[j, k] = singles + swap_correction(tables, job, other, a, b)
        state.swap_barred_until[j, k] = max(state.barred_until[b, job], state.barred_until[a, other])
        weights = tables.weights[state.assignment[k]]
        state.swap_load[j, k] = weights[j] - weights[k]
