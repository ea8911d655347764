import tracemalloc

import numpy as np
import pytest

import gqap_ray as gq
from gqap_ray.bounds import conflict
from gqap_ray.bounds.lower import lower_bound
from gqap_ray.problem.generators import cordeau_like
from gqap_ray.problem.services import services
from gqap_ray.search.improvers.base import Origin, Start
from gqap_ray.search.memetic import Memetic
from tests.conditions import brute_force, instance_and_optimum, mixed
from tests.search.test_multilevel import by_levels_alone, grid
from tests.search.test_structure import qap, random_flows
from tests.support import AMPLE, parts_for


@pytest.mark.parametrize("first", range(0, 60, 20))
@pytest.mark.slow
def test_random_mixes_agree_with_brute_force(first):
    for seed in range(first, first + 20):
        instance, optimum = instance_and_optimum(seed)
        result = gq.solve(instance, workers=1, iterations=10**5, target=optimum)
        assert (result.cost, result.stop_reason == "infeasible") == (optimum, optimum is None), seed
        if optimum is not None:
            # A poor incumbent, so that the bound has to find the optimum itself.
            assert optimum - 1e-6 < lower_bound(instance, optimum + 7, 60, bool).value <= optimum, seed


@pytest.mark.parametrize("seed", range(8))
def test_evaluate_agrees_with_the_definitions(seed):
    given = mixed(seed, n=4)
    instance, (assignments, costs) = gq.Instance(**given), brute_force(given)
    expected = dict(zip(map(tuple, assignments.tolist()), costs, strict=True))
    for x in np.random.default_rng(seed).integers(-1, 3, (60, 4)).tolist() + assignments[:20].tolist():
        found = gq.evaluate(instance, x)
        assert (found.cost if found.feasible else None) == expected.get(tuple(x))


def test_bound_proves_a_mix():
    instance, optimum = instance_and_optimum(3)
    result = gq.bound(instance, 60)
    assert (result.cost, result.lower_bound, result.optimal) == (optimum, optimum, True)


def test_agents_are_emptied_to_save_their_opening_costs():
    weights = np.tile([5, 3, 2], 12)
    instance = gq.Instance(None, weights, [20] * 14, opening_costs=100 + np.arange(14), apart=[[0, 3, 6]])
    assert gq.solve(instance, workers=1, iterations=10**5, target=615).cost == 615


def test_a_large_graph_keeps_all_conditions():
    n = 2500
    memory = np.random.default_rng(0).integers(1, 9, n)
    instance = grid(
        50,
        capacities=[900] * 4,
        resources={"memory": (memory, [memory.sum() * 0.27] * 4)},
        min_loads=600,
        together=[[0, 1, 2], [5, 9]],
        apart=[[10, 11, 12, 13]],
        skip_costs={7: 0.5},
    )
    result = gq.solve(instance, workers=1, iterations=20_000)
    assert gq.evaluate(instance, result).feasible
    assert result.cost < 150


@pytest.mark.parametrize("agents", [40, 100])
def test_the_best_of_a_large_group_are_placed_apart(agents):
    skip_costs = np.random.default_rng(0).permutation(300) + 1
    groups = [range(0, 300, 2), range(1, 300, 2)]
    instance = gq.Instance(None, np.ones(300), [2] * agents, apart=groups, skip_costs=skip_costs)
    optimum = sum(np.sort(skip_costs[group])[:-agents].sum() for group in groups)
    assert gq.solve(instance, workers=1, iterations=10**5, target=optimum).cost == optimum


def test_memory_grows_with_a_group_and_not_with_its_pairs():
    instance = grid(100, capacities=[10_000] * 4, apart=[range(0, 10_000, 2)], skip_costs=9)
    gq.solve(instance, workers=1, iterations=5)  # loads the kernels
    tracemalloc.start()
    result = gq.solve(instance, workers=1, iterations=200)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.feasible
    assert peak < 5000**2 / 2


def test_services_are_placed_by_two_workers(kept_ray, tmp_path):
    instance = services(12, 60).replace(skip_costs=1)
    (run,) = gq.sweep({"instances": [instance], "iterations": 2000}, tmp_path).runs.to_pylist()
    assert -1 in run["assignment"]
    assert gq.evaluate(instance, run["assignment"]).cost == run["cost"]


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"resources": {"memory": ([9, 9, 9, 9], [10, 10, 10])}}, "memory demand (36) exceeds capacity (30)"),
        ({"apart": [list("wxyz")]}, "jobs w, x, y and z are to be apart, but there are 3 agents"),
        ({"min_loads": {"A": 9}}, "the least load of agent A, 9, is more than its capacity"),
        (
            {
                "together": [["w", "x"]],
                "pinned": {"w": "A", "y": "B", "z": "C"},
                "apart": [["x", "y"], ["w", "z"]],
            }
            | {"forbidden": [("x", "A"), ("x", "C"), ("y", "A")]},
            "jobs x and y are to be apart; job y is pinned to agent B; job x is forbidden on agents A and C",
        ),
        (
            {"together": [list("wxy")], "apart": [["y", "z"]], "forbidden": [("w", "C")]},
            "jobs w, x and y are to be together; job w is forbidden on agent C; "
            "the capacity of agents A and B",
        ),
    ],
)
def test_it_says_why_there_is_no_solution(keys, reason, monkeypatch):
    monkeypatch.setattr(conflict, "SECONDS", AMPLE)
    monkeypatch.setattr(conflict, "SECONDS_A_TEST", AMPLE)
    instance = gq.Instance(None, [1] * 4, [2, 2, 3], agent_names=list("ABC"), job_names=list("wxyz"), **keys)
    result = gq.solve(instance, workers=1, iterations=10**6)
    assert result.stop_reason == "infeasible"
    assert reason in result.error


