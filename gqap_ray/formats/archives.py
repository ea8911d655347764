"""Takes one member out of a tar, zip or RAR archive. Nothing of an archive is ever unpacked to disk."""

import io
import shutil
import subprocess
import tarfile
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from gqap_ray.errors import InputError, RunError
from gqap_ray.formats.files import open_zip


def extractor(url: str) -> Callable[[bytes, str], bytes]:
    """It returns no bytes for a member that it cannot get."""
    if not url.endswith(".rar"):
        return _from_zip if url.endswith(".zip") else _from_tar
    # The `tar` of macOS and of Windows is bsdtar.
    for program in filter(None, map(shutil.which, ("bsdtar", "tar"))):
        if b"bsdtar" in subprocess.run([program, "--version"], capture_output=True).stdout:
            return partial(_by_bsdtar, program)
    raise RunError(f"{url}: a RAR archive needs the program bsdtar; on Debian, install libarchive-tools")


def _from_tar(archive: bytes, member: str) -> bytes:
    try:
        with tarfile.open(fileobj=io.BytesIO(archive)) as opened:
            for entry in opened:
                if entry.name.removeprefix("./") == member and (file := opened.extractfile(entry)):
                    return file.read()
    except (tarfile.TarError, OSError, EOFError, KeyError, zlib.error):
        pass
    return b""


def _from_zip(archive: bytes, member: str) -> bytes:
    with suppress(InputError), open_zip(archive) as opened:
        if member in opened.namelist():
            return opened.read(member)
    return b""


def _by_bsdtar(program: str, archive: bytes, member: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "archive.rar")).write_bytes(archive)
        return subprocess.run([program, "-xOf", path, member], capture_output=True).stdout
