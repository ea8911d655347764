from pathlib import Path

import pytest

import gqap_ray as gq
from gqap_ray.problem.generators import own_like
from gqap_ray.search.glass.guided import NEIGHBOURHOODS
from gqap_ray.search.operators import OPERATORS
from gqap_ray.search.wiring import switchable

INSTANCE = own_like(12, 70, 0.95)
OURS_OFF = dict.fromkeys((kind.name for kind in (*OPERATORS, *NEIGHBOURHOODS)), False)


def searched(instance, out, **operators):
    result = gq.solve(instance, iterations=6000, workers=1, operators=operators, out=out)
    _, trajectories, improvements = gq.load_results(out)
    return result, trajectories["operators"][0].as_py(), improvements.to_pylist()


@pytest.mark.parametrize("conditions", [{}, {"together": [[0, 1, 2]], "skip_costs": 10**5, "pinned": {5: 1}}])
def test_a_user_s_operator_competes_and_gets_its_credit(qap, gqap, conditions):
    result, tried, steps = searched(INSTANCE.replace(**conditions), "out", kick="mine.py:kick", **OURS_OFF)
    assert (result.status, tried) == ("done", ["kick"])
    credited = {(step["phase"], step["improver"]) for step in steps if step["operator"] == "kick"}
    assert credited == {("tabu", "tabu")}
    counts = [step["iterations"] for step in steps]
    assert counts == sorted(counts) and 0 < counts[-1] <= 6000 and all(step["operator"] for step in steps)
    assert "kick" in gqap("report", "out").out


def test_each_of_ours_can_be_switched_off(qap):
    tried = searched(INSTANCE, "all")[1]
    assert len(tried) > 2 and len(set(switchable())) == len(switchable())
    for name in tried:
        result, others, _ = searched(INSTANCE, name, **{name: False})
        assert result.feasible and name not in others
    assert "no operator" in searched(INSTANCE, "none", **OURS_OFF)[0].error


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("bad_kick", "raised ZeroDivisionError: division by zero (mine.py, line"),
        ("short_kick", "gave no assignment"),
    ],
)
def test_a_faulty_operator_fails_its_run_at_once(qap, name, reason):
    result = searched(INSTANCE, "out", kick=f"mine.py:{name}")[0]
    assert (result.status, result.restarts, result.feasible) == ("failed", 0, True)
    assert result.error.startswith(f"the operator kick {reason}")


def test_an_operator_that_hangs_fails_its_run(qap, monkeypatch, hold_clock_until):
    monkeypatch.setenv("STUCK_KICK", str(stuck := Path("stuck").absolute()))
    hold_clock_until(stuck)
    result = gq.solve(qap, 1, workers=1, operators=OURS_OFF | {"kick": "mine.py:stuck_kick"})
    stuck.unlink()
    assert (result.status, "did not return" in result.error) == ("failed", True)
