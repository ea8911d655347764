"""Where runs go, whatever the order in which their trajectories end."""

import numpy as np
import pytest

from gqap_ray.cluster.fleet import Calls, Fleet, Launch, Slot
from gqap_ray.cluster.placement import Placer
from gqap_ray.experiment.observer import Observer
from gqap_ray.experiment.spec import load_plan
from gqap_ray.experiment.tracker import RunTracker
from tests.support import awkward


class Sweep:
    """The scheduler's book-keeping, with no actors: a trajectory ends when the test says so."""

    def __init__(self, cpus, **spec):
        plan = load_plan({"instances": [awkward(0)]} | spec)
        self.tracker = RunTracker(plan.runs, None, Observer(), rerun=False, skip_finished=False)
        self.fleet = Fleet(None, Calls(), False, print)
        self.fleet.cpus, self.fleet.slots = cpus, [Slot(None, ready=True) for _ in range(cpus)]
        self.placer = Placer(self.tracker, self.fleet, singly=False)

    def start(self):
        """The seed of each run that starts, with its number of CPUs."""
        started = []
        for state, indexes, slots in self.placer.starts():
            assert indexes == list(range(state.run.config.workers))
            assert not any(slot.busy for slot in slots)
            for index in indexes:
                slot = slots[index % len(slots)]
                slot.launches.append(Launch(slot, state, index, 0, len(slots) < len(indexes), 0.0))
            started.append((state.run.seed, len(slots)))
        return started

    def end(self, launch):
        launch.slot.launches.remove(launch)
        launch.state.outstanding.remove(launch.index)
        if not launch.state.outstanding:
            self.tracker.trajectories_left -= launch.state.run.config.workers


@pytest.mark.parametrize(
    ("cpus", "spec", "widths"),
    [
        (3, {"seeds": 10}, [2, 1]),
        (4, {"seeds": 10}, [2, 2]),
        (6, {"seeds": 10, "workers": 4}, [4, 2]),
        (7, {"seeds": 10, "workers": 4}, [4, 2, 1]),
        (3, {"seeds": 2}, [2]),  # the sweep would only wait for a second run that takes turns
    ],
)
def test_cpus_that_no_run_fills_take_one_in_turns(cpus, spec, widths):
    assert Sweep(cpus, **spec).start() == list(enumerate(widths))


def test_a_late_trajectory_holds_only_its_own_cpu():
    sweep = Sweep(3, seeds=10)
    assert sweep.start() == [(0, 2), (1, 1)]
    late, *others = sweep.fleet.launches()
    for launch in others:
        sweep.end(launch)
    assert sweep.start() == [(2, 2)]
    sweep.end(sweep.fleet.launches()[-1])
    assert sweep.start() == [(3, 1)]
    assert (late.taken, len({launch.state for launch in sweep.fleet.launches()})) == (True, 3)


@pytest.mark.parametrize(("cpus", "workers"), [(3, 2), (5, 2), (5, 3), (7, 4)])
def test_each_run_starts_once_and_whole_and_only_the_odd_cpus_take_turns(cpus, workers):
    for seed in range(10):
        sweep, rng, started = Sweep(cpus, seeds=12, workers=workers), np.random.default_rng(seed), []
        while sweep.tracker.trajectories_left:
            started += sweep.start()
            launches = sweep.fleet.launches()
            assert len({launch.slot for launch in launches if launch.shares}) <= cpus % workers
            sweep.end(launches[rng.integers(len(launches))])
        assert sorted(run for run, _ in started) == list(range(12))
