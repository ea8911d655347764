"""One population for a run: its schedule, its copies, and what a simulated cluster makes of it."""

import copy

import numpy as np
import pytest
from benchmarks.families import transport
from benchmarks.simulation import Network, simulate, tasks_of

from gqap_ray import api
from gqap_ray.experiment.state import RunState
from gqap_ray.problem.generators import cordeau_like
from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.selection import Claim, Selection, Yields
from gqap_ray.search.glass.guided import GuidedGlass
from gqap_ray.search.population.population import Outcome, Population
from gqap_ray.search.population.replica import CentralPopulation, Emigration, Replica
from tests.support import awkward, changed, parts_for

FRUITLESS = Outcome("cross", 0.01, 0.0)


def test_it_grows_with_the_work_done_and_draws_together_at_the_end():
    small, large = Population(20, 0.5), Population(20, 0.5, children=6400)
    assert (small.size, large.size, large.min_distance) == (8, 80, 0.5)
    large.fit_to(1.0)
    assert (large.size, large.min_distance) == (24, 0.15)


@pytest.mark.parametrize(("progress", "epoch"), [(0.1, 1), (0.95, 0)])
def test_a_stale_population_is_given_up_only_with_time_for_another(progress, epoch):
    population = Population(20, 0, children=100)
    population.offer(Solution(1, np.zeros(3)))
    for _ in range(500):
        population.fit_to(progress)
        population.note(FRUITLESS)
    assert (population.history.epoch, len(population.members)) == (epoch, 1 - epoch)


def test_time_follows_pooled_yields():
    selection, yields, spent = (
        Selection(np.random.default_rng(0)),
        Yields(),
        {"long": 0, "short": 0},
    )
    for _ in range(2000):
        name = selection.next(dict.fromkeys(spent, Claim(1, 0.05)), yields)
        selection.spend(name, effort := {"long": 20, "short": 1}[name])
        yields.add(name, effort, gain=10 * (name == "long"))
        spent[name] += effort
    assert 0.05 <= spent["short"] / sum(spent.values()) < 0.1


def test_what_is_untried_waits_for_its_share_unless_it_is_eager():
    def first_turn(eager):
        selection, yields = Selection(np.random.default_rng(0)), Yields()
        yields.add("usual", 1, 0)
        for turn in range(1000):
            if selection.next({"usual": Claim(99, 0), "rare": Claim(1, 0, eager)}, yields) == "rare":
                return turn
            selection.spend("usual", 1)

    assert first_turn(True) == 0
    assert 5 < first_turn(False) < 100


def test_children_that_could_not_know_of_the_latest_gain_do_not_make_a_population_stale():
    central = CentralPopulation(20, 0)

    def epoch_after_a_round():
        for sender in range(64):
            message = Emigration(sender, central.population.history, 0.1, [], [FRUITLESS] * 20, [])
            central.answer(message)
        return central.population.history.epoch

    assert [epoch_after_a_round() for _ in range(3)] == [0, 0, 1]


def test_the_pool_credits_a_child_by_its_rank_there():
    population = Population(20, 0)
    for cost in (10, 20, 30):
        population.offer(Solution(cost, np.full(3, cost)))
    gains = [population.judged(Outcome("cross", 0.01, 1.0, cost)).gain for cost in (5, 10, 25)]
    assert gains == [1, 0, 1 / 9]


class Trajectory:
    def __init__(self, index):
        self.parts = parts_for(changed(awkward(0), capacities=[99] * 3), **{"pool.min_distance": 0.0})
        self.population = self.parts.parents.population
        self.replica = Replica(index, self.population, self.parts.context.incumbent)

    def breed(self, *assignment):
        self.population.offer(child := self.parts.context.incumbent.consider(np.array(assignment)))
        self.population.note(FRUITLESS)
        return child.cost

    def write(self, central):
        """Copied, as on the way to another process."""
        return copy.deepcopy(central.answer(copy.deepcopy(self.replica.message()[0])))

    def costs(self):
        return {solution.cost for solution in self.population.solutions()}


