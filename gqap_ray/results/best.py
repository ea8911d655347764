"""The best solution that some results folders hold of each instance."""

import re
from collections.abc import Collection, Iterable
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.results.folder import Folder
from gqap_ray.results.reading import check_is_results, live_batches, read_file, steadily
from gqap_ray.results.repeats import REPEATS

_COLUMNS = ["instance", "fingerprint", "cost", "linear_cost", "quadratic_cost", "finished_at"]


class BestRun(NamedTuple):
    row: dict[str, Any]
    assignment: Assignment


def file_stem(name: str) -> str:
    """An instance's name is the user's text, and must lead to no other folder."""
    return re.sub(
        r'[\x00-\x1f/\\:*?"<>|%]|^\.', lambda found: quote(found[0], safe="").replace(".", "%2E"), name
    )


def best_runs(locations: Iterable[str], fingerprints: Collection[str] | None = None) -> dict[str, BestRun]:
    """By fingerprint, each under its latest name. Repeats count too. One batch is read at a time."""
    best: dict[str, BestRun] = {}
    names: dict[str, tuple[bool, datetime, str]] = {}

    def look_through(folder: Folder, counts: bool) -> None:
        for name, batch in live_batches(folder, _COLUMNS).items():
            assignments = None
            for at, row in enumerate(batch.rows.select(_COLUMNS).to_pylist()):
                if row["cost"] is None or (
                    fingerprints is not None and row["fingerprint"] not in fingerprints
                ):
                    continue
                key, named = row["fingerprint"], (counts, row["finished_at"], row["instance"])
                names[key] = max(names.get(key, named), named)
                if key not in best or row["cost"] < best[key].row["cost"]:
                    if assignments is None:
                        assignments = read_file(folder, "runs", name, ["assignment"]).rows["assignment"]
                    best[key] = BestRun(row, np.array(assignments[at].values, dtype=np.int64))

    for folder in map(Folder, locations):
        check_is_results(folder)
        steadily(folder, partial(look_through, counts=True))
        steadily(folder.within(REPEATS), partial(look_through, counts=False))
    return {key: run._replace(row=run.row | {"instance": names[key][-1]}) for key, run in best.items()}
