"""Zones, limits on distances, moves and open agents, and the costs of loads, against their definitions."""

import numpy as np
import pytest

import gqap_ray as gq
from gqap_ray.search.levels.finest import Finest
from gqap_ray.search.levels.level import permitted, score
from tests.conditions import brute_force, large_ruled, ruled, summed
from tests.support import AMPLE, parts_for

pytestmark = pytest.mark.filterwarnings("ignore:the initial solution is mended first")


@pytest.mark.parametrize("mix", [ruled, summed])
@pytest.mark.parametrize("seed", range(30))
def test_evaluate_agrees_with_the_definitions(seed, mix):
    given = mix(seed, n=4)
    instance, (assignments, costs) = gq.Instance(**given), brute_force(given)
    expected = dict(zip(map(tuple, assignments.tolist()), costs, strict=True))
    for x in np.random.default_rng(seed).integers(-1, 4, (40, 4)).tolist() + assignments[::9].tolist():
        found = gq.evaluate(instance, x)
        assert (found.cost if found.feasible else None) == pytest.approx(expected.get(tuple(x)))


@pytest.mark.parametrize("mix", [ruled, summed])
@pytest.mark.parametrize("seed", range(40))
def test_a_level_counts_as_the_problem_does(seed, mix):
    context, rng = parts_for(gq.Instance(**mix(seed, n=6))).context, np.random.default_rng(seed)
    problem, finest = context.problem, context.part(Finest)
    drawn, constants = rng.integers(0, problem.m, (400, problem.n)), []
    for x in [*drawn[:30], *[x for x in drawn if problem.fits(x)][:10]]:
        broken, cost = score(finest.level, nodes := finest.inward(x))
        assert problem.fits(x) == (not broken and (permitted(finest.level, nodes.copy()) == nodes).all())
        constants += [problem.cost(x) - cost] if problem.fits(x) else []
    assert constants == pytest.approx(constants[:1] * len(constants))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_a_large_mix_is_solved_and_improved(seed):
    instance, planted = large_ruled(seed)
    assert gq.evaluate(instance, planted).feasible
    result = gq.solve(instance, workers=1, iterations=3000)
    assert result.cost < gq.evaluate(instance, planted).cost


@pytest.mark.ray
def test_two_workers_keep_the_rules_of_a_large_mix(kept_ray, tmp_path):
    instances = {f"mix{seed}": large_ruled(seed) for seed in (0, 1)}
    spec = {
        "instances": [each.replace(name=name) for name, (each, _) in instances.items()],
        "iterations": 2000,
    }
    for run in gq.sweep(spec, tmp_path).runs.to_pylist():
        instance, planted = instances[run["instance"]]
        found = gq.evaluate(instance, run["assignment"])
        assert (found.feasible, found.cost) == (True, run["cost"])
        assert found.cost < gq.evaluate(instance, planted).cost


