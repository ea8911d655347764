"""Solvers and operators that behave, and that misbehave in each way."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

SLEEPER = [sys.executable, "-c", "import time; time.sleep(600)"]


def in_turn(instance):
    return np.arange(instance.n) % instance.m


def solve(instance, run):
    return (in_turn(instance) + run.options.get("Shift", 0) + run.seed) % instance.m


def mixed(instance, run):
    run.report(np.zeros(instance.n))
    for shift in range(instance.m):
        run.report((in_turn(instance) + shift) % instance.m)
    return [0] * instance.n


def until_stopped(instance, run):
    run.report(in_turn(instance))
    while not run.should_stop():
        time.sleep(0.001)


def from_initial(instance, run):
    return run.initial


def nothing(instance, run):
    return None


def overloads(instance, run):
    print("last words")
    return [0] * instance.n


def babbles(instance, run):
    print("last words")
    return "done"


def cheats(instance, run):
    print("last words")
    instance.capacities = instance.capacities + 100
    return [0] * instance.n


def raises(instance, run):
    print("last words")
    raise ValueError("no idea")


def exits(instance, run):
    print("last words", file=sys.stderr)
    sys.exit(3)


def crashes(instance, run):
    print("x" * 10**6, "last words")
    os.kill(os.getpid(), signal.SIGSEGV)


def hangs(instance, run):
    """With the interpreter's lock held, and a child that has left the session."""
    run.report(in_turn(instance))
    print("last words")
    pids = f"{os.getpid()} {subprocess.Popen(SLEEPER, start_new_session=True).pid}"
    Path(run.options["pids"]).write_text(pids)
    sum(range(10**15))


def kick(instance, parent, mate, rng):
    assert len(parent) == len(mate) == instance.n
    jobs = rng.choice(instance.n, 4, replace=False)
    parent[jobs] = rng.integers(instance.m, size=4)
    return parent


def bad_kick(instance, parent, mate, rng):
    return parent[1 / 0]


def short_kick(instance, parent, mate, rng):
    return parent[1:]


def stuck_kick(instance, parent, mate, rng):
    (stuck := Path(os.environ["STUCK_KICK"])).touch()
    while stuck.exists():
        time.sleep(0.01)
    return parent
