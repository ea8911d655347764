"""The user's files that a configuration needs. They travel with its runs, and count in their identity."""

import ast
import atexit
import glob
import hashlib
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from gqap_ray.errors import InputError
from gqap_ray.formats.sets import cache_home
from gqap_ray.windows import when_free

MOST_BYTES = 256 << 20


class File(NamedTuple):
    data: bytes
    executable: bool


@dataclass(frozen=True, eq=False)
class UserFiles:
    """As they were when the runs were planned, by their paths from `home`, which may begin with `..`."""

    home: Path
    files: dict[str, File]

    @classmethod
    def read(cls, home: Path, paths: Iterable[Path]) -> "UserFiles":
        home, files, size = Path(os.path.realpath(home)), {}, 0
        for path in dict.fromkeys(paths):
            try:
                if (size := size + path.stat().st_size) > MOST_BYTES:
                    raise InputError(f"{path}: with it the files pass the limit of {MOST_BYTES >> 20} MiB")
                files[relative(path, home)] = File(path.read_bytes(), os.access(path, os.X_OK))
            except OSError as error:
                raise InputError(f"{path}: cannot read it: {error.strerror}") from None
        return cls(home, files)

    @cached_property
    def size_in_bytes(self) -> int:
        return sum(len(file.data) for file in self.files.values())

    @cached_property
    def digests(self) -> dict[str, str]:
        return {name: digest(file.data) for name, file in self.files.items()}

    @property
    def identity(self) -> str:
        """Content alone, so that a folder may be moved or sent to a cluster."""
        return digest(" ".join(sorted(self.digests.values())).encode())

    @cached_property
    def layout(self) -> str:
        """A digest of the content and the names."""
        return digest(repr(sorted(self.digests.items())).encode())

    def folder(self) -> Path:
        """`home` where this machine has it with these very files, and else a copy that its workers share."""
        if self._lie_in(self.home):
            return self.home
        root = cache_home() / "files" / self.layout
        with suppress(OSError):
            return home if self._lie_in(home := self.home_under(root)) else self.write(root)
        return self._private_copy

    @cached_property
    def _private_copy(self) -> Path:
        atexit.register(shutil.rmtree, root := tempfile.mkdtemp(prefix="gqap-files-"), True)
        return self.write(Path(root))

    def _lie_in(self, home: Path) -> bool:
        with suppress(OSError):
            return home.is_dir() and all(
                (home / name).read_bytes() == file.data
                and (os.access(home / name, os.X_OK) or not file.executable)
                for name, file in self.files.items()
            )
        return False

    def home_under(self, root: Path) -> Path:
        """Deep enough for all files to stay under it."""
        depth = max((name.split("/").count("..") for name in self.files), default=0)
        return root.joinpath(*self.home.parts[len(self.home.parts) - depth :])

    def write(self, root: Path) -> Path:
        """Returns the new home. Each file appears whole, as another worker may be running it."""
        (home := self.home_under(root)).mkdir(parents=True, exist_ok=True)
        for name, file in self.files.items():
            (path := Path(os.path.normpath(home / name))).parent.mkdir(parents=True, exist_ok=True)
            (new := path.with_name(f".{uuid.uuid4().hex}.tmp")).write_bytes(file.data)
            new.chmod(0o755 if file.executable else 0o644)
            when_free(os.replace, new, path)
        return home


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:20]


def relative(path: Path, home: Path) -> str:
    """The file's own name is kept, even where it is a link."""
    return Path(os.path.relpath(path.parent.resolve() / path.name, os.path.realpath(home))).as_posix()


def matching(patterns: Iterable[str], home: Path) -> Iterator[Path]:
    """A folder stands for all that it holds."""
    for pattern in patterns:
        named = [pattern] if (home / pattern).exists() else glob.glob(pattern, root_dir=home, recursive=True)
        if not named:
            raise InputError(f"files: nothing matches '{pattern}' (looked from {home.absolute()})")
        for path in sorted(home / name for name in named):
            found = sorted(path.rglob("*")) if path.is_dir() else [path]
            yield from (each for each in found if each.is_file() and "__pycache__" not in each.parts)


def parsed(path: Path) -> ast.Module:
    try:
        return ast.parse(path.read_bytes(), path.name)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    except (SyntaxError, ValueError, RecursionError) as error:
        place = f"line {error.lineno}: " if isinstance(error, SyntaxError) and error.lineno else ""
        raise InputError(f"{path}: {place}not valid Python: {getattr(error, 'msg', error)}") from None


def module_files(module: str, root: Path) -> list[Path]:
    """Those under `root` that importing it would run, with its own last."""
    parts = module.split(".")
    stems = (root.joinpath(*parts[:count]) for count in range(1, len(parts) + 1))
    spellings = (path for stem in stems for path in (Path(f"{stem}.py"), stem / "__init__.py"))
    return [path for path in spellings if path.is_file()]


def with_imports(paths: Iterable[Path], root: Path) -> list[Path]:
    """Python files, and all under `root` that they import, however indirectly."""
    found = list(paths)
    for path in found:
        with suppress(InputError):  # one that is broken may never be imported
            for node in ast.walk(parsed(path)):
                found += [each for each in dict.fromkeys(_imported(node, path, root)) if each not in found]
    return found


def _imported(node: ast.AST, path: Path, root: Path) -> Iterator[Path]:
    if isinstance(node, ast.Import | ast.ImportFrom):
        module, level = getattr(node, "module", None), getattr(node, "level", 0)
        base = path.absolute().parents[min(level, len(path.absolute().parents)) - 1] if level else root
        for alias in node.names:
            if (name := f"{module}.{alias.name}" if module else alias.name).split(".")[0] != "gqap_ray":
                yield from module_files(name, base)
