"""The public instance sets: downloading them into the user's cache, and finding them there."""

import csv
import fnmatch
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from urllib.parse import quote, unquote

import platformdirs

from gqap_ray.errors import InputError, RunError, about, did_you_mean
from gqap_ray.formats.archives import member_of
from gqap_ray.formats.files import open_zip, write_bytes

SETS = (
    "cordeau", "lee-ma", "qaplib", "gap", "hard", "graphs", "qmkp", "ccp", "mdgp",
    "sscflp", "bpp", "vbp", "maxcut", "colouring", "irregular", "pmedcap", "roadef", "vmp", "tai-e",
)  # fmt: skip
ATTEMPTS = 3
_COMPLETE = ".complete"


def cache_home() -> Path:
    return Path(os.environ.get("GQAP_CACHE") or platformdirs.user_cache_path("gqap-ray")).absolute()


def set_folder(name: str) -> Path:
    return cache_home() / "instances" / name


def is_instance(path: Path) -> bool:
    return path.suffix != ".sln" and not path.name.startswith((".", "assignment_"))


def members_of(reference: str) -> list[Path]:
    """The files that `SET`, `SET/MEMBER` or `SET/GLOB` names; none if it names no set."""
    name, _, pattern = reference.replace("\\", "/").partition("/")
    if name not in SETS:
        return []
    folder = set_folder(name)
    if not (folder / _COMPLETE).exists():
        raise InputError(f"{reference}: no such file, and the set is not downloaded; run: gqap fetch {name}")
    files = list(filter(is_instance, sorted(folder.iterdir())))
    found = [
        path
        for path in files
        if any(fnmatch.fnmatch(label, pattern or "*") for label in (path.name, path.stem))
    ]
    if not found:
        raise InputError(
            f"{reference}: the set has no such member; {did_you_mean(pattern, (path.stem for path in files))}"
        )
    return found


class Source(NamedTuple):
    url: str
    sha256: str
    name: str  # of the file in the cache
    member: str  # its path within the archive at `url`; or empty


def sources(name: str) -> list[Source]:
    if name not in SETS:
        raise InputError(f"unknown set '{name}'; {did_you_mean(name, SETS)}")
    with Path(__file__).with_name("sources.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file, restval="") if row["set"] == name]
    return [
        Source(row["url"], row["sha256"], row["name"] or unquote(row["url"].rsplit("/", 1)[1]), row["member"])
        for row in rows
    ]


def fetch(name: str, mirror: str | None = None, on_file: Callable[[str], None] = lambda _: None) -> Path:
    """Download what the cache lacks. A mirror is a base address that serves the same file names."""
    if mirror and not mirror.startswith(("http://", "https://")):
        raise InputError(f"{mirror}: a mirror must be an http or https address")
    folder = set_folder(name)
    with tempfile.TemporaryDirectory() as downloads:
        for source in sources(name):
            kept = folder / (f".{source.name}" if source.name.endswith(".zip") else source.name)
            data = kept.read_bytes() if kept.is_file() else b""
            if hashlib.sha256(data).hexdigest() != source.sha256:
                write_bytes(kept, data := _downloaded(source, mirror, downloads))
            if source.name.endswith(".zip"):
                with about(source.name):
                    unpack(data, folder)
            on_file(source.name)
    write_bytes(folder / _COMPLETE, b"")
    return folder


def _downloaded(source: Source, mirror: str | None, downloads: str) -> bytes:
    """An archive is downloaded once for all its members, and then the checksum is the member's."""
    import pooch

    url, file = source.url, source.url.rsplit("/", 1)[1] if source.member else quote(source.name)
    if mirror:
        url = f"{mirror.rstrip('/')}/{file}"
    pooch.get_logger().setLevel("ERROR")
    checksums = {file: None if source.member else source.sha256}
    store = pooch.Pooch(downloads, "", checksums, {file: url}, retry_if_failed=ATTEMPTS - 1)
    try:
        path = Path(store.fetch(file))
    except (OSError, ValueError) as error:
        cause = "its checksum is wrong" if "SHA256" in str(error) else str(error)[:300]
        raise RunError(f"{url}: the download failed {ATTEMPTS} times: {cause}") from None
    data = member_of(path, source.member) if source.member else path.read_bytes()
    if hashlib.sha256(data).hexdigest() != source.sha256:
        raise RunError(f"{url}: {source.member} is missing or its checksum is wrong, so it was not kept")
    return data


def unpack(data: bytes, folder: Path) -> None:
    """Only the last part of a member's name is used, so nothing can land outside the folder."""
    with open_zip(data) as archive:
        for member in archive.infolist():
            name = PurePosixPath(member.filename.replace("\\", "/").replace(":", "/")).name
            if name and not member.is_dir() and not name.startswith("."):
                write_bytes(folder / name, archive.read(member))
