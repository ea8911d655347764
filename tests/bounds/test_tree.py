"""Branch-and-bound against brute force, always from a poor incumbent."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import gqap_ray as gq
from gqap_ray.bounds import finishing, frontier, tree
from gqap_ray.bounds.dual import WARM, DualBound, Relaxed
from gqap_ray.bounds.lower import Bound
from gqap_ray.bounds.stealing import Balancer
from gqap_ray.problem.generators import cordeau_like
from tests.bounds.test_proofs import exact_costs, with_big_m
from tests.conditions import instance_and_optimum
from tests.proofs import Alone, prove
from tests.support import AMPLE, all_solutions, awkward, changed, in_full, usually

pytestmark = pytest.mark.filterwarnings("ignore::gqap_ray.GqapWarning")


@pytest.fixture
def tree_alone(monkeypatch):
    """Or HiGHS would settle these small instances at the root."""
    monkeypatch.setattr(tree, "lower_bound", lambda *_, **__: Bound(-1e4))


def varied(seed):
    rng = np.random.default_rng(seed)
    m, n = [(2, 9), (3, 7), (4, 6), (5, 5), (3, 2)][seed % 5]
    instance = awkward(seed, m, n, slack=rng.choice([1, 1.3, 3]), decimal=seed % 4 == 3)
    if seed % 3 == 0:  # agents that are interchangeable, all or some
        like = np.minimum(np.arange(m), rng.integers(0, 2))
        distances = np.where(np.eye(m), 0, instance.distances[np.ix_(like, like)])
        tables = {name: getattr(instance, name)[like] for name in ("costs", "weights")}
        instance = changed(
            instance, distances=distances, capacities=[instance.capacities.max()] * m, **tables
        )
    return instance.replace(forbidden=[(0, 1)] * (seed % 7 == 0), pinned=[(1, 0)] * (seed % 11 == 0))


def check(seed):
    costs = np.sort(all_solutions(instance := varied(seed))[1])
    if len(costs) and instance.quadratic:
        # Just above the optimum, pruning has the least room for error.
        balancer, found = prove(instance, costs[-1] if seed % 2 else costs[0] + 1)
        assert (balancer.bound, found) == pytest.approx((costs[0], costs[0]), abs=1e-9), seed
        return balancer.nodes
    return 0


@pytest.mark.usefixtures("tree_alone")
@pytest.mark.parametrize("first", usually(2, range(0, 2000, 250)))
def test_it_finds_and_proves_the_optimum(first):
    seeds = range(first, first + 250)
    assert sum(map(check, seeds)) > 3 * len(seeds)


@pytest.mark.usefixtures("tree_alone")
@pytest.mark.parametrize("with_highs", [False, True])
@pytest.mark.slow
def test_side_conditions(monkeypatch, with_highs):
    monkeypatch.setattr(finishing, "FEWEST_FREE_JOBS", 3 if with_highs else 99)
    for seed in range(60 if with_highs else 200):
        instance, optimum = instance_and_optimum(seed)
        if optimum is not None and instance.quadratic:
            balancer, found = prove(instance, optimum + 50)
            assert (balancer.bound, found) == pytest.approx((optimum, optimum), abs=1e-9), seed


def test_big_m_values_never_give_a_false_bound():
    proved = 0
    for seed in range(60):
        if (instance := with_big_m(seed)).quadratic and (costs := exact_costs(instance)):
            bound = prove(instance, float(costs[-1]))[0].bound
            assert bound <= costs[0] + (0 if instance.integral else 1e-14 * abs(costs[0])), seed
            proved += bound == pytest.approx(float(costs[0]), rel=1e-14)
    assert proved > 20


@pytest.mark.parametrize("seed", range(10))
def test_the_dual_holds_for_each_placement_wherever_it_is_stopped(seed):
    instance = awkward(seed, 4, 6, decimal=seed % 2)
    (solutions, costs), problem = all_solutions(instance), in_full(instance)
    dual, live = DualBound(problem), np.isfinite(problem.costs.T).copy()
    dual.lay_out(live)
    for sweeps in (0, 1, 50):
        relaxed = dual.raised(live, Relaxed(-1e4), 1e4, WARM._replace(batch=sweeps, most=2), bool)
        assert relaxed.bound <= costs.min()
        assert (costs >= relaxed.bounds[np.arange(len(dual.free_jobs)), solutions[:, dual.free_jobs]].T).all()


@pytest.mark.usefixtures("tree_alone")
@pytest.mark.slow
def test_interchangeable_agents_are_searched_once():
    flows = np.random.default_rng(0).integers(0, 9, (10, 10))
    equal = gq.Instance(None, [1] * 10, [2] * 5, 1 - np.eye(5), flows)
    unequal = changed(equal, capacities=2 + np.arange(5) / 10)
    (few, cost), (many, same_cost) = (prove(instance, flows.sum()) for instance in (equal, unequal))
    assert (few.bound, many.bound, same_cost) == (cost, cost, cost)
    assert 3 * few.nodes < many.nodes


@pytest.mark.parametrize("seed", usually(6, range(12)))
@pytest.mark.slow
def test_no_subtree_is_dropped_however_workers_and_the_driver_die(seed, monkeypatch):
    monkeypatch.setattr(frontier, "MOST_NODES", 6)
    instance, rng = cordeau_like(5, 13, 0.9, seed), np.random.default_rng(seed)
    optimum = prove(instance, 1e7)[1]
    balancer, searcher, trees, deaths = Balancer(), Alone(instance, 1e7), {}, 0
    while not balancer.finished:
        index, chance = int(rng.integers(3)), rng.random()
        if chance < 0.01:
            balancer, trees, deaths = Balancer(balancer.proof()), {}, deaths + 1
        if index not in trees or chance < 0.05:
            balancer.join(index)
            trees[index] = (held := frontier.Frontier()), tree.Tree(instance, held, searcher)
        held, own = trees[index]
        own.step()
        stale, account = held.account(), held.account(balancer.transfer(index))
        if chance > 0.95:  # it dies with its answer under way
            del trees[index]
        else:
            balancer.settle(index, account, 0)
            balancer.settle(index, stale, 0)
        assert balancer.bound <= optimum
    assert balancer.bound == searcher.cost == optimum


def test_the_root_bound_is_near_the_best_known_value(public):
    balancer, _ = prove(gq.read(public / "cordeau" / "40-07-75.txt"), 7405793, steps=1)
    assert 0.95 * 7405793 < balancer.bound < 7405793


@pytest.mark.slow
def test_all_lee_ma_optima_are_proved(public):
    for path in sorted((public / "lee-ma").iterdir()):
        result = gq.bound(gq.read(path), AMPLE)
        assert (result.optimal, result.lower_bound) == (True, result.best_known), path.name


@pytest.mark.slow
def test_the_course_of_the_bound_is_stored_and_reported(gqap):
    gq.write(cordeau_like(8, 22, 0.85), "a.json")
    answer = json.loads(gqap("bound", "a.json", "--time-limit", AMPLE, "--out", "out", "--json").out)
    (run,) = gq.load_results("out").runs.to_pylist()
    assert (run["nodes"], run["bound_values"][-1], run["optimal"]) == (answer["nodes"], answer["cost"], True)
    assert run["bound_values"] == sorted(set(run["bound_values"]))
    assert 0 < run["bound_seconds"][0] <= run["bound_seconds"][-1] < math.inf
    assert "below %" in gqap("report", "out", "--plots", "plots").out
    assert "lower bound" in Path("plots/bounds.svg").read_text()
