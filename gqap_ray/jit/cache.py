"""The compiled kernels on disk. It rests on private classes of Numba, whose version is therefore pinned."""

import functools
import hashlib
import os
import platform
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import platformdirs
from numba.core import caching, codegen

_PACKAGE = Path(__file__).parent.parent
INSTALLED = Path(__file__).parent / "__pycache__"


@functools.cache
def cache_folder() -> Path:
    """Where newly compiled kernels go."""
    if numba.config.CACHE_DIR:
        return Path(numba.config.CACHE_DIR)
    if os.access(INSTALLED if INSTALLED.exists() else INSTALLED.parent, os.W_OK):
        return INSTALLED
    home = platformdirs.user_cache_path("gqap-ray")
    with suppress(OSError):
        home.mkdir(parents=True, exist_ok=True)
    return home


def _folders() -> list[Path]:
    """A read-only install may have been compiled by its owner."""
    return [cache_folder()] if numba.config.CACHE_DIR else list(dict.fromkeys([cache_folder(), INSTALLED]))


def _short_hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


@functools.cache
def _target() -> str:
    """All that machine code depends on beside its source. The nodes of a cluster may share a home folder."""
    processor = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    features = numba.config.CPU_FEATURES
    features = codegen.get_host_cpu_features() if features is None else features
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
    return _short_hash(sys.platform, platform.machine(), processor, features, versions)


@functools.cache
def _digest(path: Path) -> str:
    """Of a file and the kernels that it imports, since Numba misses changes in a kernel's callees."""
    text = path.read_text(encoding="utf-8")
    imported = re.findall(
        r"^from gqap_ray\.((?:jit|\w+\.kernels)\.\w+|problem\.(?:metric|sums\.block)) ", text, re.MULTILINE
    )
    return _short_hash(text, *(_digest(_PACKAGE / f"{module.replace('.', '/')}.py") for module in imported))


@functools.cache
def marker(variant: str) -> Path:
    """The file whose presence says that a group of kernels is compiled for this machine."""
    digests = _short_hash(
        *map(_digest, sorted([*_PACKAGE.glob("*/kernels/*.py"), *_PACKAGE.glob("*/*/kernel.py")]))
    )
    return cache_folder() / f"kernels-{digests}-{_target()}-{variant}.warm"


def is_compiled(variant: str) -> bool:
    return any(os.path.exists(folder / marker(variant).name) for folder in _folders())


class _Locator(caching.UserProvidedCacheLocator):
    """By content and not by path, so that a reinstall or another checkout finds what is compiled."""

    def get_cache_path(self) -> str:
        return str(cache_folder() / f"kernels-{_digest(Path(self._py_file))}-{_target()}")

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        return cls(py_func, py_file)


class _Implementation(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class KernelCache(caching.FunctionCache):
    """No fault of the cache is an error: what cannot be read is compiled again."""

    _impl_class = _Implementation

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        key, stamp = self._index_key(signature, context.codegen()), self._impl.locator.get_source_stamp()
        for folder in _folders():
            path = str(folder / Path(self.cache_path).name)
            with suppress(Exception):  # unpickling a damaged file may raise anything
                if data := caching.IndexDataCacheFile(path, self._impl.filename_base, stamp).load(key):
                    return self._impl.rebuild(context, data)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:  # a damaged index, or nowhere to write
            with suppress(OSError):
                self.flush()
                super().save_overload(signature, compiled)