def small(**keys):
    names = {"agent_names": list("ABC"), "job_names": list("wxyz"), "zones": {"rack": ["r1", "r1", "r2"]}}
    return gq.Instance(None, [1] * 4, [2] * 3, "mesh:3", np.ones((4, 4)), **names | keys)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        (
            {"apart_in": {"rack": [list("wxy")]}},
            "jobs w, x and y are to be apart by rack, but that level has 2",
        ),
        ({"max_open": 1}, "at most 1 may be open (max_open), and those hold 2, for a demand of 4"),
        ({"distance_limits": [("w", "x", 3, None)]}, "job w is to be at least 3 from job x, but all"),
        ({"min_loads_if_open": 3}, "both hold a demand of 4 and reach min_loads_if_open"),
        ({"max_moves": 1, "today": list("AAAA")}, "of the jobs 2 cannot stay where they are, but at most 1"),
        (
            {"apart_in": {"rack": [["w", "x"]]}, "together_in": {"rack": [["w", "y"], ["x", "y"]]}},
            "jobs w and x are to be apart by rack, but they are also to be together in one rack",
        ),
        (
            {"distance_limits": [("w", "x", 2, 2), ("y", "z", 0, 9)], "pinned": {"w": "B"}},
            "hold: job w is to be at least 2 and at most 2 from job x; job w is pinned to agent B",
        ),
    ],
)
def test_no_solution_is_explained(keys, reason):
    result = gq.solve(small(**keys), AMPLE, workers=1)
    assert result.stop_reason == "infeasible"
    assert reason in result.error


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"apart_in": {"rak": [["w", "x"]]}}, "apart_in: unknown level of zones 'rak'; did you mean 'rack'"),
        ({"together_in": {"rack": [["w", "q"]]}}, "together_in: rack: unknown job 'q'"),
        ({"apart_in": [["w", "x"]]}, "apart_in must map a level of zones to groups"),
        ({"zones": {"rack": ["a", "b"]}}, "zones: rack: it must have one label for each of the 3 agents"),
        ({"zones": {"rack": {"A": 1, "B": 2}}}, "zones: rack: agent C has no label"),
        (
            {"distance_limits": [("w", "x", 3, 2)]},
            "job w is to be at least 3 and at most 2 from job x, which cannot",
        ),
        ({"distance_limits": [("w", "w", 0, 2)]}, "job w is limited against itself"),
        ({"distance_limits": [("w", "x", np.nan, 2)]}, "the limits of jobs w and x must be numbers"),
        ({"distance_limits": [("w", "x", 2)]}, "must be a list of (job, job, least, most)"),
        ({"max_open": 1.5}, "max_open must be a whole number from 0 on, not 1.5"),
        ({"max_moves": 2}, "max_moves needs an assignment to move from"),
        ({"overload_costs": [1, -1, 1]}, "overload_costs[1] is -1, but overload_costs cannot be negative"),
        ({"peak_cost": [1, 2]}, "peak_cost must be one number"),
        ({"rates": 1}, "give both rates and prices"),
    ],
)
def test_a_bad_rule_is_named(keys, message):
    with pytest.raises(gq.InputError) as error:
        small(**keys)
    assert message in str(error.value)


def test_names_of_zones_and_rules_that_ask_nothing_change_no_fingerprint():
    nothing = {"zones": None, "apart_in": {}, "distance_limits": [], "overload_costs": np.inf, "peak_cost": 0}
    assert small().fingerprint == small(**nothing).fingerprint
    one, renamed, other = (
        small(zones={level: labels}, apart_in={level: [[0, 1]]}).fingerprint
        for level, labels in (("rack", list("aab")), ("hall", [7, 7, 3]), ("rack", list("abb")))
    )
    assert one == renamed != other


def test_the_best_plan_within_some_moves(gqap, tmp_path):
    costs = np.random.default_rng(0).integers(0, 99, (3, 7))
    given = {"costs": costs, "weights": np.ones(7), "capacities": [4] * 3, "today": np.arange(7) % 3}
    today, instance = given["today"], gq.Instance(given["costs"], given["weights"], given["capacities"])
    optima = {moves: brute_force(given | {"max_moves": moves})[1].min() for moves in (0, 1, 3)}
    for moves, optimum in optima.items():
        result = gq.solve(instance, workers=1, iterations=2000, initial=today, max_moves=moves)
        assert (result.cost, len(result.moves)) == (optimum, moves)
    gq.write(instance, "i.json")
    result.save("plan.json")
    (tmp_path / "today.txt").write_text(" ".join(map(str, today)))
    checked = gqap("verify", "i.json", "plan.json", "--initial=today.txt", "--max-moves=2")
    assert (checked.status, "3 have moved, but at most 2 may move" in checked.out) == (1, True)
    assert (
        f"{optima[1]:g}, 0.000% below" in gqap("bound", "i.json", "--initial=today.txt", "--max-moves=1").out
    )


@pytest.mark.ray
def test_a_sweep_over_limits_on_moves(kept_ray, tmp_path):
    instance, today = gq.Instance(np.eye(2)[:, [0] * 5], [1] * 5, [5, 5], name="i"), tmp_path / "today.txt"
    today.write_text("0 0 0 0 0")
    spec = {"instances": [instance], "initial": today, "iterations": 500, "workers": 1}
    spec["configs"] = {"free": {}, "limited": {"max_moves": [1, 3]}}
    for _ in range(2):
        runs = gq.sweep(spec, tmp_path / "out").runs.to_pylist()
        assert sorted((run["instance"], run["cost"]) for run in runs) == [
            ("i", 0),
            ("i-moves1", 4),
            ("i-moves3", 2),
        ]