def test_copies_agree_and_keep_the_children_bred_while_a_message_was_under_way():
    central, first, second = CentralPopulation(20, 0), Trajectory(0), Trajectory(1)
    costs = {first.breed(0, 0, 0, 0, 0, 0), second.breed(1, 1, 1, 1, 1, 1)}
    for _ in range(2):
        for each in (first, second):
            each.replica.read(each.write(central))
    answer, late = first.write(central), first.breed(2, 2, 2, 2, 2, 2)
    assert answer.unknown == {}
    first.replica.read(answer)
    assert (first.costs(), second.costs()) == (costs | {late}, costs)
    assert second.parts.context.incumbent.best.cost == min(costs)
    assert first.population.history.children == 3


def test_a_new_pool_gets_back_all_that_the_lost_one_had():
    central, first = CentralPopulation(20, 0), Trajectory(0)
    costs = {first.breed(0, 0, 0, 0, 0, job) for job in range(3)}
    first.replica.read(first.write(central))
    successor = CentralPopulation(20, 0)
    for _ in range(2):
        first.replica.read(first.write(successor))
    assert first.costs() == {solution.cost for solution in successor.population.solutions()} == costs
    assert successor.population.history.children == 3


def test_children_of_a_population_that_was_given_up_stay_out_of_the_next():
    central, first = CentralPopulation(20, 0), Trajectory(0)
    first.replica.read(first.write(central))
    central.population.begin(central.population.history._replace(epoch=1))
    first.breed(0, 0, 0, 0, 0, 0)
    first.replica.read(first.write(central))
    assert (first.costs(), central.population.members, first.population.history.epoch) == (set(), [], 1)


@pytest.mark.parametrize("preset", ["default", "paper-cordeau"])
@pytest.mark.parametrize(
    ("interval", "delay", "shared"), [(0.001, 0, True), (0, 0, False), (0.001, 1e6, False)]
)
@pytest.mark.slow
@pytest.mark.usefixtures("repeatable_simulation")
def test_simulated_trajectories_share_unless_the_pool_is_off_or_too_far(preset, interval, delay, shared):
    overrides = {"pool.exchange_interval": interval, "start.method": "greedy", "magnify.iterations": 1}
    iterations = 60_000 if preset == "default" else 5000
    run = api.single_run(cordeau_like(10, 40), None, 0, 3, None, None, preset, iterations, overrides)
    records = simulate(run.source.load(), tasks_of(RunState(run)), Network(delay=delay))
    assert [record.iterations for record in records] == [iterations] * 3
    assert any(record.pool_received for record in records) == shared


@pytest.mark.usefixtures("repeatable_simulation")
def test_no_simulated_trajectory_hears_of_a_solution_before_it_could_have_arrived():
    run, delay = api.single_run(cordeau_like(30, 120, 0.95), 0.3, workers=4), 0.01
    steps = [
        step
        for record in simulate(run.source.load(), tasks_of(RunState(run)), Network(delay))
        for step in record.improvements
    ]
    heard = [step for step in steps if step.phase == "pool"]
    assert heard
    for step in heard:
        assert min(other.seconds for other in steps if other.cost == step.cost) <= step.seconds - 2 * delay


def test_the_glass_joins_what_each_of_two_elites_does_better():
    parts = parts_for(instance := transport(12, 60, largest=1), **{"pool.min_distance": 0.0})
    best = api.bound(instance, 60)
    assert best.optimal
    elites = []
    for job in (0, 1):  # each has one pair of jobs the wrong way round
        x = np.array(best.assignment)
        other = next(other for other in range(59 - 20 * job, 1, -1) if x[other] != x[job])
        x[[job, other]] = x[[other, job]]
        elites.append(parts.context.incumbent.consider(x))
        parts.pool.offer(elites[-1])
    assert min(elite.cost for elite in elites) > best.cost
    assert GuidedGlass(parts.parents, parts.pool).run(elites[0]).cost == best.cost
