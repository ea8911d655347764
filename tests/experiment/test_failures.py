"""A run that fails keeps what it had."""

import numpy as np
import pytest

import gqap_ray as gq
from gqap_ray.search import warmup
from gqap_ray.search.phases import Alternation
from tests.support import all_solutions, awkward


def broken(*_):
    raise ZeroDivisionError


def test_a_search_that_raises_returns_the_best_solution_that_it_had(monkeypatch, tmp_path):
    monkeypatch.setattr(Alternation, "tabu", broken)
    with pytest.warns(gq.GqapWarning, match="trajectory 0 raised ZeroDivisionError"):
        result = gq.solve(instance := awkward(0), workers=1, iterations=1000, out=tmp_path)
    assert (result.status, result.cost) == ("failed", gq.evaluate(instance, result).cost)
    assert gq.load_results(tmp_path).runs["assignment"].to_pylist() == [result.assignment]


def test_a_search_that_never_begins_returns_a_feasible_initial_solution(monkeypatch):
    monkeypatch.setattr(warmup, "load_all", broken)
    solutions, costs = all_solutions(instance := awkward(0))
    with pytest.warns(gq.GqapWarning, match="trajectory 0 raised ZeroDivisionError"):
        result = gq.solve(instance, workers=1, iterations=1000, initial=solutions[0])
    assert (result.status, result.assignment, result.cost) == ("failed", solutions[0].tolist(), costs[0])


@pytest.mark.parametrize(
    "rule", [{"opening_costs": 50}, {"max_open": 1}, {"max_open": 0, "opening_costs": 1}]
)
def test_the_best_plan_may_open_no_agent(rule):
    instance = gq.Instance(np.full((3, 4), 9), [1, 2, 3, 4], [5, 5, 5], skip_costs=[1, 2, 3, 4], **rule)
    result = gq.solve(instance, workers=1, iterations=3000)
    assert (result.status, result.cost, result.assignment) == ("done", 10, [-1] * 4)
