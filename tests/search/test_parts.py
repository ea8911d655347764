import itertools

import numpy as np
import pytest

import gqap_ray as gq
from gqap_ray.problem.generators import cordeau_like, own_like
from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.selection import Claim, Selection, Yields
from gqap_ray.search.operators.crossover import crossed
from gqap_ray.search.paper.glass import PatternGlass
from gqap_ray.search.paper.patterns import pattern
from gqap_ray.search.paper.sharing import Offer, SharedPool
from gqap_ray.search.params import Limits, configure
from gqap_ray.search.population.elites import ElitePool
from tests.support import parts_for


def first(name, count, items):
    """Counted from 1, as in the paper."""
    chosen = itertools.islice(pattern(name, count, 3, np.random.default_rng(0)), items)
    return [tuple(column + 1 for column in columns) for columns in chosen]


def test_the_patterns_are_those_of_section_3_2():
    assert first("plane", 9, 5) == [(1, 2, 3), (4, 5, 6), (7, 8, 9), (2, 3, 4), (5, 6, 7)]
    assert first("binomial", 9, 10) == [(1,), (2,), (3,), (1, 2), (1, 3), (2, 3), (1, 2, 3), (2,), (3,), (4,)]
    assert first("mixed", 9, 10)[::2] == first("plane", 9, 5)
    assert first("mixed", 9, 10)[1::2] == first("random", 9, 5)
    assert all(len(set(columns)) == 3 for columns in first("random", 9, 50) + first("plane", 10, 50))


def test_alternating_switches_to_rows_every_25_steps():
    parts = parts_for(cordeau_like(8, 16), "paper-lee-ma", **{"start.method": "greedy"})
    x, glass = parts.starter().run().assignment, PatternGlass(parts.context, "mixed")
    choices = [glass._choose(x) for _ in range(75)]
    assert [agents.sum() for _, agents in choices] == [8] * 25 + [4] * 25 + [8] * 25
    assert all(set(jobs) == set(np.flatnonzero(agents[x])) for jobs, agents in choices[25:50])


@pytest.mark.parametrize(
    ("preset", "figures"),
    [
        ("paper-lee-ma", (0.5, 50, 150, 50, 20, 4, "alternate")),
        ("paper-cordeau", (0.85, 25, 500, 100, 10, 4, "columns")),
        ("paper-own", (0.9, 30, 150, 25, 40, 3, "columns")),
    ],
)
def test_the_presets_have_the_figures_of_section_4(preset, figures):
    p, limits = configure(preset, {}, Limits())
    assert (p.start.x_lb, p.start.k, p.tabu.iterations, p.magnify.iterations, p.stop.rounds) == figures[:5]
    assert (p.magnify.columns, p.magnify.orientation) == figures[5:]
    assert (p.tabu.neighbourhood, p.tabu.tenure, p.pool.size, p.tabu.moves, limits.time_limit) == (
        3,
        0.3,
        20,
        "insert",
        None,
    )
    assert configure(preset, {}, Limits(time_limit=5))[0].stop.rounds is None


def test_paper_own_frees_two_columns_at_200_agents():
    sizes = [PatternGlass(parts_for(own_like(m, 10), "paper-own").context, "mixed").size for m in (100, 200)]
    assert sizes == [3, 2]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"magnify.colums": 3}, "did you mean 'magnify.columns'"),
        ({"magnify.columns": 0}, "magnify.columns = 0: should be greater than or equal to 1"),
        ({"tabu.enabled": "maybe"}, "valid boolean"),
        ({"pool.mode": "rounds"}, "needs a budget of iterations"),
    ],
)
def test_bad_parameters(overrides, message):
    with pytest.raises(gq.InputError, match=message):
        configure("default", overrides, Limits())


def solution(cost, *agents):
    return Solution(cost, np.array(agents))


def test_the_pool_keeps_the_cheapest_distinct_costs_and_hands_each_out_once():
    pool = ElitePool(3)
    ranks = [pool.offer(solution(cost, job)) for job, cost in enumerate([5, 3, 3, 9, 4, 8])]
    assert ranks == [0, 0, None, 2, 1, None]
    assert [pool.take_unchecked().cost for _ in range(3)] == [3, 4, 5]
    assert pool.take_unchecked() is None


def test_close_elites_displace_one_another():
    pool = ElitePool(5, min_distance=2 / 3)
    for offered in (solution(5, 0, 0, 0), solution(6, 0, 0, 1), solution(7, 1, 1, 0), solution(4, 0, 0, 2)):
        pool.offer(offered)
    assert [member.cost for member in pool.solutions()] == [4, 7]


def test_the_shared_pool_tells_each_trajectory_once_what_others_found():
    pool = SharedPool(5, 0)

    def exchange(sender, *offers):
        return [found.cost for found in pool.answer(Offer(sender, list(offers))).solutions]

    assert exchange(0, solution(5, 0)) == []
    assert exchange(1, solution(4, 1)) == [5]
    assert exchange(0) == [4]
    assert exchange(0) == exchange(1) == []


@pytest.mark.parametrize("fruitful", ["a", "b"])
def test_effort_follows_yield_down_to_a_floor(fruitful):
    shares, yields, spent = Selection(np.random.default_rng(0)), Yields(), {"a": 0, "b": 0}
    for _ in range(1000):
        spent[name := shares.next({"a": Claim(0.0, 0.1), "b": Claim(1.0, 0.1)}, yields)] += 1
        shares.spend(name, 1.0)
        yields.add(name, 1.0, name == fruitful)
    assert spent[fruitful] > 800
    assert min(spent.values()) >= 99


def test_crossing_permutations_gives_a_permutation_with_what_they_share():
    rng, instance = np.random.default_rng(0), cordeau_like(12, 12, load=0.01)
    mother, father = rng.permutation(12), rng.permutation(12)
    child = crossed(parts_for(instance).context.problem, mother, father, True, rng)
    assert sorted(child) == list(range(12))
    assert (child == mother)[mother == father].all()
