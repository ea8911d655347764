"""The command as a user of Windows meets it. windows.py runs these tests under Wine."""

import json
import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

import psutil
import pytest

import gqap_ray as gq
from gqap_ray.problem.generators import cordeau_like
from gqap_ray.results.folder import Folder
from tests.support import AMPLE, GQAP, ROOT, alive, descendants, wait_until

PIPES = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
# As a terminal would, it sends the event to all processes of its console, and survives it.
TERMINAL = """
import os, signal, subprocess, sys, time
command = subprocess.Popen(sys.argv[1:])
signal.signal(signal.SIGINT, lambda *_: None)
while not os.path.exists("press") and command.poll() is None:
    time.sleep(0.05)
os.kill(0, signal.CTRL_C_EVENT)
sys.exit(command.wait())
"""
ROOMIEST = """
import subprocess, sys
def solve(instance, run):
    room, agents = instance.capacities.copy(), {}
    for job in (-instance.weights[0]).argsort():
        agents[int(job)] = agent = int(room.argmax())
        room[agent] -= instance.weights[agent, job]
    return agents
def hang(instance, run):
    run.report(solve(instance, run))
    sleeper = [sys.executable, "-c", "import time; time.sleep(1000)  # orphan"]
    subprocess.run([sys.executable, "-c", f"import subprocess; subprocess.Popen({sleeper})"])
    open("hangs", "w").close()
    import time; time.sleep(1000)
"""


def gqap(*arguments: object, status: int = 0) -> tuple[str, str]:
    done = subprocess.run([*GQAP, *map(str, arguments)], encoding="utf-8", timeout=2 * AMPLE, **PIPES)
    assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stderr
    return done.stdout, done.stderr


def is_running(word: str) -> bool:
    return any(word in " ".join(each.info["cmdline"] or []) for each in psutil.process_iter(["cmdline"]))


@pytest.fixture(autouse=True)
def folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Iterator[None]:
    (home := tmp_path / "Zoë's runs (東京)").mkdir()
    monkeypatch.chdir(home)
    gq.write(cordeau_like(10, 40, 0.6), "plant.json")
    yield
    wait_until(lambda: not is_running("gqap_ray.") and not is_running("raylet"), 60)


@pytest.fixture(params=["on Ray", "without Ray"])
def warnings(request: pytest.FixtureRequest, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> int:
    """How many a sweep is to give."""
    if request.param == "without Ray":
        (tmp_path / "ray.py").write_text("raise ModuleNotFoundError(name='ray')")
        monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    return int(request.param == "without Ray")


def test_a_solve_keeps_names_in_its_output_and_its_files() -> None:
    shutil.copytree(ROOT / "examples/plant", "plant")
    name = gq.read("plant").agent_names[0]
    for table in Path("plant").iterdir():
        table.write_text(table.read_text(encoding="utf-8").replace(name, "東京 Łódź"), encoding="utf-8")
    out, _ = gqap("solve", r".\plant", "--workers", 1, "--bound", 60, "--save", r"plans\plan.xlsx")
    assert all(part in out for part in ("東京 Łódź", "12455", "proved optimal")), out
    assert json.loads(gqap("verify", "plant", r"plans\plan.xlsx", "--json")[0])["cost"] == 12455


def test_a_sweep_is_stored_once_and_reported(warnings: int) -> None:
    Path("sweep.toml").write_text("instances = ['.\\*.json']\nseeds = 3\niterations = 100_000")
    messages = gqap("sweep", "sweep.toml", "--out", r"results\a")[1]
    assert messages.count("warning") == messages.count("plain processes") == warnings, messages
    runs = gq.load_results("results/a").runs.to_pylist()
    assert [(run["status"], run["feasible"], run["workers"]) for run in runs] == [("done", True, 2)] * 3
    gqap("sweep", "sweep.toml", "--out", Path("results/a").absolute())
    assert gq.load_results("results/a").runs.to_pylist() == runs
    gqap("report", r"results\a", "--html", "report.html")
    assert "plant" in Path("report.html").read_text(encoding="utf-8")


def test_an_interrupted_sweep_saves_its_best_and_holds_its_lock_until_then(warnings: int) -> None:
    Path("sweep.toml").write_text('instances = ["plant.json"]\ntime_limit = 1000')
    command = [sys.executable, "-c", TERMINAL, *GQAP, "sweep", "sweep.toml", "--out", "results"]
    terminal = psutil.Popen(command, creationflags=subprocess.CREATE_NO_WINDOW, encoding="utf-8", **PIPES)
    try:
        wait_until(lambda: list(Path("results").glob("checkpoints/*.json")), AMPLE)
        assert "another gqap is writing there" in gqap("sweep", "sweep.toml", "--out", "results", status=1)[1]
    finally:
        Path("press").touch()
    messages = terminal.communicate(timeout=AMPLE)[1]
    assert ("the same command resumes" in messages, "Traceback" in messages) == (True, False), messages
    (run,) = gq.load_results("results").runs.to_pylist()
    assert (run["status"], run["feasible"], run["restarts"]) == ("interrupted", True, 0)


def test_a_killed_sweep_leaves_neither_a_process_nor_its_lock(warnings: int) -> None:
    Path("mine.py").write_text(ROOMIEST)
    Path("sweep.toml").write_text('instances = ["plant.json"]\ntime_limit = 1000\nsolver = "mine.py:hang"')
    sweep = psutil.Popen([*GQAP, "sweep", "sweep.toml", "--out", "results"], **PIPES)
    try:
        wait_until(lambda: Path("hangs").exists() and is_running("# orphan"), AMPLE)
        family = descendants(sweep, "python")
    finally:
        sweep.kill()
    wait_until(lambda: not any(map(alive, family)) and not is_running("# orphan"), 60)
    gqap("solve", "plant.json", "--solver", "mine.py:solve", "--workers", 1, "--out", "results")


def test_a_program_may_have_backslashes_in_its_path() -> None:
    (Path("bin")).mkdir()
    Path("bin/rival.py").write_text("import shutil, sys; shutil.copy(*sys.argv[1:])")
    gqap("solve", "plant.json", "--workers", 1, "--iterations", 100, "--save", "start.json")
    command = r"{python} .\bin\rival.py {initial} {solution}"
    out, _ = gqap("solve", "plant.json", "--command", command, "--initial", "start.json", "--json")
    assert json.loads(out)["cost"] == json.loads(Path("start.json").read_text())["cost"]


def test_a_file_that_a_reader_has_open_is_replaced_and_deleted_afterwards() -> None:
    (results := Folder("results")).write("a", b"old")
    for change, after in ((lambda: results.write("a", b"new"), b"new"), (lambda: results.delete("a"), None)):
        threading.Timer(0.2, Path("results/a").open("rb").close).start()  # noqa: SIM115
        change()
        assert results.read_if_there("a") == after
