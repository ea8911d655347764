"""The public instance sets: downloading them into the user's cache, and finding them there."""

import csv
import fnmatch
import hashlib
import os
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from urllib.parse import quote, unquote

import platformdirs

from gqap_ray.errors import InputError, RunError, about, did_you_mean
from gqap_ray.formats.archives import extractor
from gqap_ray.formats.files import open_zip, write_bytes

SETS = (
    "cordeau", "lee-ma", "qaplib", "gap", "hard", "graphs", "qmkp", "ccp", "mdgp",
    "sscflp", "bpp", "vbp", "maxcut", "colouring", "irregular", "pmedcap",
)  # fmt: skip
ATTEMPTS = 3
MAX_DOWNLOAD = 1 << 27
_COMPLETE = ".complete"


def cache_home() -> Path:
    return Path(os.environ.get("GQAP_CACHE") or platformdirs.user_cache_path("gqap-ray")).absolute()


def set_folder(name: str) -> Path:
    return cache_home() / "instances" / name


def members_of(reference: str) -> list[Path]:
    """The files that `SET`, `SET/MEMBER` or `SET/GLOB` names; none if it names no set."""
    name, _, pattern = reference.replace("\\", "/").partition("/")
    if name not in SETS:
        return []
    folder = set_folder(name)
    if not (folder / _COMPLETE).exists():
        raise InputError(f"{reference}: no such file, and the set is not downloaded; run: gqap fetch {name}")
    files = [
        path for path in sorted(folder.iterdir()) if path.suffix != ".sln" and not path.name.startswith(".")
    ]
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
    folder, archives = set_folder(name), dict[str, bytes]()
    for source in sources(name):
        kept = folder / (f".{source.name}" if source.name.endswith(".zip") else source.name)
        data = kept.read_bytes() if kept.is_file() else b""
        if hashlib.sha256(data).hexdigest() != source.sha256:
            url = source.url
            if mirror:
                url = f"{mirror.rstrip('/')}/{url.rsplit('/', 1)[1] if source.member else quote(source.name)}"
            data = _extracted(url, source, archives) if source.member else _download(url, source.sha256)
            write_bytes(kept, data)
        if source.name.endswith(".zip"):
            with about(source.name):
                unpack(data, folder)
        on_file(source.name)
    write_bytes(folder / _COMPLETE, b"")
    return folder


def _extracted(url: str, source: Source, archives: dict[str, bytes]) -> bytes:
    """The checksum is the member's. An archive is downloaded once for all its members."""
    extract = extractor(url)
    archives[url] = archives.get(url) or _download(url, None)
    data = extract(archives[url], source.member)
    if hashlib.sha256(data).hexdigest() != source.sha256:
        raise RunError(f"{url}: {source.member} is missing or its checksum is wrong, so it was not kept")
    return data


def _download(url: str, checksum: str | None) -> bytes:
    import http.client
    import urllib.request

    if not url.startswith(("http://", "https://")):
        raise InputError(f"{url}: a mirror must be an http or https address")
    cause = ""
    for _ in range(ATTEMPTS):
        try:
            with urllib.request.urlopen(url, timeout=30) as response:
                data = response.read(MAX_DOWNLOAD)
                dropped = bool(response.length)
        except (OSError, ValueError, http.client.HTTPException) as error:
            cause = str(getattr(error, "reason", error))
            continue
        if hashlib.sha256(data).hexdigest() == checksum or not (checksum or dropped):
            return data
        cause = "the connection was dropped" if dropped else "its checksum is wrong, so it was not kept"
    raise RunError(f"{url}: the download failed {ATTEMPTS} times: {cause}")


def unpack(data: bytes, folder: Path) -> None:
    """Only the last part of a member's name is used, so nothing can land outside the folder."""
    with open_zip(data) as archive:
        for member in archive.infolist():
            name = PurePosixPath(member.filename.replace("\\", "/").replace(":", "/")).name
            if name and not member.is_dir() and not name.startswith("."):
                write_bytes(folder / name, archive.read(member))
