import itertools
import os
import shutil
import sys
import time
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import settings

from tests.support import AMPLE, ROOT

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
sys.path.append(str(ROOT / "scripts"))


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="all seeds of the tests on random instances")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("thorough"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("thorough")])
        items[:] = [item for item in items if not item.get_closest_marker("thorough")]
    for item in items:
        if {"running_ray", "kept_ray"} & set(item.fixturenames):
            item.add_marker("ray")
        if item.get_closest_marker("ray") or {"s3", "browser"} & set(item.fixturenames):
            item.add_marker("slow")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("GQAP_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"skipped, where every test must run: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def public():
    folder = ROOT.parent / "shared" / "instances"
    if not folder.is_dir():
        pytest.skip("the public instances are other people's data, and ../shared/instances is absent")
    return folder


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GQAP_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("RAY_ADDRESS", raising=False)


@pytest.fixture
def repeatable_simulation(monkeypatch):
    """Simulated workers go by CPU time, and their pool has no seed. Here each reading takes the same time."""
    seeded = np.random.default_rng
    monkeypatch.setattr(time, "thread_time", itertools.count(step=1e-4).__next__)
    monkeypatch.setattr(np.random, "default_rng", lambda seed=0: seeded(seed))


@pytest.fixture
def hold_clock_until(monkeypatch):
    """This process's clock all but stands until a file exists, so that no limit passes before that."""

    def hold(path):
        real, began, released = time.perf_counter, time.perf_counter(), []

        def now():
            moment = real()
            if not released and os.path.exists(path):
                released.append(moment)
            held = min([moment, *released[:1]]) - began
            return moment - held + held / AMPLE

        monkeypatch.setattr(time, "perf_counter", now)

    return hold


@pytest.fixture(scope="module")
def running_ray():
    """A Ray that the program started before calling us, with two CPUs whatever the machine has."""
    import ray

    from gqap_ray.cluster.private_ray import KEEPER
    from gqap_ray.cluster.session import laptop_ray

    KEEPER.stop()
    with laptop_ray(2, 1 << 20):
        yield ray


@pytest.fixture
def kept_ray():
    """The private Ray, which outlasts a command here. Its workers serve the next test, and so load once."""
    from gqap_ray.cluster.private_ray import KEEPER

    with KEEPER.in_use():
        yield


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def gqap(monkeypatch, capsys, tmp_path):
    """The command, in this process and in an empty folder."""
    import signal
    import warnings

    from gqap_ray.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "_exit", sys.exit)
    handler = signal.getsignal(signal.SIGTERM)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["gqap", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending, warnings.catch_warnings():
            main()
        return Outcome(ending.value.code, *capsys.readouterr())

    yield run
    signal.signal(signal.SIGTERM, handler)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("there is no Chromium on the PATH")
    with sync_playwright() as playwright:
        flags = [
            "--disable-background-networking",
            "--disable-component-update",
            "--host-resolver-rules=MAP * ~NOTFOUND",
        ]
        yield playwright.chromium.launch(executable_path=path, args=flags, timeout=1000 * AMPLE)
