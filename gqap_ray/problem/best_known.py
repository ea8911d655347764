"""The best-known values that we ship, matched by instance content. `best_known.csv` carries their credit."""

import csv
import functools
from pathlib import Path

from gqap_ray.problem.instance import Instance


@functools.cache
def _published() -> dict[str, dict[str, str]]:
    with Path(__file__).with_suffix(".csv").open(encoding="utf-8") as file:
        return {row["fingerprint"]: row for row in csv.DictReader(file)}


def published_value(fingerprint: str) -> float | None:
    return float(row["best_known"]) if (row := _published().get(fingerprint)) else None


def is_only_a_reference(fingerprint: str, value: float) -> bool:
    """Some shipped values are old or second-hand, so beating one is no record."""
    return published_value(fingerprint) == value and _published()[fingerprint]["status"] == "reference"


def best_known_of(instance: Instance) -> float | None:
    """The lower of the published value and the one that the instance states."""
    values = (published_value(instance.fingerprint), instance.best_known)
    return min((value for value in values if value is not None), default=None)
