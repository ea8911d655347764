"""The names of jobs and agents, and what a user means by a name or a number."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from gqap_ray.errors import InputError, did_you_mean, warn

Label = int | str
MOST_LISTED = 8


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
    """Finds a job or an agent by its name or its 0-based index."""

    def __init__(self, noun: str, names: Sequence[str] | None, count: int) -> None:
        self.noun, self.names, self.count = noun, names or (), count

    @cached_property
    def _by_name(self) -> dict[str, int]:
        return {name_key(name): index for index, name in enumerate(self.names)}

    def text(self, index: int) -> str:
        return self.names[index] if self.names else str(index)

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
            if self.names or not (label.isdecimal() and len(label) < 10):
                hint = did_you_mean(label, self.names) if self.names else f"the {self.noun}s have no names"
                raise InputError(f"unknown {self.noun} '{label}'; {hint}")
            label = int(label)
        number = whole_number(label)
        if number is None or not 0 <= number < self.count:
            raise InputError(f"{self.noun} {label!r} is not a whole number from 0 to {self.count - 1}")
        return number

    def named_by(self, number: int) -> int | None:
        """The index of the one whose name is this number."""
        return self._by_name.get(str(number), self._by_name.get(f"{number}.0"))

    def indexes(self, what: str, labels: Sequence[object]) -> list[int]:
        """The numbers of one argument are all indexes or all names. Where both would do, it is said."""
        numbers = [whole_number(label) for label in labels]
        named = {number: self.named_by(number) for number in numbers if number is not None}
        if None in named.values():
            return [self.index(label) for label in labels]
        if all(0 <= number < self.count for number in named):
            if doubtful := [number for number, index in named.items() if index != number]:
                number = doubtful[0]
                message = (
                    f"{what}: {self.noun} {number} is ambiguous, as it is both an index and a name. "
                    "It is taken "
                    f"as the index, which is {self.noun} '{self.names[number]}'; write names as text, "
                    f"'{number}'"
                )
                warn(message, stacklevel=4)
            return [self.index(label) for label in labels]
        pairs = zip(labels, numbers, strict=True)
        return [self.index(label if number is None else named[number]) for label, number in pairs]
