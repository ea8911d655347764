"""The names of jobs and agents, and what a user means by a name or a number."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gqap_ray.errors import InputError, did_you_mean

Label = int | str
MOST_LISTED = 8
# In place of `job_names`: the jobs have no names, but go by the numbers from 1, as a graph's vertices do.
FROM_ONE: Any = object()


class Index(int):
    """A number that is known to be an index, even where it is a name too."""


class Positions(list[int]):
    """An assignment that is known to hold indexes, as a result's does."""


def listing(names: Iterable[str]) -> str:
    listed = list(names)
    if len(listed) > MOST_LISTED:
        listed[MOST_LISTED - 1 :] = [f"{len(listed) - MOST_LISTED + 1} more"]
    return " and ".join(filter(None, [", ".join(listed[:-1]), *listed[-1:]]))


def name_key(name: str) -> str:
    """Names match whatever their letter case and spacing, and however their accents are encoded."""
    return unicodedata.normalize("NFD", " ".join(name.split())).casefold()


def whole_number(label: object) -> int | None:
    if isinstance(label, bool) or not isinstance(label, int | float | np.integer | np.floating):
        return None
    return int(label) if isinstance(label, int) or float(label).is_integer() else None


def checked_names(what: str, names: Iterable[object] | None, count: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    if isinstance(names, str | set | frozenset) or not isinstance(names, Iterable):
        raise InputError(f"{what} must be a list of {count} names")
    listed = tuple(str(name).strip() for name in names)
    if len(listed) != count or not all(listed):
        raise InputError(f"{what} must be a list of {count} names, none of them empty")
    key, uses = Counter(map(name_key, listed)).most_common(1)[0]
    if uses > 1:
        raise InputError(f"{what} has '{key}' {uses} times (letter case and spacing do not count)")
    return listed


class Labels:
    """Finds a job or an agent by its name or its 0-based index. Without names, texts count from `first`."""

    def __init__(self, noun: str, names: Sequence[str] | None, count: int, first: int = 0) -> None:
        self.noun, self.names, self.count, self._first = noun, names or (), count, first

    @cached_property
    def _by_name(self) -> dict[str, int]:
        return {name_key(name): index for index, name in enumerate(self.names)}

    def text(self, index: int) -> str:
        return self.names[index] if self.names else str(index + self._first)

    def some(self, indexes: Sequence[int]) -> str:
        """As in "agents a, b and c"."""
        if len(indexes) == self.count > 2:
            return f"all {self.noun}s"
        return f"{self.noun}{'' if len(indexes) == 1 else 's'} {listing(map(self.text, indexes))}"

    def __contains__(self, name: str) -> bool:
        return name_key(name) in self._by_name

    def index(self, label: object) -> int:
        """Text is a name, and a number is an index."""
        if isinstance(label, str):
            if label in self:
                return self._by_name[name_key(label)]
            last = self.count - 1 + self._first
            if self.names or not (
                label.isdecimal() and len(label) < 10 and self._first <= int(label) <= last
            ):
                numbered = f"the {self.noun}s go by the numbers from {self._first} to {last}"
                hint = did_you_mean(label, self.names) if self.names else numbered
                raise InputError(f"unknown {self.noun} '{label}'; {hint}")
            return int(label) - self._first
        number = whole_number(label)
        if number is None or not 0 <= number < self.count:
            raise InputError(f"{self.noun} {label!r} is not a whole number from 0 to {self.count - 1}")
        return number

    def flagged(self, flags: Any) -> list[Index]:
        """Those with a true one. A Series goes by its labels, if they are names."""
        keys = list(map(str, flags.axes[0])) if hasattr(flags, "axes") else []
        order = self.array(keys).tolist() if keys and all(key in self for key in keys) else range(self.count)
        return [Index(index) for index, flag in zip(order, flags, strict=True) if flag]

    def array(self, labels: Sequence[Any]) -> NDArray[np.int64]:
        """As `indexes`, for a long list. Each label is looked up once."""
        kinds = set(map(type, labels))
        if kinds <= {Index} or (kinds <= {int, np.int64, np.int32, Index} and not self._has_numbers):
            for end in (min(labels, default=0), max(labels, default=0)):
                self.index(end)
            return np.array(labels, np.int64)
        if not (kinds <= {int, str, np.int64, np.str_}):  # 1, 1.0 and True would be one key
            return np.array(self.indexes(labels), np.int64)
        index_of = dict(zip(once := list(dict.fromkeys(labels)), self.indexes(once), strict=True))
        return np.fromiter(map(index_of.__getitem__, labels), np.int64, len(labels))

    @cached_property
    def _has_numbers(self) -> bool:
        return any(name[0] in "-0123456789" for name in self.names)

    def named_by(self, number: int) -> int | None:
        """The index of the one whose name is this number."""
        return self._by_name.get(str(number), self._by_name.get(f"{number}.0"))

    def indexes(self, labels: Sequence[object]) -> list[int]:
        """The numbers of one argument are all indexes or all names. Where both would do, it is refused."""
        numbers = [None if isinstance(label, Index) else whole_number(label) for label in labels]
        named = {number: self.named_by(number) for number in numbers if number is not None}
        if None in named.values():
            return [self.index(label) for label in labels]
        doubtful = [number for number, index in named.items() if index != number]
        if doubtful and all(0 <= number < self.count for number in named):
            raise InputError(
                f"{self.noun} {doubtful[0]} is ambiguous, as it is both a name and an index; write it as "
                f"text: '{doubtful[0]}' for that name, or '{self.names[doubtful[0]]}' for that index"
            )
        pairs = zip(labels, numbers, strict=True)
        return [self.index(label if number is None else named[number]) for label, number in pairs]
