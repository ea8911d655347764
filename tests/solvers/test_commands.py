import json
import sys
from pathlib import Path

import numpy as np
import pytest

import gqap_ray as gq
from gqap_ray.solvers.peers.graph import metis_bytes
from tests.solvers.test_functions import have_ended, ids, shifted
from tests.support import AMPLE


def program(text, name="rival"):
    Path(name).write_text(f"#!/bin/sh\n{text}\n")
    Path(name).chmod(0o755)
    return f"./{name}"


def test_a_program_gets_the_instance_and_its_arguments_as_they_are(qap, gqap):
    Path("rival.py").write_text(
        "import json, shutil, sys\n"
        "shutil.copy(sys.argv[1], 'seen.dat'); json.dump(sys.argv[3:], open('arguments', 'w'))\n"
        "open(sys.argv[2], 'w').write('7 1\\n2 3 4 5 6 7 1')"
    )
    nasty = "$(touch hacked); `touch hacked` {seed} 'x' > hacked"
    command = [
        sys.executable,
        "rival.py",
        "{instance}",
        "{solution}",
        "--seed={seed}",
        "{time_limit}",
        "{options.text}",
    ]
    result = gq.solve(qap, 90, 5, command=command, options={"text": nasty}, params={"format": "qaplib"})
    assert result.cost == shifted(qap, 1), "the cost that it states must not count"
    assert json.loads(Path("arguments").read_text()) == ["--seed=5", "90", nasty]
    assert gq.read("seen.dat").fingerprint == qap.fingerprint and not Path("hacked").exists()
    solved = gqap("solve", "qap.dat", "--command", "echo 2 3 4 5 6 0 1", "--json")
    assert json.loads(solved.out)["cost"] == shifted(qap, 2)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("exit 7", "it ended with status 7"),
        ("kill -ABRT $$", "it was ended by SIGABRT"),
        ("true", "it wrote no solution file"),
        ("echo 1 2 3 > $1", "its solution cannot be read: it lists 3 values"),
        ("echo 0 0 0 0 0 0 0 > $1", "its answer is infeasible"),
        ("echo 1 1 2 2 3 3 4 > $1", "base = 0 or base = 1"),
    ],
)
def test_a_fault_of_a_program_is_a_failed_run(qap, text, reason):
    result = gq.solve(qap, AMPLE, command=[program(f"echo last words >&2; {text}"), "{solution}"])
    assert result.status == "failed" and reason in result.error and "last words" in result.error


@pytest.mark.parametrize(("end", "status"), [("sleep 600", "failed"), ("true", "done")])
def test_no_child_of_a_program_outlives_its_run(qap, end, status):
    children = "sleep 600 & echo $! $$ > pids; (setsid sleep 600 & echo $! >> pids)"
    command = [program(f"trap '' TERM; echo 0 1 2 3 4 5 6 > $1; {children}; {end}"), "{solution}"]
    result = gq.solve(qap, 1 if status == "failed" else AMPLE, command=command, params={"grace": 1})
    assert (result.status, result.cost, have_ended("pids")) == (status, shifted(qap, 0), True)


def test_a_program_is_stopped_at_the_target(qap):
    command = [program("echo 0 1 2 3 4 5 6 > $1; sleep 600"), "{solution}"]
    result = gq.solve(qap, 600, target=10**6, command=command)
    assert (result.status, result.stop_reason) == ("done", "target")


def test_a_program_s_content_is_its_identity_and_another_file_is_named(qap):
    found = [ids({"instances": [qap], "command": [program(text, name)]}) for text, name in ("ax", "ay", "bx")]
    assert found[0] == found[1] != found[2]
    with pytest.warns(gq.GqapWarning, match="the file qap.dat is no part of the runs"):
        ids({"instances": [qap], "command": ["cat", "qap.dat"]})


def test_a_graph_is_written_for_a_partitioner(tmp_path):
    flows = np.triu(np.random.default_rng(0).integers(0, 3, (9, 9)), 1)
    instance = gq.Instance(None, np.arange(1, 10), [30, 30], 1 - np.eye(2), flows)
    (tmp_path / "a.graph").write_bytes(metis_bytes(instance))
    read, parts = gq.read(tmp_path / "a.graph", agents=2), np.arange(9) % 2
    assert gq.evaluate(read, parts).cost == gq.evaluate(instance, parts).cost
    assert np.array_equal(read.weights, instance.weights)
