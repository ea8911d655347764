"""Nothing that we or Ray make lets another user of the machine read a sweep, or put code into it."""

import os
import socket
import stat
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import gqap_ray as gq
from gqap_ray.cluster.cluster_file import slurm_file
from gqap_ray.cluster.session_folder import new_session_folder
from gqap_ray.problem.generators import cordeau_like
from tests.support import AMPLE, GQAP, descendants, wait_until

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows has no modes")
SOLVER = """
import pathlib, time
def solve(instance, run):
    pathlib.Path(run.options["flag"]).touch()
    while pathlib.Path(run.options["flag"]).exists():
        time.sleep(0.05)
    return [0] * instance.n
"""


@pytest.fixture
def shared_tmp():
    """As /tmp is. Its path must be short enough for Ray's sockets."""
    with tempfile.TemporaryDirectory(dir="/tmp", prefix="") as name:
        os.chmod(name, 0o1777)
        yield Path(name)


def reachable(folder):
    """The modes of all that another user can get to from there."""
    for path in folder.iterdir():
        with suppress(FileNotFoundError):
            yield path, (mode := path.lstat().st_mode)
            if stat.S_ISDIR(mode) and mode & 0o011:
                yield from reachable(path)


@pytest.mark.ray
def test_a_sweep_leaves_nothing_open_while_it_runs(tmp_path, shared_tmp):
    gq.write(gq.Instance(None, [1, 1], [2, 2]), tmp_path / "plant.json")
    (tmp_path / "mine.py").write_text(SOLVER)
    (tmp_path / "spec.toml").write_text(
        f'instances = ["plant.json"]\nsolver = "mine.py:solve"\nworkers = 1\ntime_limit = {AMPLE}\n'
        f'options.flag = "{tmp_path / "running"}"\n'
    )
    (home := tmp_path / "home").mkdir()
    variables = os.environ | {"TMPDIR": str(shared_tmp), "HOME": str(home)}
    variables.pop("RAY_TMPDIR", None)
    arguments = [*GQAP, "sweep", "spec.toml", "--out", "out"]
    with psutil.Popen(arguments, cwd=tmp_path, env=variables, umask=0o022) as sweep:
        wait_until((tmp_path / "running").exists)
        try:
            sessions = list(shared_tmp.glob("*/ray/session_2*"))
            temporary, kept = dict(reachable(shared_tmp)), dict(reachable(tmp_path))
            importing_from = {os.stat(worker.cwd()).st_mode for worker in descendants(sweep, "ray::")}
        finally:
            (tmp_path / "running").unlink()
        assert sweep.wait() == 0
    assert sessions
    assert [path for path, mode in temporary.items() if mode & 0o077] == []
    assert [path for path, mode in kept.items() if mode & 0o022] == []
    assert importing_from == {stat.S_IFDIR | 0o700}
    assert list(shared_tmp.iterdir()) == []


def test_a_temporary_folder_in_which_others_can_rename_ours_is_passed_over(shared_tmp, monkeypatch):
    monkeypatch.setenv("RAY_TMPDIR", str(shared_tmp))
    assert Path(new_session_folder()).parent == shared_tmp
    shared_tmp.chmod(0o777)
    os.rmdir(elsewhere := new_session_folder())
    assert Path(elsewhere).parent == Path("/tmp")


@pytest.fixture
def batch_job(tmp_path):
    """The batch script on one node, where `srun` only has to run its command."""
    gq.write(cordeau_like(3, 6), tmp_path / "plant.json")
    (tmp_path / "spec.toml").write_text('instances = ["plant.json"]\niterations = 100\nworkers = 1\n')
    (tmp_path / "sweep.sbatch").write_text(slurm_file())

    def start(**programs):
        for name, script in ({"srun": 'shift 2; exec "$@"'} | programs).items():
            (tmp_path / name).write_text(f"#!/bin/bash\n{script}\n")
            (tmp_path / name).chmod(0o755)
        path = os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]])
        variables = os.environ | {"PATH": path, "SLURM_CPUS_PER_TASK": "1", "SLURM_JOB_NUM_NODES": "1"}
        arguments = ["bash", "sweep.sbatch", "spec.toml", "--out", "out"]
        return subprocess.run(
            arguments, cwd=tmp_path, env=variables, capture_output=True, text=True, timeout=AMPLE
        )

    return start


@pytest.mark.ray
@pytest.mark.skipif(set(psutil.net_if_addrs()) != {"lo"}, reason="a bare Ray head would reach the network")
def test_the_batch_script_keeps_its_folder_private_and_needs_no_fixed_port(batch_job, tmp_path):
    # Its `gqap` first tells the mode of the folder that holds this job's address.
    telling = f"""
        for file in $(grep -lx "${{@: -1}}" /tmp/gqap-*/ray/ray_current_cluster); do
            stat -c %a "${{file%/ray/*}}"
        done
        exec {sys.executable} -m gqap_ray "$@"
    """
    with socket.create_server(("", 10001)):
        done = batch_job(gqap=telling)
    assert (done.returncode, done.stdout.split()[0]) == (0, "700"), done.stderr
    assert gq.load_results(tmp_path / "out").runs["status"].to_pylist() == ["done"]


@pytest.mark.slow
def test_the_batch_script_ends_with_the_log_of_a_ray_that_dies(batch_job):
    dying = """
        for flag; do [[ $flag == --temp-dir=* ]] && folder=${flag#*=}; done
        mkdir -p "$folder/logs" && echo "the port is taken" > "$folder/logs/server.err"
        echo 127.0.0.1:1 > "$folder/ray_current_cluster"
    """
    done = batch_job(ray=dying, timeout=f"exec sleep {AMPLE}")
    assert (done.returncode, "the port is taken" in done.stderr) == (1, True)
