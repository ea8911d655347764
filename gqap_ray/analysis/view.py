"""What a report is asked to show: which runs, beside which published figures, and measured how."""

import fnmatch
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from gqap_ray.errors import InputError, did_you_mean
from gqap_ray.formats.known_values import Figure


@dataclass(frozen=True)
class View:
    instances: Sequence[str] = ()  # patterns; with none, all are shown
    configs: Sequence[str] = ()
    baseline: str | None = None
    families: Sequence[str] = ()  # NAME=PATTERN, or a pattern that is its own name, or "auto"
    tolerance: float = 0.0  # percent above the reference that still counts as a hit
    published: Sequence[Figure] = ()

    def families_of(self, instances: Collection[str]) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for given in self.families:
            name, _, patterns = given.rpartition("=")
            for instance in (
                instances if given == "auto" else chosen("--family", patterns.split(","), instances)
            ):
                family = _letters(instance) if given == "auto" else name or patterns
                found.setdefault(family, []).append(instance)
        return {name: list(dict.fromkeys(members)) for name, members in found.items()}


def _letters(instance: str) -> str:
    """Its folder, or else the letters that it begins with."""
    return instance.rpartition("/")[0] or re.split(r"[-_ ]?\d", instance)[0] or "other"


def chosen(flag: str, patterns: Iterable[str], names: Collection[str]) -> list[str]:
    """A grid's name stands for all its points. Brackets are letters here, since names have them."""
    found = set()
    for pattern in patterns:
        spellings = [
            pattern.replace("[", "[[]") + ending for ending in ("", "[[]*", " (*)", " from a given solution")
        ]
        if not (
            matches := [name for name in names if any(fnmatch.fnmatchcase(name, each) for each in spellings)]
        ):
            raise InputError(f"{flag} {pattern}: nothing matches it; {did_you_mean(pattern, names)}")
        found.update(matches)
    return [name for name in names if name in found]
