"""A results folder on any file system that pyarrow knows, with writes that are all or nothing."""

import copy
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pyarrow as pa
from pyarrow import fs

from gqap_ray.errors import InputError, RunError
from gqap_ray.windows import when_free

SCRATCH = ".tmp"


class StorageError(RunError):
    """The file system failed, or could not be reached."""


class Folder:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        text = os.fspath(location)
        self.label = without_secrets(text)
        try:
            self.fs, self.root = fs.FileSystem.from_uri(
                text if "://" in text else Path(text).expanduser().resolve()
            )
        except (pa.ArrowException, OSError, ValueError) as error:
            raise InputError(
                f"{self.label}: cannot open it: {str(error).replace(text, self.label)}"
            ) from None
        self.root = self.root.rstrip("/")
        self.local = Path(self.root) if isinstance(self.fs, fs.LocalFileSystem) else None

    def within(self, name: str) -> "Folder":
        inner = copy.copy(self)
        inner.root, inner.label = f"{self.root}/{name}", f"{self.label}/{name}"
        inner.local = self.local and self.local / name
        return inner

    @contextmanager
    def trying_to(self, action: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else str(error)
            raise StorageError(f"{self.label}: cannot {action}: {cause}") from None

    def entries(self) -> list[str] | None:
        """What the folder itself holds, or None if there is no such folder."""
        with self.trying_to("list the results"):
            if self.fs.get_file_info(self.root or "/").type != fs.FileType.Directory:
                return None
            return sorted(info.base_name for info in self.fs.get_file_info(fs.FileSelector(self.root or "/")))

    def names(self, part: str) -> list[str]:
        """The files in one sub-folder."""
        with self.trying_to("list the results"):
            found = self.fs.get_file_info(fs.FileSelector(f"{self.root}/{part}", allow_not_found=True))
        return sorted(info.base_name for info in found if info.is_file)

    def read(self, name: str) -> bytes:
        with self.fs.open_input_file(f"{self.root}/{name}") as file:
            return file.read()

    def read_if_there(self, name: str) -> bytes | None:
        with self.trying_to(f"read {name}"), suppress(FileNotFoundError):
            return self.read(name)
        return None

    def write(self, name: str, data: bytes) -> None:
        with self.trying_to(f"write {name} (what was saved before is intact)"):
            if self.local:
                self._write_locally(self.local / name, data)
                return
            # An object store shows an object only once it is whole; elsewhere a rename does that.
            whole_at_once = self.fs.type_name in ("s3", "gcs")
            target = f"{self.root}/{name}"
            first = target if whole_at_once else f"{self.root}/{SCRATCH}/{uuid.uuid4().hex}.tmp"
            if not whole_at_once:
                for path in (first, target):
                    self.fs.create_dir(path.rpartition("/")[0])
            with self.fs.open_output_stream(first, compression=None) as stream:
                stream.write(data)
            if not whole_at_once:
                self.fs.move(first, target)

    def _write_locally(self, target: Path, data: bytes) -> None:
        temporary = Path(self.root, SCRATCH, f"{uuid.uuid4().hex}.tmp")
        for path in (temporary, target):
            path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with temporary.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            when_free(os.replace, temporary, target)
        finally:
            temporary.unlink(missing_ok=True)

    def move(self, name: str, target: str) -> None:
        with self.trying_to(f"move {name}"):
            if self.fs.type_name not in ("s3", "gcs"):
                self.fs.create_dir(f"{self.root}/{target}".rpartition("/")[0])
            self.fs.move(f"{self.root}/{name}", f"{self.root}/{target}")

    def delete(self, name: str) -> None:
        with self.trying_to(f"delete {name}"), suppress(FileNotFoundError):
            if self.local:
                when_free(os.unlink, self.local / name)
            else:
                self.fs.delete_file(f"{self.root}/{name}")


def without_secrets(location: str) -> str:
    """An address as it may be shown: no password, and no options."""
    scheme, mark, rest = location.partition("://")
    return scheme + mark + rest.partition("?")[0].rpartition("@")[2]
