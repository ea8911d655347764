"""Ctrl-C and SIGTERM, sent to the command as a process."""

import json
import os
import signal
import threading
import time
from concurrent.futures import Future

import pytest

import gqap_ray as gq
from gqap_ray.cluster.fleet import Calls
from gqap_ray.problem.generators import cordeau_like
from tests.support import alive, descendants, started, wait_until

pytestmark = pytest.mark.ray


@pytest.fixture
def instance(tmp_path):
    gq.write(cordeau_like(10, 40), tmp_path / "plant.txt")
    return tmp_path / "plant.txt"


@pytest.mark.parametrize(("workers", "number"), [(1, "SIGINT"), (2, "SIGINT"), (2, "SIGTERM")])
def test_an_interrupted_solve_shows_and_saves_its_best_and_leaves_no_process(
    instance, tmp_path, workers, number
):
    out, saved = tmp_path / "out", tmp_path / "best.json"
    # The bound keeps subtrees open, and under way between the workers.
    options = [
        "--workers",
        workers,
        "--time-limit",
        1000,
        "--bound",
        1000,
        "--out",
        out,
        "--save",
        saved,
        "--json",
    ]
    process = started("solve", instance, *options)
    try:
        wait_until(lambda: list(out.glob("checkpoints/*.json")))
        family = descendants(process)
        listening = [
            link.laddr.ip
            for member in (process, *family)
            if alive(member)
            for link in member.net_connections()
            if link.status == "LISTEN"
        ]
        os.killpg(process.pid, signal.SIGINT) if number == "SIGINT" else process.terminate()
        stdout, stderr = process.communicate(timeout=120)
    finally:
        if alive(process):
            process.kill()
    assert set(listening) <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert (process.returncode, "Traceback" in stderr) == (130, False)
    (row,) = gq.load_results(out).runs.to_pylist()
    assert row["status"] == json.loads(stdout)["status"] == "interrupted"
    assert row["cost"] == json.loads(stdout)["cost"] == json.loads(saved.read_text())["cost"]
    assert not [member for member in family if alive(member)]


def test_a_signal_that_outlasts_a_wait_for_answers_still_ends_it():
    calls, rescue, heard = Calls(), Future(), []
    calls.expect(rescue, lambda *_: heard.append("an answer"))
    timer = threading.Timer(60, rescue.set_result, [None])
    previous = signal.signal(signal.SIGUSR1, lambda *_: time.sleep(0.3))
    ctrl_c = threading.Timer(0.05, signal.pthread_kill, [threading.get_ident(), signal.SIGUSR1])
    timer.start(), ctrl_c.start()
    calls.handle_answers(timeout=0.2)
    timer.cancel(), ctrl_c.join()
    signal.signal(signal.SIGUSR1, previous)
    assert heard == []
