"""On a large instance, the workers of a node are the threads of one trajectory."""

import signal
import threading

import numpy as np
import psutil
import pytest

import gqap_ray as gq
from gqap_ray import api
from gqap_ray.cluster.fleet import Calls, Fleet, Slot
from gqap_ray.cluster.placement import Placer
from gqap_ray.experiment import run as runs
from gqap_ray.experiment.observer import Observer
from gqap_ray.experiment.state import RunState
from gqap_ray.experiment.tracker import RunTracker
from gqap_ray.problem.solution import Solution
from gqap_ray.results.checkpoints import Checkpoint
from tests.search.test_multilevel import grid
from tests.support import AMPLE, Until, descendants, end_earlier, run_until, wait_until

LARGE = grid(110, 16)  # which has work for twelve threads


def stopped(run, folder, condition):
    watcher = Until(condition)
    with pytest.raises(KeyboardInterrupt) as interruption:
        api.solve_run(run, folder, watcher, watcher.stop)
    return watcher.state, interruption.value.result


def test_a_solve_has_its_threads_without_ray_and_resumes_with_them(tmp_path):
    before, run = set(descendants(psutil.Process())), api.single_run(LARGE, AMPLE, workers=2)

    def works(state):
        assert set(descendants(psutil.Process())) <= before
        return state.best and any(each.name.startswith("gqap-helper") for each in threading.enumerate())

    first, _ = stopped(run, tmp_path, works)
    state, result = stopped(run, tmp_path, lambda state: state.seconds > first.seconds and works(state))
    assert (state.restarts, result.workers_searched, result.cost <= first.best.cost) == (1, 2, True)
    assert gq.load_results(tmp_path).trajectories["threads"].to_pylist() == [2]
    wait_until(
        lambda: (
            not any(each.name.startswith("gqap-") and "helper" in each.name for each in threading.enumerate())
        )
    )


def test_a_checkpoint_of_separate_trajectories_goes_on_as_one_from_the_best_of_them():
    run = api.single_run(LARGE, AMPLE, workers=2)
    records, best = RunState(run).records, Solution(1.0, np.zeros(LARGE.n, int))
    records[0].seconds, records[1].seconds, records[0].best = 3.0, 4.0, best
    state = RunState(run, Checkpoint(records, 0, 0))
    task = state.task(state.team_up([0, 1], 2))
    assert (task.record.threads, task.record.seconds, task.record.elites, task.workers) == (2, 4, [best], 1)
    assert state.records[0].threads == 1  # so it keeps its row


@pytest.mark.parametrize(
    ("instance", "keys"),
    [
        (grid(100), {}),
        (gq.Instance(None, np.ones(20_000), np.full(9, 3000), opening_costs=1), {}),
        (LARGE, {"iterations": 100}),
        (LARGE, {"iterations": 100, "overrides": {"pool.mode": "rounds"}}),
        (LARGE, {"overrides": {"pool.exchange_interval": 0}}),
    ],
)
def test_these_runs_have_a_trajectory_for_each_worker(instance, keys):
    assert api.single_run(instance, 5, workers=2, **keys).most_threads == 1


def placer_on(nodes, workers):
    tracker = RunTracker(
        lambda: iter([api.single_run(LARGE, 5, workers=workers)]), None, Observer(), False, False
    )
    fleet = Fleet(None, Calls(), False, print)
    fleet.cpus, fleet.slots = len(nodes), [Slot(None, ready=True, node=node) for node in nodes]
    return fleet, Placer(tracker, fleet, singly=False)


def teams(placer):
    found = list(placer.starts())
    for state, (index,), slots in found:
        assert (len({slot.node for slot in slots}), state.records[index].threads) == (1, len(slots))
    return found[0][0], [(index, slots[0].node, len(slots)) for _, (index,), slots in found]


@pytest.mark.parametrize(
    ("nodes", "workers", "expected"),
    [
        ("abababb", 4, [(0, "b", 4)]),
        ("abababb", 6, [(0, "b", 4), (4, "a", 2)]),
        ("a" * 30, 26, [(0, "a", 9), (9, "a", 9), (18, "a", 8)]),
    ],
)
def test_workers_gather_on_few_nodes(nodes, workers, expected):
    state, found = teams(placer_on(nodes, workers)[1])
    assert (found, state.width) == (expected, len(expected))
    for index, _, _ in found:
        state.complete(state.records[index])
    assert not state.outstanding


def test_a_team_that_lost_its_node_goes_on_with_the_cpus_that_are_left():
    fleet, placer = placer_on("aaaabc", 4)
    state, _ = teams(placer)
    state.records[0].seconds, fleet.cpus, fleet.slots = 2.0, 2, fleet.slots[4:]
    placer.put_first(state, state.fault(0, "lost", lost=True))
    assert teams(placer)[1] == [(0, "b", 1), (1, "c", 1)]
    assert (state.width, state.task(1).record.seconds) == (2, 2)


@pytest.mark.usefixtures("kept_ray")
def test_a_sweep_has_one_trajectory_with_all_workers_as_threads(tmp_path):
    results = gq.sweep({"instances": [LARGE], "time_limit": 1, "seeds": 2}, tmp_path)
    assert results.trajectories["threads"].to_pylist() == results.runs["workers"].to_pylist() == [2, 2]
    assert all(results.runs["feasible"].to_pylist())


@pytest.mark.ray
@pytest.mark.filterwarnings("ignore:4 workers share")
def test_teams_trade_elites_through_the_pool(monkeypatch):
    """In many parts, so that both have gains to send."""

    def shared(state):
        traded = [each.threads for each in state.records if each.pool_sent and each.pool_received]
        return traded == [2, 2] and state.best.cost <= 1.1 * 14 * 120  # of 8 x 8 squares

    monkeypatch.setattr(runs, "_most_threads", lambda instance: 2)
    best = run_until(shared, api.single_run(instance := grid(120, 64), AMPLE, workers=4)).best
    assert gq.evaluate(instance, best.assignment).cost == best.cost


@pytest.mark.usefixtures("running_ray")
def test_a_team_goes_on_after_its_actor_has_died():
    end_earlier("ray::TrajectoryActor")
    at_death = []

    def recovered(state):
        if not at_death and state.best:
            at_death.extend([state.best.cost, state.seconds])
            for actor in descendants(psutil.Process(), "ray::TrajectoryActor"):
                actor.send_signal(signal.SIGKILL)
        return at_death and state.restarts and state.seconds > at_death[1] + 1

    state = run_until(recovered, api.single_run(LARGE, AMPLE, workers=2))
    assert ([record.threads for record in state.records], state.best.cost <= at_death[0]) == ([2, 0], True)
