"""Threads on one assignment. The instances are small, so that they meet all the time."""

import numpy as np
import pytest

import gqap_ray as gq
from gqap_ray.search.core.threads import together
from gqap_ray.search.improvers import chains
from gqap_ray.search.improvers.chains import ChainAnnealing
from gqap_ray.search.improvers.cooling import Schedule
from gqap_ray.search.kernels.penalties import TIES, count_all, tallied_penalties
from gqap_ray.search.kernels.sparse_state import COMMITS, views
from gqap_ray.search.levels.coarsening import clustered, contracted
from gqap_ray.search.levels.finest import Finest
from gqap_ray.search.levels.level import clashing, numbers, permitted
from tests.conditions import large_mix, large_ruled
from tests.search.test_cells import M, N, rules_of
from tests.search.test_multilevel import grid
from tests.support import from_python, parts_for, usually


def mix(seed):
    """An instance, and a start. By turns with conditions, with Kempe chains, and with every kind of sum."""
    rng = np.random.default_rng(seed)
    if seed % 3 == 0:
        return large_ruled(seed // 3)
    if seed % 3 == 1:
        apart = [[job, job + 1, job + 2] for job in range(300, 598, 2)]
        instance, planted = large_ruled(seed // 3)
        return instance.replace(apart=apart), planted
    rules = [
        rule for price in (None, 7) for kind in rules_of(rng, price) for rule in kind if rng.random() < 0.3
    ]
    keys = {"zones": {"rack": np.arange(M) // 7}, "today": rng.integers(0, M, N), "rules": rules}
    keys["rules"] += [gq.Limit("weights", most=8, price=3)] * (seed % 2)
    instance = gq.Instance(rng.integers(0, 30, (M, N)), rng.integers(1, 6, N), np.full(M, 12), **keys)
    return instance, keys["today"]


def team(instance, start, threads, seed):
    parts = parts_for(instance, seed=seed)
    context, finest = parts.context, parts.context.part(Finest)
    context.threads_for = lambda nodes: threads
    nodes = permitted(finest.level, finest.inward(parts._reduction.inward(np.array(start))))
    return context, finest, nodes


def cells_of(cells):
    used = np.flatnonzero(cells.slots["entries"])
    groups, slots = np.searchsorted(cells.first_slot, used, side="right"), cells.slots[used]
    order = np.lexsort((slots["zone"], groups))
    return np.array([groups, *(slots[name] for name in slots.dtype.names)], float)[:, order]


def sums_of(penalties):
    cells, constraints = penalties.cells, penalties.cells.constraints
    return [
        *(penalties.excess, penalties.tallies.excess, penalties.tied.degrees, penalties.broken),
        *(penalties.population * penalties.opening, cells.broken, cells.blocks["peak"], cells_of(cells)),
        *(constraints[name] for name in ("broken", "excess", "value", "total", "squares")),
    ]


def assert_exact(level, state):
    chained = bool(len(state.chained.members))
    sums = level.sums.beyond_cliques if chained else level.sums
    recount = tallied_penalties(level.weights, level.room, sums, np.random.default_rng(0))
    from_python(count_all)(recount, state.assignment)
    for ours, true in zip(sums_of(state.penalties), sums_of(recount), strict=True):
        np.testing.assert_allclose(ours, true, atol=1e-6)
    assert not (chained and len(clashing(level, state.assignment)))
    assert not state.locks.owners.any()
    if state.swaps:
        rings, free = state.rings, np.flatnonzero(level.home < 0)
        assert (state.assignment[rings.following[free]] == state.assignment[free]).all()
        assert (rings.preceding[rings.following[free]] == free).all()
        assert np.array_equal(
            np.unique(state.assignment[rings.head[rings.head >= 0]]), np.unique(state.assignment[free])
        )


@pytest.mark.parametrize(("threads", "runs"), [(8, 16), (64, 2)])  # on two cores, 64 take a second to start
@pytest.mark.parametrize("seed", usually(3, range(150)))
def test_every_sum_equals_its_recount(seed, threads, runs, monkeypatch):
    context, finest, start = team(*mix(seed), threads, seed)
    made = []
    monkeypatch.setattr(chains, "views", lambda *given: made.append(views(*given)) or made[-1])
    for run in range(runs):
        schedule = Schedule(
            sweeps=320 / threads, heat=[0.3, 1, 3, 10][(seed + run) % 4], must_fit=run % 2 == 0
        )
        state = context.part(ChainAnnealing).annealed(
            finest.level, start, schedule, np.ones(len(start), bool)
        )
        assert_exact(finest.level, state)
        assert not state.has_fitted or context.problem.fits(finest.outward(state.best))
    assert max(sum(view.counts[COMMITS] > 0 for view in each) for each in made) > 1


@pytest.mark.parametrize("seed", usually(4, [0, 1, 3, 4, *range(6, 90, 3)]))
def test_rules_that_one_thread_never_breaks_hold_wherever_several_are_stopped(seed, monkeypatch):
    instance, planted = mix(seed)
    context, finest, start = team(instance, planted, 8, seed)
    assert context.problem.fits(finest.outward(start))
    monkeypatch.setattr(ChainAnnealing, "_has_few_sweeps", lambda *_: True)
    monkeypatch.setattr(chains, "cool", lambda context, cooling, advance, sweeps: advance(2e-3))
    for _ in range(20):
        state = context.part(ChainAnnealing).annealed(
            finest.level, start, Schedule(1, 3), np.ones(len(start), bool)
        )
        assert (state.assignment != start).any()
        assert state.penalties.cells.broken[0] == state.penalties.broken[TIES] == 0


def test_where_most_jobs_share_their_groups_jumps_keep_to_a_zone_and_all_sums_stay_exact():
    rng, racks = np.random.default_rng(0), np.arange(40) % 5
    needs = [np.flatnonzero(rng.random(600) < 0.7) for _ in range(12)]
    rule = gq.Limit(
        by={str(at): range(9 * at, 9 * at + 9) for at in range(12)}, when=needs, per="rack", least=1
    )
    keys = {"zones": {"rack": racks}, "rules": [rule]}
    instance = gq.Instance(rng.integers(0, 30, (40, 600)), np.ones(600), np.full(40, 18), **keys)
    context, finest, start = team(instance, np.arange(600) % 40, 8, 0)
    annealing = context.part(ChainAnnealing)
    assert (racks[annealing._kindred] == racks[:, None]).all() and len(np.unique(annealing._kindred)) == 40
    state = annealing.annealed(finest.level, start, Schedule(40, 1), np.ones(600, bool))
    assert_exact(finest.level, state)
    assert gq.evaluate(instance, finest.outward(state.best)).cost < gq.evaluate(instance, start).cost / 2


@pytest.mark.parametrize("communities", [False, True])
@pytest.mark.parametrize("threads", [2, 7, 64])
def test_threads_coarsen_to_the_level_that_one_makes_of_their_clusters(threads, communities):
    for instance in (grid(120), large_mix(3), large_mix(4), gq.Instance(None, np.ones(9), [5, 5])):
        level, rng = parts_for(instance).context.part(Finest).level, np.random.default_rng(0)
        labels = np.arange(level.n) // 5 % 3
        clusters, count = clustered(level, labels, 0.4, rng, communities, threads)
        assert np.array_equal(np.unique(clusters), np.arange(count)) and count < level.n
        free = level.home < 0
        assert len(np.unique(3 * clusters[free] + labels[free])) == len(np.unique(clusters[free]))
        ours, alone = (contracted(level, numbers(clusters), count, each) for each in (threads, 1))
        for name in ("indptr", "indices", "flows", "weights", "home", "linear"):
            assert np.array_equal(getattr(ours, name), getattr(alone, name))


def test_an_error_in_a_helper_reaches_the_trajectory():
    assert together(abs, [-1, -2, -3]) == [1, 2, 3]
    with pytest.raises(ZeroDivisionError):
        together(lambda part: 1 / part, [1, 0])
