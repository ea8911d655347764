"""The state of an annealing along the flows, and the views of it that several threads work through."""

from typing import NamedTuple

import numpy as np

from gqap_ray.jit.atomics import LINE, apart
from gqap_ray.jit.compiling import inner
from gqap_ray.jit.references import by_reference
from gqap_ray.problem.arrays import Indexes, Mask, Table, Vector
from gqap_ray.search.kernels.conflicts import Conflicts, Numbers, conflicts_of
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.kernels.locks import NO_LOCKS, Locks, lock_count
from gqap_ray.search.kernels.penalties import Penalties, tallied_penalties
from gqap_ray.search.kernels.rings import Rings, empty_rings

# In `counts`. A thread works through the nodes from CURSOR to END, and has seen so many sweeps end.
CURSOR, END, SWEEPS, VISITS, TROUBLED, FOCUS, CHANGED, COMMITS, COLLISIONS = range(9)
COST, BEST_COST, WORK = range(3)  # in `costs`; the first two are counted from the start's
# In `common`: the strips of nodes dealt out, whether a thread is ending a sweep, the broken limits at the end
# of the last one, whether helpers are to stop, and whether any node that could move has been inactive.
STRIPS, ENDING, BROKEN, HALTED, DORMANT = 0, 1, 2, LINE + 8, LINE + 9
ODDS = 1024  # chances are given as so many in this
LONGEST_CHAIN = 24
VISIT_SECONDS, LINK_SECONDS = 5e-8, 3e-9
NO_CONFLICTS = conflicts_of(0, np.zeros(0, np.int32), np.zeros(0, np.int32))


@by_reference
class State(NamedTuple):
    assignment: Numbers
    best: Numbers  # the cheapest that fitted, but for the `changed` nodes
    kept_from: float  # the progress from which an assignment can be the best
    changed: Numbers
    is_changed: Mask
    active: Indexes  # a bit for each node
    roams: Mask  # visited even with all its neighbours beside it
    jumps: int  # the odds
    near: Numbers  # m × a few: the agents nearest to each
    cheap: Numbers  # for each row of linear costs, some agents, the cheapest first; or none
    kindred: Numbers  # m × a few: agents in the same zones of the common blocks; or none
    many_links: int  # a node with more is tried less often in proportion
    swaps: bool
    swaps_gain: bool  # whether a link between the two nodes can make a swap cheaper than its two moves
    focuses: bool  # on broken limits, in the end
    rings: Rings  # only for swaps
    penalties: Penalties
    chained: Conflicts  # those that Kempe chains keep, so that the penalties need not know them
    exponential: Vector  # a move is made if it costs less than the temperature times one of these draws
    threads: int
    common: Indexes
    all_costs: Table  # each thread's `costs`; the first has the best
    # From here on, each thread has its own.
    locks: Locks
    chain: Numbers
    counts: Indexes
    costs: Vector
    random: Indexes

    @property
    def has_fitted(self) -> bool:
        return bool(self.all_costs[0, BEST_COST] < np.inf)

    @property
    def active_count(self) -> int:
        return int(np.count_nonzero(np.unpackbits(self.active.view(np.uint8))))

    def halt(self) -> None:
        self.common[HALTED] = 1


def new_state(
    level: Level,
    start: Numbers,
    *,
    roams: Mask,
    swaps: bool,
    repels: bool,
    jumps: float,
    near: Numbers,
    cheap: Numbers,
    kindred: Numbers,
    many_links: int,
    chained: Conflicts | None,
    kept_from: float,
    exponential: Vector,
    rng: np.random.Generator,
) -> State:
    """For one thread."""
    priced = level.sums if chained is None else level.sums.beyond_cliques
    costs = np.array([[0.0, np.inf, 0.0]])
    return State(
        assignment=start.copy(),
        best=start.copy(),
        kept_from=kept_from,
        changed=np.empty(level.n, np.int32),
        is_changed=np.zeros(level.n, bool),
        active=np.zeros(-(-level.n // 64), np.int64),
        roams=roams,
        jumps=round(ODDS * jumps),
        near=near,
        cheap=cheap,
        kindred=kindred,
        many_links=many_links,
        swaps=swaps,
        swaps_gain=swaps and (repels or bool(level.flows.min(initial=0) < 0)),
        focuses=not level.is_plain,
        rings=empty_rings(level),
        penalties=tallied_penalties(level.weights, level.room, priced, rng),
        chained=chained or NO_CONFLICTS,
        exponential=exponential,
        threads=1,
        common=np.zeros(3 * LINE, np.int64),
        all_costs=costs,
        locks=NO_LOCKS,
        chain=np.empty(LONGEST_CHAIN + 1, np.int32),
        counts=np.zeros(COLLISIONS + 1, np.int64),
        costs=costs[0],
        random=rng.integers(0, 2**62, 1),
    )


def views(state: State, threads: int, rng: np.random.Generator) -> list[State]:
    """They share the assignment and its sums. What every move writes to is each one's own."""
    penalties, cells = state.penalties, state.penalties.cells
    owners, costs = np.zeros(lock_count(penalties), np.int32), apart(np.zeros((threads, LINE)))
    costs[0, : len(state.costs)] = state.costs
    return [
        state._replace(
            rings=state.rings._replace(turn=apart(state.rings.turn)),
            penalties=penalties._replace(
                broken=apart(penalties.broken),
                # Only opening costs ask for it, and sharing it would slow every commit.
                population=penalties.population if penalties.opening.any() else apart(penalties.population),
                cells=cells._replace(
                    broken=apart(cells.broken), charge=apart(cells.charge), work=apart(cells.work)
                ),
            ),
            threads=threads,
            all_costs=costs,
            locks=Locks(owners, thread + 1, apart(owners), apart(NO_LOCKS.counts)),
            chain=apart(state.chain),
            counts=apart(state.counts),
            costs=costs[thread],
            random=apart(rng.integers(0, 2**62, 1)),
        )
        for thread in range(threads)
    ]


@inner
def activate(level: Level, state: State, node: int) -> None:
    """Threads may lose each other's bits. Such a node then rests until a neighbour moves again."""
    if not state.active[node >> 6] & (1 << (node & 63)) and level.home[node] < 0:
        state.active[node >> 6] |= 1 << (node & 63)


@inner
def deactivate(state: State, node: int) -> None:
    state.active[node >> 6] &= ~(1 << (node & 63))
    if not state.common[DORMANT]:
        state.common[DORMANT] = 1
