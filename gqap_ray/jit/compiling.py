"""The decorators that compile a kernel, and its cache on disk."""

import functools
import hashlib
import os
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import filelock
import numba
import numpy as np
import platformdirs
from numba.core.caching import UserProvidedCacheLocator

Function = TypeVar("Function", bound=Callable[..., Any])
COMPILE_PATIENCE = 120.0
_HERE = Path(__file__).parent
_PACKAGE = _HERE.parent
# Kernels allocate nothing, so reference counting is off: it would dominate the small calls.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "forceinline": True,
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


@functools.cache
def cache_folder() -> Path:
    if numba.config.CACHE_DIR:
        return Path(numba.config.CACHE_DIR)
    if os.access(_HERE, os.W_OK):
        return _HERE / "__pycache__"
    home = platformdirs.user_cache_path("gqap-ray")
    with suppress(OSError):
        home.mkdir(parents=True, exist_ok=True)
    return home


@functools.cache
def _digest(path: Path) -> str:
    """Of a file and the kernels that it imports, since Numba misses changes in a kernel's callees."""
    text = path.read_text(encoding="utf-8")
    imported = re.findall(r"^from gqap_ray\.((?:jit|\w+\.kernels)\.\w+) ", text, re.MULTILINE)
    digests = (_digest(_PACKAGE / f"{module.replace('.', '/')}.py") for module in imported)
    return hashlib.sha256("".join([text, *digests]).encode()).hexdigest()[:12]


class Locator(UserProvidedCacheLocator):
    """By content and not by path, so that a reinstall or another checkout finds what is compiled."""

    def get_cache_path(self) -> str:
        return str(cache_folder() / f"kernels-{_digest(Path(self._py_file))}")

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "Locator | None":
        locator = cls(py_func, py_file)
        try:
            locator.ensure_cache_path()
        except OSError:
            return None
        return locator


@functools.cache
def _marker(variant: str) -> Path:
    digests = "".join(map(_digest, sorted(_PACKAGE.glob("*/kernels/*.py"))))
    return (
        cache_folder()
        / f"kernels-{hashlib.sha256(digests.encode()).hexdigest()[:12]}-{numba.__version__}-{variant}.warm"
    )


def is_compiled(variant: str) -> bool:
    return _marker(variant).exists()


@contextmanager
def compiling_in_turn(variant: str) -> Iterator[None]:
    """While the cache is cold, one process of a machine compiles and the others wait to load its work."""
    warm = _marker(variant)
    with ExitStack() as stack:
        if not warm.exists():
            with suppress(OSError):  # no folder to share, or a holder that hangs: compile here too
                stack.enter_context(filelock.FileLock(warm.with_suffix(".lock"), timeout=COMPILE_PATIENCE))
            if warm.exists():
                stack.close()
        yield
        with suppress(OSError):
            warm.touch()


@contextmanager
def helped_by(code: str) -> Iterator[None]:
    """Runs it in another process meanwhile, if there is a CPU for that and no such helper yet."""
    with ExitStack() as stack:
        if (os.cpu_count() or 1) > 1:
            with suppress(OSError):
                stack.enter_context(filelock.FileLock(cache_folder() / "helper.lock", timeout=0))
                quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
                variables = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
                helper = stack.enter_context(
                    subprocess.Popen([sys.executable, "-P", "-c", code], env=variables, **quiet)
                )
                stack.callback(helper.kill)
        yield


def kernel(function: Function) -> Function:
    """One that Python calls."""
    compiled = numba.njit(**_OPTIONS)(function)
    users_choice, numba.config.CACHE_LOCATOR_CLASSES = (
        numba.config.CACHE_LOCATOR_CLASSES,
        f"{__name__}.Locator",
    )
    try:
        compiled.enable_caching()
    except RuntimeError:
        pass  # Nowhere to write: compile in every process instead.
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = users_choice
    return compiled


def inner(function: Function) -> Function:
    """One that only kernels may call: it has no wrapper for Python, which is most of what takes compiling."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


@inner
def random_below(state: Any, bound: int) -> int:
    """A linear congruential step on `state[0]`, which the caller seeds from its own generator."""
    # Unsigned, since the compiler may assume that signed numbers never overflow.
    step = np.uint64(state[0]) * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    state[0] = np.int64(step)
    return np.int64(((step >> np.uint64(33)) * np.uint64(bound)) >> np.uint64(31))  # type: ignore[return-value]
