"""Makes the checkout's virtual environment. Needs only the standard library."""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
OLDEST, NEWEST = (3, 11), (3, 14)  # as in pyproject.toml, which an older Python cannot read


def prepared(*extras: str) -> str:
    """The path of a Python that has this checkout installed, with the given extras."""
    if not OLDEST <= sys.version_info[:2] <= NEWEST:
        oldest, newest, this = (
            ".".join(map(str, version[:2])) for version in (OLDEST, NEWEST, sys.version_info)
        )
        sys.exit(f"gqap-ray needs Python {oldest} to {newest}, which Ray and Numba support; this is {this}")
    home = ROOT / ".venv"
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp = home / "gqap-installed.txt"
    project = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    wanted = {f"{project}:{part}" for part in ("base", *extras)}
    installed = set(stamp.read_text().split()) if stamp.exists() else set()
    if not wanted <= installed:
        print("Installing into .venv, once; this takes a minute or two.", file=sys.stderr)
        if not (python.exists() and installed):
            venv.create(home, with_pip=True)
        target = f".[{','.join(extras)}]" if extras else "."
        # Python compiles the few modules that get used, unless it is told to keep no bytecode.
        bytecode = "--compile" if sys.dont_write_bytecode else "--no-compile"
        installers = [[python, "-m", "pip", "install", bytecode]]
        if uv := shutil.which("uv"):  # many times faster, but blind to pip's settings
            installers.insert(0, [uv, "pip", "install", "--python", python])
        commands = ([*installer, "--quiet", "--editable", target] for installer in installers)
        if all(subprocess.call(command, cwd=ROOT, stdout=sys.stderr) for command in commands):
            sys.exit("The installation failed; pip's messages are above.")
        stamp.write_text("\n".join(wanted | {entry for entry in installed if entry.startswith(project)}))
    return str(python)


def run(command: list[str]) -> None:
    """Hand this process over to a command, so that signals reach it."""
    if os.name != "nt":
        os.execv(command[0], command)
    sys.exit(subprocess.call(command))
