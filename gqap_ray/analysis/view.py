"""What a report is asked to show: which runs, beside which published figures, and measured how."""

import fnmatch
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from gqap_ray.errors import InputError, did_you_mean
from gqap_ray.formats.known_values import Figure


@dataclass(frozen=True)
class View:
    instances: Sequence[str] = ()  # patterns, in the order to show them in; with none, all are shown
    configs: Sequence[str] = ()
    baseline: str | None = None
    families: Sequence[str] = ()  # NAME=PATTERN, or a pattern that is its own name, or "auto"
    tolerance: float = 0.0  # percent above the reference that still counts as a hit
    published: Sequence[Figure] = ()
    at: float | None = None  # seconds
    best_known: Path | Mapping[str, float] | None = None
    labels: Sequence[str] = ()  # NAME=LABEL
    columns: Sequence[str] = ()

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

    def labels_of(self, *kinds: Collection[str]) -> dict[str, str]:
        """For each name of these kinds. Names have equals signs too, so the longest that fits is meant."""
        labels = {name: name for names in kinds for name in names}
        for given in self.labels:
            name = max((name for name in labels if given.startswith(f"{name}=")), key=len, default=None)
            if name is None or not given[len(name) + 1 :].strip():
                hint = did_you_mean(given.rpartition("=")[0] or given, labels)
                raise InputError(
                    f"--label {given}: it should be NAME=LABEL, with a name that is shown; {hint}"
                )
            labels[name] = given[len(name) + 1 :].strip()
        for names in kinds:
            owners: dict[str, str] = {}
            for name in names:
                if (other := owners.setdefault(labels[name], name)) != name:
                    raise InputError(f"--label: {other} and {name} would both be called {labels[name]}")
        return labels


def _letters(instance: str) -> str:
    """Its folder, or else the letters that it begins with."""
    return instance.rpartition("/")[0] or re.split(r"[-_ ]?\d", instance)[0] or "other"


def chosen(flag: str, patterns: Iterable[str], names: Collection[str]) -> list[str]:
    """In the patterns' order. A grid's name stands for all its points, so brackets are letters here."""
    found = []
    for pattern in patterns:
        spellings = [pattern.replace("[", "[[]") + ending for ending in ("", "[[]*", " (*)")]
        if not (
            matches := [name for name in names if any(fnmatch.fnmatchcase(name, each) for each in spellings)]
        ):
            raise InputError(f"{flag} {pattern}: nothing matches it; {did_you_mean(pattern, names)}")
        found += matches
    return list(dict.fromkeys(found))
