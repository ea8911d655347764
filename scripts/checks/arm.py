"""Run the kernels' tests and a solve on aarch64 Linux, under QEMU. Further arguments go to pytest.

Needs Debian 12, root and qemu-user-static. The emulated Python is Debian's, unpacked into build/arm.
"""

import os
import subprocess
import sys
from pathlib import Path

from common import OFFLINE, ROOT, install_for, require, require_programs, run, step

HOME = ROOT / "build" / "arm"
PLATFORMS = ["manylinux2014_aarch64", *(f"manylinux_2_{minor}_aarch64" for minor in range(17, 37))]
TESTS = ["tests/search/test_kernels.py", "tests/bounds/test_tree.py::test_it_finds_and_proves_the_optimum"]
# A plain processor, since QEMU is slow at the pointer checks of its newest one.
PYTHON = ["qemu-aarch64-static", "-cpu", "cortex-a72", "-L", HOME / "root", HOME / "root/usr/bin/python3.11"]


def unpack_python(root: Path) -> None:
    """With lists and a cache of its own, so that this machine's packages stay as they are."""
    for folder in ("lists/partial", "archives/partial"):
        (HOME / folder).mkdir(parents=True, exist_ok=True)
    (HOME / "status").touch()
    settings = {
        "APT::Architecture": "arm64",
        "APT::Architectures::": "arm64",
        "APT::Sandbox::User": "root",
        "Dir::State::lists": HOME / "lists",
        "Dir::State::status": HOME / "status",
        "Dir::Cache": HOME,
        "Dir::Cache::archives": HOME / "archives",
    }
    apt = ["apt-get", "-qq", *(f"-o{key}={value}" for key, value in settings.items())]
    run(*apt, "update")
    run(*apt, "install", "--download-only", "--no-install-recommends", "python3.11", "libstdc++6")
    for package in (HOME / "archives").glob("*.deb"):
        run("dpkg-deb", "--extract", package, root)


def main() -> None:
    require_programs({"qemu-aarch64-static": "qemu-user-static", "ip": "iproute2"})
    if not (ready := HOME / "ready").exists():
        step("installing Python and the libraries for aarch64")
        unpack_python(HOME / "root")
        install_for(PLATFORMS, HOME / "site", "pytest", "hypothesis")
        ready.touch()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ |= {
        "PYTHONHOME": str(HOME / "root/usr"),
        "PYTHONPATH": f"{HOME / 'site'}:{ROOT}",
        "NUMBA_CACHE_DIR": str(HOME / "kernels"),
        "OPENBLAS_NUM_THREADS": "1",
    }
    machine = run(*OFFLINE, *PYTHON, "-c", "import platform; print(platform.machine())")
    require(machine.strip() == "aarch64", f"this Python runs on {machine}")
    step("the kernels' tests")
    tests = subprocess.call([*OFFLINE, *PYTHON, "-m", "pytest", "-q", *(sys.argv[1:] or TESTS)], cwd=ROOT)
    require(tests == 0, "the tests")
    step("a solve, against the optimum that this machine proves")
    solve = ["-m", "gqap_ray", "solve", "examples/plant", "--workers", 1, "--iterations", 20_000]
    found = run(*OFFLINE, *PYTHON, *solve)
    for name in ("PYTHONHOME", "PYTHONPATH", "NUMBA_CACHE_DIR"):
        del os.environ[name]
    proved = run(*OFFLINE, sys.executable, "-m", "gqap_ray", "bound", "examples/plant")
    require(found.split()[:2] == proved.split()[:2], f"it found\n{found}\nand not\n{proved}")
    step("every check passed")


if __name__ == "__main__":
    main()
