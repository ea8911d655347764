"""Bytes and text, as every reader gets them and every writer leaves them."""

import gzip
import io
import os
import re
import tempfile
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gqap_ray.errors import InputError
from gqap_ray.windows import when_free

MAX_BYTES = 1 << 30
# Data that shrinks this much is nearly all one byte. A lower limit for it keeps a refusal quick.
EXTREME_RATIO, MAX_BYTES_AT_EXTREME_RATIO = 200, 1 << 28

_FORMULA_START = re.compile(r"'*[=+\-@\t\r]")


def check_bytes(size: int, verb: str = "expands to", limit: int = MAX_BYTES) -> None:
    if size > limit:
        raise InputError(f"it {verb} more than the limit of {limit >> 20:,} MiB")


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzip."""
    try:
        check_bytes(path.stat().st_size, "holds")
        with path.open("rb") as file:
            data = file.read() if path.is_file() else file.read(MAX_BYTES)
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"cannot read it: {getattr(error, 'strerror', None) or error}") from None
    return _gunzip(data) if data.startswith(b"\x1f\x8b") else data


def _gunzip(data: bytes) -> bytes:
    limit, size = min(max(EXTREME_RATIO * len(data), MAX_BYTES_AT_EXTREME_RATIO), MAX_BYTES), 0
    if int.from_bytes(data[-4:], "little") <= 1032 * len(data):  # else that is no size: deflate cannot do it
        check_bytes(int.from_bytes(data[-4:], "little"), limit=limit)
    try:
        # The stated size can lie, so count first and keep nothing.
        with gzip.open(io.BytesIO(data)) as stream:
            while block := stream.read(1 << 20):
                check_bytes(size := size + len(block), limit=limit)
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip data is damaged: {error}") from None


@contextmanager
def open_zip(data: bytes) -> Iterator[zipfile.ZipFile]:
    """A size-checked archive. Whatever goes wrong in reading it becomes an input error."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_bytes(sum(member.file_size for member in archive.infolist()))
            yield archive
    except InputError:
        raise
    except Exception as error:  # zipfile, NumPy and openpyxl raise a dozen kinds between them
        raise InputError(f"the archive is damaged: {error}") from None


def decode(data: bytes) -> str:
    """Text with plain line ends: as its byte-order mark says, or from UTF-8, or else from Windows-1252."""
    from bs4.dammit import UnicodeDammit

    text = UnicodeDammit(data, user_encodings=["utf-8", "cp1252"]).unicode_markup or ""
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = text.replace("\ufeff", "").replace("\u200b", "").replace("\xa0", " ").replace("\u2212", "-")
    text = text.rstrip("\x1a\x00 \n")
    if "\x00" in text:
        raise InputError("it is no format that gqap reads: not text, or UTF-16 without a byte-order mark")
    return text


def read_text(path: Path) -> str:
    return decode(read_bytes(path))


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def ending(path: Path) -> str:
    """In lower case, with its dot, and before any .gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def stem_of(path: Path) -> str:
    """Its name without the ending. The 2 of g05_60.2 is no ending."""
    if path.is_dir():
        return path.resolve().name
    return re.sub(r"(?i)(?<=.)(\.[a-z][a-z\d]*)?(\.gz)?$", "", path.name, count=1)


def check_writable(path: Path, is_folder: bool = False) -> None:
    """Before the work whose answer it is to hold. Leaves nothing behind."""
    try:
        if path.exists() and path.is_dir() != is_folder:
            raise InputError(f"{path}: cannot write it: it is a {'file' if is_folder else 'folder'}")
        nearest = next(
            each for each in (path / "x" if is_folder else path).absolute().parents if each.exists()
        )
        with tempfile.TemporaryFile(dir=nearest) as probe:
            probe.write(b"x")
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def write_bytes(path: Path, data: bytes) -> None:
    """Replace the file in one step, so that a failure leaves what was there."""
    temporary = path.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(gzip.compress(data, mtime=0) if path.suffix.lower() == ".gz" else data)
        when_free(os.replace, temporary, path)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def number_text(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return str(int(value)) if float(value).is_integer() else repr(float(value))


def guard_cell(text: str) -> str:
    """Keep a spreadsheet from taking text for a formula."""
    return "'" + text if _FORMULA_START.match(text) else text


def unguard_cell(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA_START.match(text) else text
