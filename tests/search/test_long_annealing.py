"""The outset of a search, which decides whether to make one long annealing."""

import numpy as np
import pytest

import gqap_ray as gq
from gqap_ray.search.memetic import Memetic
from gqap_ray.search.params import Limits, configure
from gqap_ray.search.record import Record
from gqap_ray.search.wiring import Wiring


def grid_qap(side=10):
    """Its flows join the jobs that are near in a hidden layout, which a cold annealing does not find."""
    places = np.indices((side, side)).reshape(2, -1).T
    distances = np.abs(places[:, None] - places).sum(axis=2)
    noise = np.triu(np.random.default_rng(0).integers(0, 20, distances.shape), 1)
    flows, n = (noise + noise.T) * (distances <= 3), side**2
    return gq.Instance(np.zeros((n, n)), np.ones(n), np.ones(n), distances=distances, flows=flows)


def first_phase(index=0, workers=1, seed=0):
    """The population after it, from a random start."""
    params, limits = configure("default", {}, Limits(iterations=1_000_000))
    parts = Wiring(grid_qap(), params, limits, Record(index, seed), workers=workers)
    start = parts.context.incumbent.consider(np.random.default_rng(seed).permutation(100))
    Memetic(parts.parents, off=["spectral", "cluster reassignment"]).run(start)
    return parts.parents.population


@pytest.mark.parametrize("seed", range(3))
def test_the_annealing_is_hot_enough_to_find_the_hidden_layout(seed):
    hidden, outcomes = gq.evaluate(grid_qap(), np.arange(100)), first_phase(seed=seed).unreported
    annealed = next(each for each in outcomes if each.operator == "restart + annealing")
    assert annealed.cost < 1.03 * hidden.cost  # too cold, it ends up to 28% above


def test_the_rivals_of_annealing_neither_gain_credit_nor_make_the_population_stale():
    population = first_phase()
    assert [each.gain for each in population.unreported if each.operator == "restart + tabu"] == [0]
    assert population.history.epoch == 0
    assert len(population.members) > 1


def test_most_workers_of_a_wide_run_breed_at_once():
    def tries_each_annealer(index, workers):
        names = {each.operator for each in first_phase(index, workers).unreported}
        return names >= {"restart + annealing", "restart + heat bath", "restart + chain annealing"}

    assert [tries_each_annealer(index, 8) for index in (0, 2, 3, 7)] == [True, True, False, False]
    assert tries_each_annealer(1, 2)
