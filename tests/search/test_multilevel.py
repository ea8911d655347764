import itertools
import pickle
import tracemalloc
from functools import partial

import numpy as np
import pytest
from scipy import sparse

import gqap_ray as gq
from gqap_ray.problem.evaluation import evaluate
from gqap_ray.search.glass.splice import pieces_of
from gqap_ray.search.levels.coarsening import clustered, contracted
from gqap_ray.search.levels.finest import Finest
from gqap_ray.search.levels.level import excess_of, numbers, score, within_room
from gqap_ray.search.params import Limits, Params
from gqap_ray.search.record import Record
from gqap_ray.search.starts.greedy import first_cycle
from gqap_ray.search.wiring import Wiring
from tests.support import all_solutions, awkward, changed, parts_for


def grid_flows(side):
    cells = np.random.default_rng(0).permutation(side * side).reshape(side, side)
    ends = np.append(cells[:-1], cells[:, :-1]), np.append(cells[1:], cells[:, 1:])
    return sparse.coo_array((np.ones(len(ends[0])), ends), shape=(cells.size,) * 2)


def grid(side, m=4, **tables):
    n = side * side
    usual = {"costs": None, "weights": np.ones(n), "capacities": np.full(m, int(1.03 * n / m))}
    return gq.Instance(**usual | {"distances": 1 - np.eye(m), "flows": grid_flows(side)} | tables)


def thinned(seed, m=4, n=40):
    """Every kind of table, with one term or two."""
    base, rng = awkward(seed, m, n), np.random.default_rng(seed)
    flows, distances = base.flows * (rng.random((n, n)) < 0.1), base.distances
    flows, distances = flows + (seed % 3 == 1) * flows.T, distances + (seed % 3 == 2) * distances.T
    return changed(base, flows=sparse.csr_array(flows), distances=distances)


def by_levels_alone(instance, seed, **limits):
    """As if it were too large for full tables."""
    parts = Wiring(instance, Params(), Limits(**limits), Record(0, seed))
    parts.context.traits.has_levels, parts.context.traits.has_tables = True, False
    return parts.trajectory().run()


def level_cost(level, nodes):
    return score(level, nodes)[1]


def solve(instance, iterations=3000, **keys):
    return gq.solve(instance, workers=1, iterations=iterations, **keys)


@pytest.mark.parametrize("seed", range(6))
def test_every_level_prices_a_change_as_the_instance_does(seed):
    instance, rng = thinned(seed), np.random.default_rng(seed)
    finest = Finest(parts_for(instance).context)
    level = finest.level

    def true_gain(before, after):
        return (
            evaluate(instance, finest.outward(after)).cost - evaluate(instance, finest.outward(before)).cost
        )

    clusters, count = clustered(level, np.zeros(level.n, np.int64), 1.0, rng)
    coarse, (x, y) = contracted(level, clusters, count), numbers(rng.integers(0, 4, (2, count)))
    assert count < level.n
    assert level_cost(coarse, y) - level_cost(coarse, x) == pytest.approx(true_gain(x[clusters], y[clusters]))
    assert excess_of(coarse, x) == pytest.approx(excess_of(level, x[clusters]))

    x = x[clusters]
    y = numbers(np.where(x % 2, rng.choice([1, 3], len(x)), x))
    moved, piece, costs = pieces_of(level, x, y)
    for number, cost in enumerate(costs):
        assert cost == pytest.approx(true_gain(x, np.where(np.isin(range(40), moved[piece == number]), y, x)))


@pytest.mark.parametrize("seed", range(12))
def test_it_agrees_with_brute_force(seed):
    instance = changed(thinned(seed, 3, 8), forbidden=[(1, seed % 3)], pinned={0: 1} if seed % 2 else {})
    record = by_levels_alone(instance, seed, iterations=20_000)
    costs = all_solutions(instance)[1]
    assert record.best.cost == costs.min() if len(costs) else record.ending == "infeasible"


def test_the_data_decide_and_not_how_they_are_held():
    held, full = grid(24), grid(24, flows=grid_flows(24).toarray())
    assert not parts_for(full).context.traits.has_tables
    assert not parts_for(grid(7)).context.traits.has_levels
    assert held.fingerprint == full.fingerprint
    assert solve(held, 20_000).assignment == solve(full, 20_000).assignment
    assert solve(full, 20_000).cost == 48


