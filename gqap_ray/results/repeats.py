"""A run that was done more than once. Which one counts must not depend on how well it did."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import pyarrow as pa

from gqap_ray.results.schemas import Results, combined

REPEATS = "repeats"  # a results folder within each, for those that do not count
TOLD_BY = ["run_id", "status", "finished_at", "cost"]
_SET_ASIDE = re.compile(r".*-\d{20}")


class Take(NamedTuple):
    """One time that a run was done."""

    finished: bool
    finished_at: datetime
    cost: float | None  # only to tell a copy from a repeat

    @property
    def precedence(self) -> tuple[bool, datetime]:
        return self.finished, self.finished_at


def takes(runs: pa.Table) -> dict[str, Take]:
    return {
        run_id: Take(status == "done", finished_at or datetime.min, cost)
        for run_id, status, finished_at, cost in zip(*runs.select(TOLD_BY).to_pydict().values(), strict=True)
    }


def aside_id(run_id: str, take: Take) -> str:
    return f"{run_id}-{take.finished_at.year:04}{take.finished_at:%m%d%H%M%S%f}"


def is_aside(run_id: str) -> bool:
    return bool(_SET_ASIDE.fullmatch(run_id))


def merged(parts: Sequence[Results]) -> tuple[Results, Results]:
    """Each run's latest finished take, or else its latest. Then the others, under ids of their own."""
    found = [takes(part.runs) for part in parts]
    rows = sorted(
        (take.precedence, at, run_id) for at, part in enumerate(found) for run_id, take in part.items()
    )
    homes = {run_id: at for _, at, run_id in rows}
    counted, others, seen = [], [], set[str]()
    for at, part in enumerate(parts):
        beaten = {run_id: take for run_id, take in found[at].items() if homes[run_id] != at}
        counted.append(part.of_runs(list(beaten), keep=False) if beaten else part)
        new_ids = {
            run_id: aside_id(run_id, take)
            for run_id, take in beaten.items()
            if take != found[homes[run_id]][run_id] and aside_id(run_id, take) not in seen
        }
        if new_ids:
            seen.update(new_ids.values())
            others.append(Results(*(_with_ids(table, new_ids) for table in part.of_runs(list(new_ids)))))
    return combined(counted), combined(others)


def _with_ids(table: pa.Table, new_ids: dict[str, str]) -> pa.Table:
    return table.set_column(0, "run_id", pa.array(map(new_ids.get, table["run_id"].to_pylist()), pa.string()))
