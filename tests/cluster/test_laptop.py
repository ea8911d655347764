"""The command as a process, with a Ray of its own."""

import os
import re
import shutil
import subprocess

import numpy as np
import pyarrow.parquet as pq
import pytest

import gqap_ray as gq
from gqap_ray.experiment.cores import usable_cores
from gqap_ray.problem.generators import cordeau_like
from tests.support import GQAP, alive, command, descendants, started, wait_until

pytestmark = pytest.mark.ray


@pytest.fixture
def instance(tmp_path):
    gq.write(cordeau_like(10, 40), tmp_path / "plant.txt")
    return tmp_path / "plant.txt"


def test_laptop_mode_is_quiet_and_touches_nothing_but_loopback_wherever_home_and_tmpdir_are(
    instance, tmp_path
):
    if not shutil.which("strace"):
        pytest.skip("strace is not installed")
    trace = [
        "strace",
        "-f",
        "--seccomp-bpf",
        "-e",
        "trace=connect,bind,sendto,listen",
        "-o",
        tmp_path / "trace",
    ]
    # A user's own proxy settings must not undo the guard.
    environment = os.environ | {"http_proxy": "", "no_proxy": "*"}
    (long := tmp_path / ("long" * 30)).mkdir()
    environment |= {"TMPDIR": str(long), "HOME": str(instance / "nowhere")}
    (spec := tmp_path / "spec.toml").write_text('instances = ["plant.txt"]\niterations = 300_000')
    done = subprocess.run(
        [*trace, *GQAP, "sweep", spec, "--out", tmp_path / "out"],
        capture_output=True,
        text=True,
        env=environment,
    )
    assert gq.load_results(tmp_path / "out").runs["subproblems"][0].as_py() > 0
    assert all(
        line.startswith(("1 runs", "starting Ray", "plant / default", "[1/1]"))
        for line in done.stderr.splitlines()
    ), done.stderr
    lines = (tmp_path / "trace").read_text().splitlines()
    # Binding to port 0 without listening is only how Ray looks for a free port.
    used = [line for line in lines if "AF_INET" in line and not ("bind(" in line and "htons(0)" in line)]
    addresses = {
        address for line in used for address in re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', line)
    }
    assert "127.0.0.1" in " ".join(addresses)
    assert addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert not [line for line in used if "htons(53)" in line]


def test_a_killed_driver_resumes_with_the_same_command(instance, tmp_path):
    seeds = 30 * usable_cores()  # so that the sweep is still under way at each kill
    (spec := tmp_path / "spec.toml").write_text(
        f'instances = ["plant.txt"]\nseeds = {seeds}\nworkers = 1\ntime_limit = 0.15'
    )
    out, rng = tmp_path / "out", np.random.default_rng(0)
    stored = set()
    for _ in range(2):
        process = started("sweep", spec, "--out", out)
        wait_until(lambda: out.exists() and len(gq.load_results(out).runs) > len(stored))  # noqa: B023
        family = descendants(process)
        with pytest.raises(Exception, match="timeout"):
            process.wait(rng.uniform(0.01, 0.6))
        process.kill()
        wait_until(lambda: not any(map(alive, family)), 30)  # noqa: B023
        process.communicate()
        stored = set(gq.load_results(out).runs["finished_at"].to_pylist())
    assert command("sweep", spec, "--out", out).returncode == 0
    runs = pq.read_table(out / "runs")
    assert sorted(runs["seed"].to_pylist()) == list(range(seeds))
    assert stored < set(runs["finished_at"].to_pylist())
    assert len(pq.read_table(out / "trajectories")) == seeds


def test_far_too_many_workers_are_refused_at_once(gqap, instance):
    outcome = gqap("solve", instance, "--workers", 50_000)
    assert (outcome.status, "asks for 50000 workers" in outcome.err) == (1, True)
