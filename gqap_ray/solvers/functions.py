"""A user's function: named as `file.py:name` or `package.module:name`, or given as it is."""

import ast
import importlib
import importlib.util
import io
import os
import pickle
import re
import sys
import sysconfig
import threading
import traceback
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from gqap_ray.errors import InputError, did_you_mean
from gqap_ray.solvers.user_files import UserFiles, digest, module_files, parsed, relative, with_imports

_loaded: dict[str, str] = {}  # for each module that came from users' files, their identity
_importing = threading.Lock()


class Named(NamedTuple):
    place: str  # a file from the home of the user's files, or a module
    name: str
    source: str  # the digest of that file

    @property
    def identity(self) -> str:
        return f"{self.source}:{self.name}"

    @property
    def label(self) -> str:
        return f"{self.place.rpartition('/')[2]}:{self.name}"

    def load(self, files: UserFiles) -> Callable[..., Any]:
        home = files.folder()
        root = (home / self.place).parent if self.place.endswith(".py") else home
        with _importing, _importable(root, home, files):
            if not self.place.endswith(".py"):
                return getattr(importlib.import_module(self.place), self.name)
            stem = Path(self.place).stem
            # Under its own name, as pickle and Numba's cache expect, unless another module has that.
            name = stem if _lies_under(sys.modules.get(stem), root, stem) else f"{stem}_{files.identity}"
            if name not in sys.modules:
                module = sys.modules[name] = types.ModuleType(name)
                module.__file__, _loaded[name] = str(home / self.place), files.identity
                try:
                    exec(compile(files.files[self.place].data, module.__file__, "exec"), module.__dict__)
                except BaseException:
                    del sys.modules[name]
                    raise
            return getattr(sys.modules[name], self.name)


class Pickled(NamedTuple):
    data: bytes
    identity: str
    label: str
    paths: tuple[str, ...]  # from which the user's program imports

    def load(self, files: UserFiles) -> Callable[..., Any]:
        sys.path += [path for path in self.paths if path not in sys.path]
        return pickle.loads(self.data)


Function = Named | Pickled


def _lies_under(module: types.ModuleType | None, root: Path, stem: str) -> bool:
    """Or could, as the name is free."""
    if module is None:
        return stem not in sys.stdlib_module_names
    return stem in _loaded and Path(module.__file__ or "").parent == root


@contextmanager
def _importable(root: Path, home: Path, files: UserFiles) -> Iterator[None]:
    """Workers outlive a sweep, so modules of other files, or of these before an edit, are forgotten."""
    for name in [name for name, identity in _loaded.items() if identity != files.identity]:
        del _loaded[name]
        sys.modules.pop(name, None)
    before, cached, sys.dont_write_bytecode = set(sys.modules), sys.dont_write_bytecode, True
    sys.path.insert(0, str(root))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.dont_write_bytecode = cached
        sys.path.remove(str(root))
        if str(root) not in sys.path:
            sys.path.append(str(root))  # last, so that it hides no library
        own = {os.path.normpath(home / name) for name in files.files}
        for name in set(sys.modules) - before:
            if os.path.normpath(getattr(sys.modules[name], "__file__", None) or "") in own:
                _loaded[name] = files.identity


def is_reference(text: str) -> bool:
    return ":" in text or text.endswith(".py")


def function_of(given: object, home: Path) -> tuple[Function, list[Path]]:
    """With the files that it needs. None of them is run."""
    if callable(given):
        return _pickled(given), []
    place, _, name = given.strip().rpartition(":") if isinstance(given, str) else ("", "", "")
    if not name.isidentifier() or not (place.endswith(".py") or re.fullmatch(r"\w+(\.\w+)*", place)):
        raise InputError(f"{given!r} should name a function, as in 'mine.py:solve' or 'package.module:solve'")
    if place.endswith(".py"):
        path = home / os.path.expanduser(place)
        place, needed = relative(path, home), with_imports([path], path.parent)
    elif (own := module_files(place, home)) and _is_file_of(own[-1], place):
        path, needed = own[-1], with_imports(own, home)
    else:
        path, needed = _installed(place), []
    if path.suffix == ".py":
        _check_defines(path, name)
    return Named(place, name, digest(path.read_bytes())), needed


def _is_file_of(path: Path, module: str) -> bool:
    return (path.parent.name if path.stem == "__init__" else path.stem) == module.rpartition(".")[2]


def _installed(module: str) -> Path:
    with suppress(ImportError, ValueError):
        if (spec := importlib.util.find_spec(module)) and spec.has_location and spec.origin:
            return Path(spec.origin)
    raise InputError(f"there is no module '{module}', neither installed nor beside the spec")


def _check_defines(path: Path, name: str) -> None:
    nodes = list(ast.walk(parsed(path)))
    defined = [node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    others = {node.asname or node.name for node in nodes if isinstance(node, ast.alias)}
    others |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    if not {name, "*", "__getattr__"} & {*defined, *others}:
        hint = f"; {did_you_mean(name, defined)}" if defined else ""
        raise InputError(f"{path}: it has no function '{name}'{hint}")


class _ByContent(cloudpickle.Pickler):
    """Never loaded. It leaves out what differs between two starts of a notebook."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.CodeType):
            constants = [sorted(map(repr, c)) if isinstance(c, frozenset) else c for c in value.co_consts]
            return tuple, ([value.co_code, value.co_names, constants],)
        return super().reducer_override(value)


def _pickled(function: Callable[..., Any]) -> Pickled:
    """By value, unless it is from an installed package, so that workers need not have its file."""
    inner = getattr(function, "func", function)
    module, label = sys.modules.get(inner.__module__), getattr(inner, "__name__", type(inner).__name__)
    installed = tuple(sysconfig.get_path(part) for part in ("stdlib", "purelib", "platlib"))
    own = not (getattr(module, "__file__", None) or installed[0]).startswith(installed)
    own = own and inner.__module__ not in cloudpickle.list_registry_pickle_by_value()
    try:
        if own:
            cloudpickle.register_pickle_by_value(module)
        data = cloudpickle.dumps(function)
        _ByContent(content := io.BytesIO()).dump(function)
    except Exception as error:
        raise InputError(f"{label} cannot be sent to another process ({error}); name its file") from None
    finally:
        if own:
            cloudpickle.unregister_pickle_by_value(module)
    return Pickled(data, digest(content.getvalue()), label, tuple(map(os.path.abspath, sys.path)))


def described(error: BaseException) -> str:
    """On one line, with the innermost place in the user's code."""
    libraries = (str(Path(__file__).parents[1]), sys.prefix, sys.base_prefix, "<frozen")
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(libraries)]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}".removesuffix(": ") + place
