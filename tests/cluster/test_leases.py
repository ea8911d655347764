"""Workers on one large instance, on a real Ray."""

import signal

import psutil
import pytest

import gqap_ray as gq
from gqap_ray import api
from tests.search.test_leasing import exchanges
from tests.search.test_multilevel import grid
from tests.support import AMPLE, descendants, run_until, wait_until

pytestmark = pytest.mark.usefixtures("running_ray")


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
