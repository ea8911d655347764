"""`solve` begins in this process, and the workers of a private Ray join it."""

import os
import sys
import threading

import psutil
import pytest

import gqap_ray as gq
from gqap_ray import api
from gqap_ray.cluster import choice
from gqap_ray.cluster.private_ray import KEEPER
from gqap_ray.cluster.scheduler import Scheduler
from gqap_ray.experiment.observer import Observer
from gqap_ray.problem.generators import cordeau_like
from tests.support import AMPLE, awkward, descendants, optimum, run_until

pytestmark = pytest.mark.ray


@pytest.fixture(scope="module", autouse=True)
def no_ray_before_or_after():
    KEEPER.stop()
    yield
    KEEPER.stop()
    assert not descendants(psutil.Process(), "ray")


def test_a_run_that_ends_first_never_waits_for_ray(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/bin/false")  # so that there can be none
    instance = awkward(0)
    result = gq.solve(instance, time_limit=1000, target=1e9)
    assert (result.stop_reason, result.status) == ("target", "done")


def test_the_run_goes_on_alone_if_ray_does_not_start(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/bin/false")
    instance = awkward(0)
    best, since_warning = optimum(instance), []

    def has_gone_on(state):
        since_warning.extend([state.seconds] if warned else [])
        return len(set(since_warning)) > 2 and state.best and state.best.cost == best

    with pytest.warns(gq.GqapWarning, match="goes on in this process alone") as warned:
        assert run_until(has_gone_on, api.single_run(instance, AMPLE)).error is None


def test_workers_join_the_clock_and_the_pool_and_serve_the_next_call():
    run, before, actors = api.single_run(cordeau_like(10, 60), 1000), dict(os.environ), []
    for call in range(2):
        state = run_until(lambda state: all(record.pool_received for record in state.records), run)
        here, joined = state.records
        assert call or here.improvements[0].seconds < joined.improvements[0].seconds
        assert call or joined.seconds > sum(joined.phase_seconds.values())  # it counts from the run's start
        actors.append(descendants(psutil.Process(), "ray::TrajectoryActor"))
    assert len(actors[0]) == 1
    assert actors[0] == actors[1]
    assert dict(os.environ) == before


def test_every_trajectory_does_its_iterations(tmp_path):
    gq.solve(cordeau_like(6, 20), iterations=500, workers=2, out=tmp_path)
    assert gq.load_results(tmp_path).trajectories["tabu_iterations"].to_pylist() == [500, 500]


def test_auto_is_one_worker_a_cpu(gqap, monkeypatch):
    monkeypatch.setattr(choice, "usable_cores", lambda: 3)
    gq.write(awkward(0), "a.json")
    assert gqap("solve", "a.json", "--workers", "auto", "--iterations", 10, "--out", "out").status == 0
    assert gq.load_results("out").runs["workers"].to_pylist() == [3]
    assert gqap("solve", "a.json", "--workers", "all").status == 2


def test_an_odd_cpu_takes_whole_runs_in_turns(monkeypatch, tmp_path):
    """The sweep goes on until one has, since its third worker may start at any time."""
    monkeypatch.setattr(choice, "usable_cores", lambda: 3)
    launch, in_turns, stop = Scheduler._launch, set(), threading.Event()

    def noted(self, slot, state, index, shares):
        in_turns.update([state.run.run_id] * shares)
        launch(self, slot, state, index, shares)

    class Stopper(Observer):
        def finished(self, run, result):
            if run.run_id in in_turns and not stop.is_set():
                self.run_id = run.run_id
                stop.set()

    monkeypatch.setattr(Scheduler, "_launch", noted)
    plan = api.load_plan({"instances": [cordeau_like(10, 40)], "seeds": 2000, "iterations": 5000})
    with pytest.raises(KeyboardInterrupt):
        api.execute(plan.runs, tmp_path, stopper := Stopper(), stop=stop)
    rows = gq.load_results(tmp_path).trajectories.to_pylist()
    assert [row["tabu_iterations"] for row in rows if row["run_id"] == stopper.run_id] == [5000] * 2


def test_a_sweep_with_auto_resumes_on_more_cpus_and_says_why_not_on_fewer(gqap, monkeypatch, tmp_path):
    gq.write(awkward(0), "a.json")
    (tmp_path / "spec.toml").write_text('instances = ["a.json"]\nworkers = "auto"\niterations = 10')

    def swept(cpus):
        monkeypatch.setattr(choice, "usable_cores", lambda: cpus)
        messages = gqap("sweep", "spec.toml", "--out", "out").err
        return sorted(gq.load_results("out").runs["workers"].to_pylist()), messages

    assert swept(2)[0] == [2]
    workers, messages = swept(3)
    assert (workers, "stays 2" in messages) == ([2], True)
    workers, messages = swept(1)
    assert (workers, "workers = 2 would resume them" in messages) == ([1, 2], True)
