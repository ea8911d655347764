"""What the checks share: their steps, their commands, and a network of their own."""

import os
import shutil
import subprocess
import sys
import time
import tomllib
from collections.abc import Callable, Iterable
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BEGAN = time.monotonic()
# Whatever is started in these namespaces reaches no other host, and ends with the check.
PRIVATE = ["unshare", "--net", "--pid", "--mount", "--fork", "--mount-proc", "--kill-child"]
OFFLINE = [*PRIVATE, "bash", "-c", 'ip link set lo up && "$@"; exit $?', "offline"]


def step(message: str) -> None:
    print(f"[{time.monotonic() - BEGAN:4.0f} s] {message}", flush=True)


def require(condition: object, message: str) -> None:
    if not condition:
        sys.exit(f"FAILED: {message}")


def run(*command: object, status: int = 0, cwd: Path = ROOT) -> str:
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=900,
    )
    output = done.stdout + done.stderr
    require(done.returncode == status, f"{command} ended with {done.returncode}:\n{output[-4000:]}")
    return output


def wait_for(condition: Callable[[], object], what: str, seconds: float = 240, pause: float = 0.5) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        require(time.monotonic() < deadline, f"timed out waiting until {what}")
        time.sleep(pause)


def require_programs(packages: dict[str, str]) -> None:
    """Each program with the package that has it."""
    require(os.geteuid() == 0, "making namespaces needs root")
    missing = [package for program, package in packages.items() if not shutil.which(program)]
    require(not missing, f"first install {' '.join(missing)}")


def install_for(platforms: Iterable[str], folder: Path, *more: str) -> None:
    """What this package needs, as wheels of another platform for Python 3.11."""
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    flags = ["--quiet", "--no-compile", "--only-binary=:all:", "--python-version=3.11", "--target", folder]
    run(
        sys.executable, "-m", "pip", "install", *flags, *(f"--platform={p}" for p in platforms), *needs, *more
    )
