"""The command as a new user runs it, and what may befall its Ray."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import psutil
import pytest

import gqap_ray as gq
from gqap_ray import api
from gqap_ray.cluster.private_ray import KEEPER
from gqap_ray.problem.generators import cordeau_like
from gqap_ray.search.starts import Starter
from gqap_ray.search.trajectory import Trajectory
from tests.support import AMPLE, awkward, descendants, run_until


@pytest.fixture
def own_ray():
    KEEPER.stop()
    yield
    KEEPER.stop()


@pytest.mark.ray
def test_the_installed_command_keeps_its_workers(tmp_path):
    gq.write(cordeau_like(10, 60), tmp_path / "a.txt")
    (tmp_path / "numba.py").write_text("raise ImportError('a script of the user, and no library')")
    arguments = [Path(sys.executable).with_name("gqap"), "solve", "a.txt", "--iterations=1000000", "--out=r"]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, timeout=AMPLE)
    assert done.returncode == 0
    assert all(line.startswith(("a / default", "compiling")) for line in done.stderr.splitlines()), (
        done.stderr
    )
    assert gq.load_results(tmp_path / "r").trajectories["tabu_iterations"].to_pylist() == [1000000] * 2


def test_a_half_imported_scipy_breaks_nothing(monkeypatch):
    import pickle
    import types

    instance = awkward(0)
    monkeypatch.setitem(sys.modules, "scipy.sparse", types.ModuleType("scipy.sparse"))
    assert pickle.loads(pickle.dumps(instance)).fingerprint == instance.fingerprint


@pytest.mark.ray
def test_workers_have_the_users_priority_and_the_run_outlives_their_ray(own_ray):
    seen = {}

    def has_gone_on(state):
        if not seen and state.records[1].iterations:
            (worker,) = descendants(psutil.Process(), "ray::TrajectoryActor")
            (host,) = descendants(psutil.Process(), "gqap_ray.cluster.ray_host")
            seen.update(nice=worker.nice(), folder=Path(host.cmdline()[-2]))
            assert list(seen["folder"].glob("ray/session_*"))
            host.kill()
        return warned and state.seconds > seen.setdefault("since", state.seconds) + 2

    with pytest.warns(gq.GqapWarning, match="goes on in this process alone") as warned:
        state = run_until(has_gone_on, api.single_run(cordeau_like(10, 60), AMPLE))
    KEEPER.stop()
    assert (state.error, seen["nice"], seen["folder"].exists()) == (None, os.nice(0), False)


@pytest.mark.ray
def test_rays_memory_monitor_is_named(own_ray, monkeypatch):
    monkeypatch.setenv("RAY_memory_usage_threshold", "0.001")
    with pytest.warns(gq.GqapWarning, match="memory monitor killed a worker.*fewer workers") as warned:
        assert run_until(lambda state: warned, api.single_run(cordeau_like(10, 60), AMPLE)).error is None


@pytest.mark.slow
def test_it_says_how_many_workers_searched(gqap, monkeypatch, own_ray):
    monkeypatch.setattr(sys, "executable", "/bin/false")
    gq.write(awkward(0), "a.json")
    assert "1 of 2 searched" in gqap("solve", "a.json", "--target=1e9", "--time-limit", AMPLE).out


def test_a_run_ends_without_a_trajectory_that_is_stuck(monkeypatch):
    released = threading.Event()

    def stuck(self):
        self.start()
        released.wait(AMPLE)
        return self.snapshot()

    monkeypatch.setattr(Trajectory, "run", stuck)
    result = gq.solve(awkward(0), 0.1, workers=1)
    released.set()
    assert (result.status, result.stop_reason, result.feasible, result.seconds < AMPLE) == (
        "done",
        "limit",
        True,
        True,
    )


def test_a_trajectory_that_is_stuck_in_its_start_has_searched(gqap, monkeypatch):
    released, build = threading.Event(), Starter._build

    def stuck(self):
        build(self)
        released.wait(AMPLE)

    monkeypatch.setattr(Starter, "_build", stuck)
    result = gq.solve(awkward(0), 0.1, workers=1, out="r")
    released.set()
    assert result.workers_searched == 1
    assert "default" in gqap("report", "r", "--html", "r.html").out
