"""Takes one member out of a tar, zip or RAR archive. Nothing of an archive is ever unpacked to disk."""

import shutil
import subprocess
import tarfile
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

from gqap_ray.errors import RunError


def bsdtar() -> str:
    """The program for RAR archives. It is the `tar` of macOS and of Windows."""
    for program in filter(None, map(shutil.which, ("bsdtar", "tar"))):
        if b"bsdtar" in subprocess.run([program, "--version"], capture_output=True).stdout:
            return program
    raise RunError("a RAR archive needs the program bsdtar; on Debian, install libarchive-tools")


def member_of(archive: Path, member: str) -> bytes:
    """No bytes for a member that it cannot get."""
    if archive.suffix == ".rar":
        return subprocess.run([bsdtar(), "-xOf", archive, member], capture_output=True).stdout
    with suppress(tarfile.TarError, zipfile.BadZipFile, OSError, EOFError, KeyError, zlib.error):
        if archive.suffix == ".zip":
            return zipfile.Path(archive, member).read_bytes()
        with tarfile.open(archive) as opened:
            for entry in opened:
                if entry.name.removeprefix("./") == member and (file := opened.extractfile(entry)):
                    return file.read()
    return b""
