"""Random instances, brute force, and ways to run the command."""

import functools
import itertools
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

import gqap_ray as gq
from gqap_ray import api
from gqap_ray.experiment.observer import Observer
from gqap_ray.jit.compiling import kernel
from gqap_ray.problem.problem import Problem
from gqap_ray.search.params import Limits, configure
from gqap_ray.search.record import Record
from gqap_ray.search.wiring import Wiring

ROOT = Path(__file__).resolve().parent.parent
HOSTILE = ["<script>alert(1)</script>", '=HYPERLINK("x")', "</svg><img src=x onerror=alert(2)>"]
AMPLE = 600  # seconds, for what ends by itself: not even a starved machine reaches them
GQAP = [sys.executable, "-m", "gqap_ray"]


def usually(count, seeds):
    """Parameters, of which only so many run without `--thorough`."""
    return [*seeds[:count], *(pytest.param(seed, marks=pytest.mark.thorough) for seed in seeds[count:])]


def awkward(seed, m=3, n=6, slack=1.3, decimal=False, **extras):
    """Asymmetric, with negative entries, diagonals, and weights that vary by agent. Always feasible."""
    rng = np.random.default_rng(seed)
    unit = 0.37 if decimal else 1
    weights, planted = rng.integers(1, 10, (m, n)), rng.integers(0, m, n)
    loads = np.bincount(planted, weights[planted, np.arange(n)], m)
    return gq.Instance(
        costs=unit * rng.integers(-50, 100, (m, n)),
        weights=unit * weights,
        capacities=unit * np.ceil(slack * loads + 1),
        distances=unit * rng.integers(-5, 10, (m, m)),
        flows=rng.integers(-5, 10, (n, n)),
        **extras,
    )


def changed(instance, **tables):
    names = ("costs", "weights", "capacities", "distances", "flows")
    return gq.Instance(**{name: getattr(instance, name) for name in names} | tables)


def in_full(instance):
    return Problem.of(instance).in_full


def plain_cost(instance, x):
    """Objective (1) of the paper, term by term."""
    jobs = range(instance.n)
    linear = sum(instance.costs[x[j], j] for j in jobs)
    return linear + sum(instance.flows[j, s] * instance.distances[x[j], x[s]] for j in jobs for s in jobs)


def all_solutions(instance):
    """Every feasible assignment, and their costs."""
    x = np.array(list(itertools.product(range(instance.m), repeat=instance.n)))
    for weights, capacities in [(instance.weights, instance.capacities), *instance.resources.values()]:
        for agent in range(instance.m):
            x = x[((x == agent) * weights[agent]).sum(axis=1) <= capacities[agent] + 1e-9]
    for job, agent in instance.forbidden:
        x = x[x[:, job] != agent]
    for job, agent in instance.pinned:
        x = x[x[:, job] == agent]
    quadratic = (instance.flows * instance.distances[x[:, :, None], x[:, None, :]]).sum(axis=(1, 2))
    return x, instance.costs[x, np.arange(instance.n)].sum(axis=1) + quadratic


def optimum(instance):
    return all_solutions(instance)[1].min()


def parts_for(instance, preset="default", seed=0, **overrides):
    params, limits = configure(preset, overrides, Limits(iterations=10**9))
    return Wiring(instance, params, limits, Record(0, seed))


@functools.cache
def from_python(inner_kernel):
    return kernel(inner_kernel.py_func)


def command(*arguments, **options):
    return subprocess.run(
        [*GQAP, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )


def started(*arguments):
    """In its own process group, as a terminal would start it."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return psutil.Popen([*GQAP, *map(str, arguments)], text=True, start_new_session=os.name != "nt", **pipes)


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return value


class Until(Observer):
    def __init__(self, condition):
        self.condition, self.stop, self.state = condition, threading.Event(), None

    def progress(self, states):
        if states and self.condition(states[0]):
            self.state = states[0]
            self.stop.set()


def run_until(condition, run):
    """In place of a short time limit, within which a busy machine may not get that far."""
    watcher = Until(condition)
    with pytest.raises(KeyboardInterrupt):
        api.solve_run(run, None, watcher, watcher.stop)
    return watcher.state


def descendants(process, word=""):
    found = []
    for child in process.children(recursive=True):
        with suppress(psutil.Error):
            found += [child] if word in " ".join(child.cmdline()) else []
    return found


def end_earlier(title):
    """So that a test finds only its own actors. Ray does not make sure that a killed one's process ends."""
    for actor in descendants(psutil.Process(), title):
        with suppress(psutil.Error):
            actor.kill()
    wait_until(lambda: not descendants(psutil.Process(), title))


def alive(process):
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def opened(browser, path):
    page, trouble = browser.new_page(offline=True), []
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:")) or trouble.append(request.url)
    )
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.set_default_timeout(1000 * AMPLE)
    page.goto(path.as_uri())
    assert not trouble
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    return page


def states(instance, today, moves):
    """The plan after each move that is made alone, and after each step that is made at once."""
    now = dict(enumerate(today.tolist()))

    def put(move, agent):
        now[instance.job_labels.index(move.job)] = -1 if agent is None else instance.agent_labels.index(agent)

    for _, step in itertools.groupby(moves, lambda move: move.step):
        *others, last = step
        if last.via is not None:
            put(last, last.via)
        for move in (*others, last):
            if last.via is not None:
                yield np.array(list(now.values()))
            put(move, move.target)
        yield np.array(list(now.values()))
