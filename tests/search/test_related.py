"""Packing, colouring, facility location and thousands of agents, on the one search."""

import numpy as np
import pytest
from benchmarks import assorted, families
from scipy.optimize import linear_sum_assignment

import gqap_ray as gq
from gqap_ray.problem.metric import metric_of
from gqap_ray.problem.slotting import slotting
from gqap_ray.problem.stencil import stencil
from gqap_ray.search.glass.covering import Covering
from gqap_ray.search.glass.kernel_search import KernelSearch
from gqap_ray.search.improvers.chains import ChainAnnealing
from gqap_ray.search.improvers.cooling import Schedule
from gqap_ray.search.improvers.packing.breakout import mended
from gqap_ray.search.improvers.packing.packer import Packer
from gqap_ray.search.levels.finest import Finest
from gqap_ray.search.levels.level import node_sizes, packed_resources, permitted
from gqap_ray.search.memetic import Memetic
from gqap_ray.search.operators.emptying import Emptying
from gqap_ray.search.operators.relocation import Relocation
from gqap_ray.search.starts.landmarks import Shapes
from tests.conditions import brute_force, mixed
from tests.support import parts_for


def solve(instance, iterations, **keys):
    return gq.solve(instance, workers=1, iterations=iterations, **keys)


def first_solution(instance):
    return parts_for(instance).starter().run()


def triplets(bins, seed=0, spare=3):
    """Three items fill each bin exactly, in two dimensions."""
    sizes = np.random.default_rng(seed).integers(250, 375, (2, bins, 3))
    sizes[..., 2] = 1000 - sizes[..., :2].sum(axis=2)
    (first, second), room = sizes.reshape(2, -1), np.full(bins + spare, 1000)
    return gq.Instance(None, first, room, resources={"second": (second, room)}, opening_costs=1)


def colouring(edges, n, colours):
    return gq.Instance(None, np.ones(n), np.full(colours, n), apart=edges, opening_costs=1)


@pytest.mark.parametrize("n", [250, 2000])
def test_there_is_a_start_with_as_few_bins_as_first_fit_decreasing_takes(n):
    instance = families.items(n, spare_bins=False)
    assert first_solution(instance).cost <= instance.m


def test_a_job_is_as_large_as_its_share_of_the_resource_that_is_scarce_on_the_usable_agents():
    memory = ([1, 8, 1], [10, 20, 9])
    instance = gq.Instance(None, [8, 1, 1], [20, 10, 9], resources={"memory": memory}, opening_costs=1)
    level = packed_resources(parts_for(instance).context.part(Finest).level)
    on_first, on_second = (node_sizes(level, np.arange(3) == agent) for agent in (0, 1))
    for sizes, resource in ((on_first, 1), (on_second, 0)):
        assert sizes == pytest.approx(level.weights[:, 0, resource] / 10, abs=0.01)


