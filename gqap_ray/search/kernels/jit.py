"""The decorator that compiles a kernel and caches it on disk."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import filelock
import numba
import platformdirs

from gqap_ray.version import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])


def _cache_folder() -> str:
    """Numba misses changes in a kernel's callees, so the folder is named after all the kernels' source."""
    here = Path(__file__).parent
    writable = here / "__pycache__" if os.access(here, os.W_OK) else platformdirs.user_cache_path("gqap-ray")
    return str(Path(numba.config.CACHE_DIR or writable) / f"kernels-{source_digest(here)}")


_CACHE_FOLDER = _cache_folder()
COMPILE_PATIENCE = 120.0


@contextmanager
def compiling_in_turn(variant: str) -> Iterator[None]:
    """While the cache is cold, one process of a machine compiles and the others wait to load its work."""
    warm = Path(_CACHE_FOLDER, f"{variant}.warm")
    with ExitStack() as stack:
        if not warm.exists():
            with suppress(OSError):  # no folder to share, or a holder that hangs: compile here too
                stack.enter_context(filelock.FileLock(warm.with_suffix(".lock"), timeout=COMPILE_PATIENCE))
            if warm.exists():
                stack.close()
        yield
        with suppress(OSError):
            warm.touch()


def kernel(function: Function) -> Function:
    """Kernels allocate nothing, so reference counting is off: it would dominate the small calls."""
    compiled = numba.njit(nogil=True, error_model="numpy", forceinline=True, _nrt=False)(function)
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE_FOLDER
    try:
        compiled.enable_caching()
    except RuntimeError:
        pass  # Nowhere to write: compile in every process instead.
    finally:
        numba.config.CACHE_DIR = users_folder
    return compiled


@kernel
def random_below(state: Any, bound: int) -> int:
    """A linear congruential step on `state[0]`, which the caller seeds from its own generator."""
    state[0] = state[0] * 6364136223846793005 + 1442695040888963407
    return (((state[0] >> 33) & 0x7FFFFFFF) * bound) >> 31
