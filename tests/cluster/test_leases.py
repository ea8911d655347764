"""Workers on one large instance, on a real Ray."""

import signal

import psutil
import pytest

import gqap_ray as gq
from gqap_ray import api
from gqap_ray.experiment.observer import Observer
from gqap_ray.experiment.state import RunState
from gqap_ray.experiment.worker import Execution
from tests.conditions import large_mix
from tests.search.test_multilevel import grid
from tests.support import AMPLE, Until, descendants, run_until, wait_until

pytestmark = pytest.mark.usefixtures("running_ray")


def exchanges(state):
    return min(record.pool_sent for record in state.records)


@pytest.mark.parametrize("title", ["ray::TrajectoryActor", "ray::PoolActor"])
def test_leasing_goes_on_after_an_actor_has_died(title):
    wait_until(lambda: not descendants(psutil.Process(), title))
    instance, at_death = grid(250, 64), []

    def recovered(state):
        if not at_death and exchanges(state) > 1:
            at_death.extend([state.best.cost, max(record.pool_sent for record in state.records)])
            descendants(psutil.Process(), title)[-1].send_signal(signal.SIGKILL)
        return at_death and state.restarts and exchanges(state) > at_death[1] + 5

    state = run_until(recovered, api.single_run(instance, AMPLE, workers=2))
    assert all(gq.evaluate(instance, each.best.assignment).cost == each.best.cost for each in state.records)
    assert state.best.cost <= at_death[0]


def test_a_checkpoint_of_a_leased_run_resumes(tmp_path):
    instance, costs = large_mix(1), []
    run = api.single_run(instance, AMPLE, workers=2)
    for _ in range(2):
        sent = costs[-1][1] if costs else 0
        watcher = Until(lambda state, sent=sent: exchanges(state) > sent)
        with pytest.raises(KeyboardInterrupt):
            api.solve_run(run, tmp_path, watcher, watcher.stop)
        costs.append((watcher.state.best.cost, max(each.pool_sent for each in watcher.state.records)))
    assert (watcher.state.restarts, costs[1][0] <= costs[0][0]) == (1, True)
    assert gq.evaluate(instance, watcher.state.best.assignment).feasible


def test_rounds_on_a_large_instance_give_what_one_cpu_gives():
    instance, params = large_mix(2), {"pool.mode": "rounds", "pool.rounds": 3}
    run = api.single_run(instance, None, workers=3, iterations=20_000, overrides=params)
    serial = RunState(run)
    serial.divide(instance, 0.0)
    while serial.outstanding:
        serial.complete(Execution().run(instance, serial.task(max(serial.outstanding))))
    assert api.solve_run(run, None, Observer()).assignment == serial.best.assignment.tolist()