def test_a_few_large_agents_are_traded_for_more_small_ones_that_cost_less():
    instance = gq.Instance(None, np.full(60, 4), [80] * 3 + [48] * 5, opening_costs=[19] * 3 + [10] * 5)
    parts = parts_for(instance)
    start = parts.context.incumbent.consider(np.arange(60) // 20)
    assert start.cost == 57
    assert np.unique(Emptying(parts.parents).start(start.assignment)).tolist() == [3, 4, 5, 6, 7]


def test_the_start_colours_a_bipartite_graph_with_two_as_dsatur_does():
    # On a crown, colouring the vertices in their order takes one colour for each pair.
    edges = [(2 * a, 2 * b + 1) for a in range(30) for b in range(30) if a != b]
    assert first_solution(colouring(edges, 60, 30)).cost == 2


def test_the_start_puts_the_busiest_job_in_the_cheapest_place():
    instance = slotting(700, 650)
    picks, walks = instance.costs[0], instance.costs[:, 0]
    greedy = np.argsort(walks, kind="stable")[np.argsort(np.argsort(-picks, kind="stable"))]
    assert first_solution(instance).cost <= 1.01 * gq.evaluate(instance, greedy).cost


@pytest.mark.parametrize("machine", ["torus:8x8x12", "torus:4x4x6x8", "mesh:20x45"])
def test_the_start_lays_shuffled_ranks_onto_their_own_machine(machine):
    instance = stencil(metric_of(machine)[:], seed=2)
    assert first_solution(instance).cost == instance.best_known


def test_a_budget_of_iterations_ends_the_tries_at_matching_shapes(monkeypatch):
    instance, tries, matched = stencil(metric_of("torus:8x8x12")[:], seed=2), [], Shapes.matched
    noise = np.random.default_rng(0).random((instance.m, instance.n)) / 100  # so that no cost comes twice
    monkeypatch.setattr(Shapes, "matched", lambda shapes: tries.append(1) or matched(shapes))
    monkeypatch.setattr("gqap_ray.search.starts.landmarks.HALVING_SECONDS", 1.0)
    first_solution(instance.replace(costs=noise))
    assert len(tries) == 2


def test_a_packing_ends_once_no_fewer_bins_could_hold_the_items():
    instance = families.items(250, spare_bins=True)
    result = solve(instance, 10**7)
    assert (result.cost, result.optimal) == (instance.best_known, True)


def test_a_packing_above_that_bound_is_not_called_optimal():
    result = solve(gq.Instance(None, [6] * 90, [10] * 100, opening_costs=1), 300)
    assert (result.cost, result.optimal) == (90, False)


def test_a_planted_colouring_is_found():
    rng, n = np.random.default_rng(0), 150
    pairs = np.column_stack(np.triu_indices(n, 1))
    edges = pairs[(np.ptp(pairs % 8, axis=1) > 0) & (rng.random(len(pairs)) < 0.4)]
    instance = colouring(edges.tolist(), n, 20)
    assert first_solution(instance).cost > solve(instance, 10**6, target=8).cost == 8


@pytest.mark.parametrize("seed", range(40))
def test_the_ejection_pool_packs_what_brute_force_can(seed):
    kept = ("weights", "capacities", "costs", "resources", "apart", "pinned", "forbidden")
    given = {key: value for key, value in mixed(seed, n=7).items() if key in kept} | {"opening_costs": 1}
    given["forbidden"] = [
        pair for pair in given.get("forbidden", ()) if pair[0] not in given.get("pinned", ())
    ]
    instance, feasible = gq.Instance(**given), brute_force(given)[0].tolist()
    context = parts_for(instance).context
    finest = context.part(Finest)
    (packer := Packer(context, finest.level)).begin(np.full(7, -1, np.int32), np.ones(3, bool))
    packed = packer.advance(0.05)
    assert finest.outward(packed).tolist() in feasible if feasible else packed is None


def test_covering_finds_a_perfect_packing_of_triplets():
    parts = parts_for(triplets(15))
    start = parts.starter().run()
    assert start.cost > Covering(parts.parents, parts.pool).run(start).cost == 15


@pytest.mark.parametrize("seed", range(6))
def test_kernel_search_reaches_the_optimum_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    given = {"costs": rng.integers(0, 30, (5, 6)), "weights": rng.integers(1, 6, 6)}
    given |= {"capacities": rng.integers(8, 20, 5), "opening_costs": rng.integers(20, 90, 5)}
    parts = parts_for(gq.Instance(**given))
    parts.starter().run()
    search, incumbent = KernelSearch(parts.parents, parts.pool), parts.context.incumbent
    for _ in range(30):
        search.run(incumbent.best)
    assert incumbent.best.cost == brute_force(given)[1].min()


@pytest.mark.parametrize(
    ("opening", "parent", "child"),
    [
        ([5, 5, 99], [0] * 4, [0, 0, 1, 1]),
        ([5, 99, 99], [0, 0, 1, 1], [0] * 4),
        ([99, 99, 5], [0] * 4, [2] * 4),
    ],
    ids=["open", "close", "swap"],
)
def test_relocation_opens_closes_or_swaps_an_agent(opening, parent, child):
    costs = [[1, 1, 20, 20], [20, 20, 1, 1], [11] * 4]
    parts = parts_for(gq.Instance(costs, [1, 2, 1, 2], [6] * 3, opening_costs=opening))
    assert Relocation(parts.parents).start(np.array(parent)).tolist() == child


def test_chain_annealing_keeps_overlapping_flights_apart_and_gains():
    instance = families.gates(80)
    context = (parts := parts_for(instance)).context
    start, finest = parts.starter().run(), context.part(Finest)
    cooled = context.part(ChainAnnealing).refined(
        finest.level, finest.inward(start.assignment), Schedule(300, 1.0)
    )
    found = gq.evaluate(instance, finest.outward(cooled))
    assert found.feasible
    assert found.cost < 0.95 * start.cost


@pytest.mark.parametrize(
    ("spread", "allowed"), [(0, 1), (500, 12)], ids=["like agents", "some cheap for all"]
)
def test_chain_annealing_finds_the_few_cheap_agents_among_many(spread, allowed):
    """Random tries alone end 2.4 and 16 a job above the optimum."""
    rng = np.random.default_rng(0)
    costs = rng.integers(0, 1000, (400, 600)) + rng.integers(0, spread + 1, (400, 1))
    instance, slots = gq.Instance(costs, np.ones(600), np.full(400, 2)), costs.repeat(2, axis=0)
    finest = (context := parts_for(instance).context).part(Finest)
    cooled = context.part(ChainAnnealing).refined(
        finest.level, finest.inward(np.arange(600) // 2), Schedule(1500, 1.0)
    )
    excess = gq.evaluate(instance, finest.outward(cooled)).cost - slots[linear_sum_assignment(slots)].sum()
    assert 0 <= excess / instance.n < allowed


def test_few_jobs_with_thin_flows_get_both_tables_and_levels():
    ring = np.roll(np.eye(120), 1, axis=0)
    traits = parts_for(gq.Instance(None, np.ones(120), np.full(4, 35), 1 - np.eye(4), ring)).context.traits
    assert traits.has_tables and traits.has_levels


@pytest.mark.parametrize("seed", range(3))
def test_separate_clusters_of_a_few_jobs_each_get_one_agent(seed):
    assert solve(assorted.assorted(1026), 100_000, seed=seed, target=0).cost == 0


def test_a_spin_glass_that_is_a_grid_in_disguise_is_cut_well():
    grid = families.spin_glass(20).links.tocoo()
    sides = np.random.default_rng(0).integers(0, 2, 400)
    grid.data = np.where(sides[grid.row] != sides[grid.col], 1.0, -1.0)
    instance = gq.Instance(None, np.ones(400), [400, 400], 1 - np.eye(2), grid, maximise=True)
    optimum = -(grid.data > 0).sum()
    assert solve(instance, 10**6, target=optimum).cost == optimum


@pytest.mark.parametrize(
    "make",
    [lambda: triplets(20), lambda: families.location(15, 70, 3), lambda: slotting(200, 800)],
    ids=["packing", "location", "slotting"],
)
def test_a_seed_and_an_iteration_budget_repeat(make):
    assert solve(make(), 2000, seed=3).assignment == solve(make(), 2000, seed=3).assignment


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(100, 112))
@pytest.mark.slow
def test_instances_drawn_at_random_get_a_solution(seed):
    instance = assorted.assorted(seed)
    result = solve(instance, 1500)
    assert (result.feasible, result.restarts) == (True, 0)
    assert gq.evaluate(instance, result).cost == result.cost


def test_the_start_meets_least_loads_that_each_take_one_fitting_job():
    weights = np.random.default_rng(0).integers(1, 21, 700)
    costs, floors = np.random.default_rng(1).integers(0, 99, (700, 700)), np.floor(0.9 * weights[::-1])
    instance = gq.Instance(costs, weights, 1.5 * weights[::-1], min_loads=floors)
    assert solve(instance, 10).feasible


def test_no_child_but_the_long_annealing_takes_much_of_the_budget(monkeypatch):
    """Among so many conflicts, a tabu run would use all of it."""
    spent, child = [], Memetic._child

    def counted(memetic, name, current, long=False):
        before = memetic._context.record.iterations
        found = child(memetic, name, current, long)
        spent.append(memetic._context.record.iterations - before)
        return found

    monkeypatch.setattr(Memetic, "_child", counted)
    solve(families.gates(100), 10_000)
    others = sorted(spent)[:-1]
    assert len(others) > 3
    assert max(others) < 2200  # a tenth for an annealing, and as much for the tabu run after it


@pytest.mark.parametrize("seed", range(40))
def test_the_breakout_method_meets_all_limits_where_brute_force_can(seed):
    given = {key: value for key, value in mixed(seed, n=7).items() if key not in ("together", "skip_costs")}
    given["forbidden"] = [
        pair for pair in given.get("forbidden", ()) if pair[0] not in given.get("pinned", ())
    ]
    instance, context = gq.Instance(**given), parts_for(gq.Instance(**given)).context
    finest, solvable = context.part(Finest), len(brute_force(given)[0]) > 0
    nodes = mended(context, finest.level, permitted(finest.level, np.zeros(7, np.int32)), 0.02)
    assert gq.evaluate(instance, finest.outward(nodes)).feasible == solvable


@pytest.mark.parametrize("seed", [118, 230, 253, 307])
def test_tight_mixes_of_conditions_get_a_start(seed):
    assert first_solution(assorted.assorted(seed)) is not None


@pytest.mark.parametrize("seed", [33, 230])
def test_where_many_agents_hold_few_jobs_the_search_leaves_its_start_far_behind(seed):
    instance = assorted.assorted(seed)
    start, cost = first_solution(instance).cost, solve(instance, 12_000).cost
    assert cost < start - 0.4 * abs(start)