def test_a_grid_is_laid_on_a_mesh():
    x, y = np.divmod(np.arange(16), 4)
    assert solve(grid(32, 16, distances=abs(x[:, None] - x) + abs(y[:, None] - y)), 60_000).cost <= 1.05 * 192


def test_pins_forbidden_pairs_costs_and_uneven_weights_hold():
    rng, n = np.random.default_rng(1), 900
    weights = rng.integers(1, 4, (4, n))
    weights[:, :6] = 150
    instance = grid(
        30,
        costs=rng.random((4, n)) / 10,
        weights=weights,
        capacities=[400, 600, 800, 1000],
        pinned={job: job % 4 for job in range(10, 40)},
        forbidden=[(job, job % 4) for job in range(100, 200)],
    )
    ours, dense = solve(instance, 30_000), solve(instance, 3000, params={"magnify.columns": 4})
    assert evaluate(instance, np.array(ours.assignment)).feasible
    assert ours.subproblems > 0
    assert ours.cost < dense.cost


def test_heavy_vertices_are_packed_or_proved_not_to_fit():
    weights = np.zeros(400)
    weights[:7] = [5, 5, 4, 4, 3, 3, 3]  # heaviest first would overload
    assert solve(grid(20, 3, weights=weights, capacities=[9, 9, 9])).loads == [9, 9, 9]
    weights[:7] = [5, 5, 5, 3, 3, 3, 3]
    assert solve(grid(20, 3, weights=weights, capacities=[9, 9, 9]), 10**5).stop_reason == "infeasible"


@pytest.mark.parametrize("m", [1, 2, 300, 2025])
@pytest.mark.slow
def test_any_number_of_agents(m):
    result = solve(grid(45, m, capacities=np.full(m, -(-2025 // m))), 1500)
    assert result.feasible
    assert result.cost <= (0 if m == 1 else 60 if m == 2 else 3960)


def test_a_large_instance_needs_no_full_table(tmp_path):
    solve(grid(20), 10)
    tracemalloc.start()
    instance = grid(250, 200)
    result = solve(instance, 300, out=tmp_path, params={"bound.time_limit": 1})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.feasible, result.lower_bound) == (True, 0)
    assert peak < 8 * instance.m * instance.n
    assert len(pickle.dumps(instance)) < 50 * instance.n
    with pytest.raises(gq.InputError, match="needs full tables"):
        solve(instance, preset="paper-own")


def test_many_jobs_with_no_flows():
    costs = np.random.default_rng(0).integers(0, 100, (3, 11_000))
    assert solve(gq.Instance(costs, np.ones(11_000), [5000] * 3), 300).cost <= 1.001 * costs.min(axis=0).sum()


def test_an_unfinished_cycle_sheds_only_its_overload():
    level = parts_for(grid(40)).context.part(Finest).level
    nodes = np.repeat([0, 1, 2, 3], [500, 450, 350, 300]).astype(np.int32)
    mended = within_room(level, nodes)
    assert np.bincount(mended).max() == level.room.max() == 412
    assert np.flatnonzero(mended != nodes).tolist() == [*range(412, 500), *range(912, 950)]


def test_a_first_cycle_that_is_cut_off_keeps_the_splits_it_has_made():
    """The time is up after so many readings of the clock, so it is cut off at a fixed place."""
    instance, cuts = grid(120, m=128), []
    for readings in (0, 200, 600):
        now = partial(next, itertools.chain([0.0] * (1 + readings), itertools.repeat(9.0)))
        context = Wiring(instance, Params(), Limits(time_limit=1), Record(0, 0), now=now).context
        cuts.append(context.problem.cost(start := first_cycle(context)))
        assert evaluate(instance, start).feasible
    plain, early, late = cuts
    assert late < early < 0.8 * plain


def test_a_first_cycle_ends_soon_enough_to_be_handed_in():
    instance, limits = grid(120, m=128), Limits(time_limit=1)
    now = partial(next, itertools.chain([0.0], itertools.repeat(0.999)))
    context = Wiring(instance, Params(), limits, Record(0, 0), now=now).context
    first_cycle(context)
    assert context.record.iterations == 0 and not context.stop.done()