def test_plain_linear_problems_are_solved_exactly_at_once():
    from scipy.optimize import linear_sum_assignment

    rng = np.random.default_rng(0)
    costs = rng.integers(0, 1000, (150, 150))
    result = gq.solve(gq.Instance(costs, np.ones(150), np.ones(150)), workers=1, iterations=10**9)
    assert (result.cost, result.optimal) == (costs[linear_sum_assignment(costs)].sum(), True)
    given = {"costs": costs[:3, :7], "weights": rng.integers(1, 9, (3, 7)), "capacities": [9, 9, 9]}
    result = gq.solve(gq.Instance(**given), workers=1, iterations=10**9)
    assert (result.cost, result.stop_reason) == (brute_force(given)[1].min(), "optimal")


def test_presets_refuse_what_they_cannot_hold():
    with pytest.raises(gq.InputError, match="cannot hold resources or opening_costs or apart"):
        gq.solve(services(4, 9), preset="paper-own")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"resources": {"ram": ([1, 2], [3, 3])}}, "resources: ram: weights has shape 2"),
        ({"resources": {"ram": [1, 2, 3]}}, "must map each name"),
        ({"min_loads": [1, -1]}, r"min_loads\[1\] is -1"),
        ({"opening_costs": [1, 2, 3]}, "one for each of the 2 agents"),
        ({"skip_costs": [1, np.nan, 1]}, "NaN"),
        ({"together": [0, 1]}, "list of groups"),
        ({"apart": [[0, 0]]}, "has job 0 twice"),
        ({"apart": [[0, 3]]}, "apart: job 3 is not"),
    ],
)
def test_bad_conditions(keys, cause):
    with pytest.raises(gq.InputError, match=cause):
        gq.Instance(None, [1, 1, 1], [3, 3], **keys)


def test_conditions_that_ask_nothing_change_no_fingerprint():
    plain = gq.Instance(None, [1, 1, 1], [3, 3])
    idle = {"resources": {}, "min_loads": [0, 0], "opening_costs": 0, "skip_costs": np.inf, "together": [[1]]}
    assert plain.replace(**idle).fingerprint == plain.fingerprint
    asking = [{"together": [[0, 1]]}, {"apart": [[0, 1]]}, {"min_loads": 1}, {"opening_costs": 1}, {}]
    assert len({plain.replace(**keys).fingerprint for keys in asking}) == 5


@pytest.mark.parametrize("seed", range(12))
def test_the_levels_alone_agree_with_brute_force(seed):
    instance, optimum = instance_and_optimum(seed)
    record = by_levels_alone(instance, seed, iterations=10**5, target=optimum and float(optimum))
    assert (record.best.cost if record.best else None) == optimum


@pytest.mark.parametrize(
    "condition",
    [{"min_loads": 1}, {"apart": [[0, 1]]}, {"resources": {"area": (np.arange(64) % 5, [4] * 64)}}],
)
def test_a_condition_that_cannot_bind_changes_nothing_in_a_search(condition):
    plain = qap(random_flows(64), random_flows(64, seed=1))
    first, second = (
        gq.solve(each, workers=1, iterations=3000) for each in (plain, plain.replace(**condition))
    )
    assert first.assignment == second.assignment


def test_a_condition_that_may_bind_switches_no_method_off():
    plain = cordeau_like(16, 80, 0.7)
    methods = (set(Memetic(parts_for(each).parents).methods) for each in (plain, plain.replace(min_loads=1)))
    assert next(methods) <= next(methods)


@pytest.mark.parametrize("jobs", [70, 300])
@pytest.mark.slow
def test_every_method_keeps_every_counter(jobs):
    rng, groups = np.random.default_rng(0), np.arange(jobs).reshape(-1, 5)
    memory, plain = rng.integers(1, 9, jobs), cordeau_like(14, jobs, 0.7)
    least = 0.5 * plain.capacities.min()
    resources = {"memory": (memory, [1.3 * memory.sum() / 14] * 14)}
    instance = plain.replace(resources=resources, min_loads=least, apart=groups, opening_costs=1e4)
    parts = parts_for(instance)
    parent = parts.starter().run().assignment
    for name, (operator, improver) in Memetic(parts.parents).methods.items():
        if improver and operator.origin is not Origin.SETTLED:
            found = improver.improve(Start(operator.origin, operator.start(parent), parts.parents))
            assert found is not None or improver.name.endswith("cycle"), name
            if found:
                checked = gq.evaluate(instance, found.assignment)
                assert (checked.feasible, checked.cost) == (True, found.cost), name


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_repair_never_starts_with_a_job_on_an_agent_that_is_too_small():
    from benchmarks.limits import tight_packing

    result = gq.solve(tight_packing(200, 3), workers=1, iterations=3000)
    assert (result.status, result.restarts) == ("done", 0)
