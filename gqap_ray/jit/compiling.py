"""The decorators that compile a kernel, and how processes share that work."""

import ctypes
import gc
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

import filelock
import numba
import numpy as np

from gqap_ray.jit.cache import KernelCache, cache_folder, is_compiled, marker
from gqap_ray.jit.linking import Callee, ForCallersOnly, ForPython
from gqap_ray.processes import import_path

Function = TypeVar("Function", bound=Callable[..., Any])
whole: Any = np.int64  # Numba's `int` keeps a narrow number narrow
COMPILE_PATIENCE = 120.0
# Kernels allocate nothing, so reference counting is off: it would dominate the small calls.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


@contextmanager
def compiling_in_turn(variant: str) -> Iterator[None]:
    """While the cache is cold, one process of a machine compiles and the others wait to load its work."""
    warm = marker(variant)
    with ExitStack() as stack:
        if not is_compiled(variant):
            with suppress(OSError):  # no folder to share, or a holder that hangs: compile here too
                stack.enter_context(filelock.FileLock(warm.with_suffix(".lock"), timeout=COMPILE_PATIENCE))
            if is_compiled(variant):
                stack.close()
            stack.callback(gc.set_threshold, *gc.get_threshold())
            gc.set_threshold(100_000)  # the compiler makes millions of objects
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
                variables = os.environ | import_path()
                helper = stack.enter_context(
                    subprocess.Popen([sys.executable, "-P", "-c", code], env=variables, **quiet)
                )
                stack.callback(helper.kill)
        yield


def as_writable(value: Any) -> Any:
    """A read-only array, or a named tuple of such, as one that kernels take without compiling anew.

    Nothing is copied, so they must not write to it."""
    if isinstance(value, tuple):
        return type(value)(*map(as_writable, value))
    if not isinstance(value, np.ndarray) or value.flags.writeable:
        return value
    if not (value.size and value.flags.c_contiguous and value.flags.aligned):
        return np.array(value, order="C")
    memory: Any = (ctypes.c_char * value.nbytes).from_address(value.ctypes.data)
    memory.owner = value
    return np.frombuffer(memory, value.dtype).reshape(value.shape)


def hide_from_kernels(kind: type) -> None:
    """They then see None for a field of this type. Each array that they get slows compiling."""
    numba.extending.typeof_impl.register(kind)(lambda value, context: numba.types.none)


def kernel(function: Function) -> Function:
    """One that Python calls."""
    compiled = numba.njit(pipeline_class=ForPython, **_OPTIONS)(function)
    compiled._cache = KernelCache(function)
    return compiled


def inner(function: Function) -> Function:
    """One that only kernels may call. Each call gets a copy of its code."""
    return _callee(function, forceinline=True)


def outlined(function: Function) -> Function:
    """As `inner`, without the copies: for long code that is seldom reached, which would swell its callers."""
    return _callee(function)


def _callee(function: Any, **options: bool) -> Any:
    options |= {"nopython": True, "no_cpython_wrapper": True}
    return Callee(function, targetoptions=_OPTIONS | options, pipeline_class=ForCallersOnly)


@inner
def random_below(state: Any, bound: int) -> int:
    """A linear congruential step on `state[0]`, which the caller seeds from its own generator."""
    # Unsigned, since the compiler may assume that signed numbers never overflow.
    step = np.uint64(state[0]) * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    state[0] = np.int64(step)
    return np.int64(((step >> np.uint64(33)) * np.uint64(bound)) >> np.uint64(31))  # type: ignore[return-value]
