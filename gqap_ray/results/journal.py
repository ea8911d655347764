"""What a results folder keeps beside the runs: each sweep's spec and log, and the instances' features."""

import hashlib
import json
import re
import threading
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from gqap_ray.errors import RunError, warn
from gqap_ray.results.folder import Folder
from gqap_ray.results.naming import distinct_names

SPECS, LOGS, FEATURES = "specs", "logs", "instances.parquet"
AUTOMATIC_WORKERS = f"{SPECS}/auto-workers.txt"
UPLOAD_SECONDS, LAST_UPLOAD_SECONDS = 20.0, 5.0
SUBMITTED = "-submitted"  # ends the name of a log whose sweep went to a cluster


def keep_spec(folder: Folder, name: str, spec: bytes) -> str:
    """Each state of it is a file of its own."""
    path = f"{SPECS}/{re.sub(r'[^A-Za-z0-9_.-]', '_', name)[:60]}-{hashlib.sha256(spec).hexdigest()[:8]}.toml"
    if folder.read_if_there(path) != spec:
        folder.write(path, spec)
    return path


def kept_workers(folder: Folder) -> int | None:
    """What `workers = "auto"` stood for in the folder's latest sweep that had it."""
    text = (folder.read_if_there(AUTOMATIC_WORKERS) or b"").strip()
    return int(text) if text.isdigit() and len(text) < 7 else None


def keep_workers(folder: Folder, workers: int) -> None:
    if kept_workers(folder) != workers:
        folder.write(AUTOMATIC_WORKERS, b"%d\n" % workers)


def read_features(folder: Folder) -> dict[str, dict[str, Any]] | None:
    """By fingerprint. None if the file cannot be read."""
    if not (data := folder.read_if_there(FEATURES)):
        return {}
    try:
        rows = pq.read_table(pa.BufferReader(data), use_threads=False).to_pylist()
        return {row["fingerprint"]: row for row in rows}
    except (pa.ArrowException, OSError, KeyError):
        warn(f"{folder.label}/{FEATURES} is damaged or not ours, and is left as it is", stacklevel=2)
        return None


def keep_features(folder: Folder, rows: list[dict[str, Any]]) -> None:
    """One row for each fingerprint, under its latest name."""
    if (known := read_features(folder)) is None:
        return
    new = {row["fingerprint"]: row for row in rows}
    claims = [(row.get("instance", ""), key, None) for key, row in (new | known | new).items()]
    names = dict(zip(new | known, distinct_names(claims), strict=True))
    every = [row | {"instance": names[key]} for key, row in (known | new).items()]
    table = pa.table(
        {
            key: [_cell(row.get(key)) for row in every]
            for key in dict.fromkeys(k for row in every for k in row)
        }
    )
    if table.to_pylist() != list(known.values()):
        pq.write_table(table, sink := pa.BufferOutputStream())
        folder.write(FEATURES, sink.getvalue().to_pybytes())


def _cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, dict | list | tuple) else value


class Log:
    """A remote folder gets it from another thread, as it may be out of reach. A lost line ends no sweep."""

    def __init__(self, folder: Folder, suffix: str = "") -> None:
        self._folder, self._lines, self._closed = folder, list[str](), threading.Event()
        self._name = f"{LOGS}/{datetime.now(UTC):%Y%m%d-%H%M%S-%f}{suffix}.log"
        self._uploader = threading.Thread(target=self._upload, daemon=True, name="gqap-writer")
        if not folder.local:
            self._uploader.start()

    def add(self, message: str) -> None:
        line = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S}  {message}".replace("\n", "\n    ") + "\n"
        if not self._folder.local:
            self._lines.append(line)
            return
        with suppress(OSError):
            (path := self._folder.local / self._name).parent.mkdir(parents=True, exist_ok=True)
            with path.open("a", encoding="utf-8", errors="replace") as file:
                file.write(line)

    def close(self) -> None:
        self._closed.set()
        if self._uploader.is_alive():
            self._uploader.join(LAST_UPLOAD_SECONDS)

    def _upload(self) -> None:
        sent, closed = 0, False
        while not closed:
            closed, lines = self._closed.wait(UPLOAD_SECONDS), list(self._lines)
            with suppress(RunError):
                if len(lines) > sent:
                    self._folder.write(self._name, "".join(lines).encode(errors="replace"))
                    sent = len(lines)


def latest_log(folder: Folder) -> tuple[str, list[str]] | None:
    """Its name and its lines."""
    if not (names := [name for name in folder.names(LOGS) if name.endswith(".log")]):
        return None
    return names[-1], (folder.read_if_there(f"{LOGS}/{names[-1]}") or b"").decode(
        errors="replace"
    ).splitlines()
