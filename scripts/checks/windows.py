"""Run solves and sweeps on Windows Python, under Wine.

Needs Linux, root, wine, wine64, MinGW's gcc and micromamba. The Python is conda-forge's, in build/windows.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from common import OFFLINE, ROOT, install_for, require, require_programs, run, step

HOME = ROOT / "build" / "windows"
PYTHON = HOME / "python"
# Wine 8 lacks this source of random bytes, which the libraries that are written in Rust ask for.
RANDOM_BYTES = """
#include <windows.h>
BOOLEAN NTAPI SystemFunction036(PVOID, ULONG);
__declspec(dllexport)
BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size) { return SystemFunction036(data, size); }
"""


def install() -> None:
    if not (PYTHON / "python.exe").exists():
        run(
            "micromamba",
            "create",
            "-y",
            "-p",
            PYTHON,
            "--platform=win-64",
            "-c",
            "conda-forge",
            "python=3.11",
        )
    # pip judges markers by this machine, so what only Windows needs is named here.
    install_for(["win_amd64"], PYTHON / "Lib/site-packages", "pytest", "hypothesis", "colorama", "tzdata")
    (source := HOME / "random.c").write_text(RANDOM_BYTES)
    run("x86_64-w64-mingw32-gcc", "-shared", "-o", PYTHON / "bcryptprimitives.dll", source, "-ladvapi32")


def windows_path(path: Path) -> str:
    return "Z:" + str(path).replace("/", "\\")


def main() -> None:
    require_programs({"wine": "wine wine64", "x86_64-w64-mingw32-gcc": "gcc-mingw-w64-x86-64-win32"})
    require(shutil.which("micromamba"), "first install micromamba")
    if not (ready := HOME / "ready").exists():
        step("installing Python and the libraries for Windows")
        install()
        ready.touch()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ |= {
        "WINEPREFIX": str(HOME / "prefix"),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree,mshtml=",
        "WINEPATH": windows_path(PYTHON / "Library/bin"),
        "PYTHONPATH": windows_path(ROOT),
        "NUMBA_CACHE_DIR": windows_path(HOME / "kernels"),
        "LC_ALL": "C.UTF-8",
    }
    step("the tests")
    arguments = sys.argv[1:] or ["-m", "pytest", "-q", "scripts/checks/on_windows.py"]
    # Through pipes, as Wine cannot hand a file of ours to Python as a standard stream.
    wine = ["bash", "-c", 'set -o pipefail; : | wine "$@" 2>&1 | cat', "wine", PYTHON / "python.exe"]
    require(subprocess.call([*OFFLINE, *wine, *arguments], cwd=ROOT) == 0, "the tests")
    step("every check passed")


if __name__ == "__main__":
    main()
