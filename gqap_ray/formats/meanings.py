"""What the user says an input means, and whether a part that nobody explains could change the answer."""

import re
import shlex
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.notation import is_number
from gqap_ray.problem.labels import Labels, name_key

SPREADSHEET_ERROR = re.compile(r"#(?:DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|SPILL!|CALC!)|Err:\d{3}")
SEVERAL = re.compile(r"\s*[;|,]\s*")  # parts the names or labels in one cell
_QUANTITY = re.compile(r"[<>≤≥~]?=? ?[-+]?\d[\d.,]* ?[^\d\s]{0,6}[23]?")  # as in 8 GiB, or 50%
_CALENDAR = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|"
    "nov(ember)?|dec(ember)?|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?"
)
_TIME = re.compile(
    rf"(?i)(?=.*\w)(?:\b(?:{_CALENDAR}|utc)\b|\d++(?: ?(?:[ap]m|st|nd|rd|th|t|z|h))?|[-–+/.:, ])++"
)


class Meanings:
    """`use` maps our words to theirs, and `ignore` lists theirs. Each must meet something in the input."""

    def __init__(
        self, use: Any = None, ignore: Any = None, pairs: str | None = None, maximise: bool = False
    ) -> None:
        if not isinstance(use or {}, Mapping):
            raise InputError("use must map our names to yours, as in {'order': 'InvoiceNo'}")
        self.pairs, self.maximise, self.pairs_used = pairs, maximise, False
        self._uses = [(str(ours), name) for ours, theirs in (use or {}).items() for name in _names(theirs)]
        self._ignored = {name_key(name): name for name in _names(ignore or [])}
        self._met: set[tuple[str | None, str]] = set()

    def add(self, use: Mapping[str, list[str]], ignore: list[str]) -> None:
        """What the input says of itself. For any one word, the user's own say goes before it."""
        said = {name_key(word) for pair in self._uses for word in pair} | set(self._ignored)
        self._uses += [
            (ours, name)
            for ours, theirs in use.items()
            for name in theirs
            if not said & {name_key(ours), name_key(name)}
        ]
        self._ignored |= {name_key(name): name for name in ignore}

    def ours(self, *spellings: str) -> list[str]:
        """Our words for a thing that they call by any of these."""
        keys = set(map(name_key, spellings)) if self._uses else ()
        return [ours for ours, theirs in self._uses if name_key(theirs) in keys]

    def took(self, ours: str, *spellings: str) -> None:
        self._met |= {(ours, name_key(each)) for each in spellings}

    def ignores(self, *spellings: str) -> bool:
        found = self._ignored.keys() & map(name_key, spellings) if self._ignored else set()
        self._met |= {(None, key) for key in found}
        return bool(found)

    def finish(self) -> None:
        for ours, theirs in self._uses:
            if (ours, name_key(theirs)) not in self._met:
                raise InputError(f"{use_flag(ours, theirs)}: it has no '{theirs}' that can be its '{ours}'")
        for key, theirs in self._ignored.items():
            if (None, key) not in self._met:
                raise InputError(f"{ignore_flag(theirs)}: it has nothing of that name that can be left out")


def _names(given: Any) -> list[str]:
    names = list(given) if isinstance(given, list | tuple | set | frozenset) else [given]
    if not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError(f"use and ignore take names as text, not {given!r:.60}")
    return names


def uses_of(texts: Iterable[str]) -> dict[str, list[str]]:
    """From texts of the form OURS=THEIRS."""
    uses: dict[str, list[str]] = {}
    for text in texts:
        ours, _, theirs = map(str.strip, text.partition("="))
        if not (ours and theirs):
            raise InputError(f"use '{text}': expected OURS=THEIRS, as in order=InvoiceNo")
        uses.setdefault(ours, []).append(theirs)
    return uses


def use_flag(ours: str, theirs: str) -> str:
    return f"--use {shlex.quote(f'{ours}={theirs}')}"


def ignore_flag(theirs: str) -> str:
    return f"--ignore {shlex.quote(theirs)}"


@contextmanager
def without_flags(place: object) -> Iterator[None]:
    """As `about`, for a file that is no instance. `--use` and `--ignore` do not reach it."""
    try:
        yield
    except InputError as error:
        message = re.sub(r"; [^;]*--(use|ignore) .*", "; change that in the file", str(error))
        raise InputError(f"{place}: {message}") from None


def holding(texts: Iterable[str], *axes: Labels) -> str | None:
    """What there is among these cells that could change the answer."""
    for text in dict.fromkeys(filter(None, texts)):
        for labels in axes:
            listed = any(part in labels for part in (text, *SEVERAL.split(text)))
            if listed or all(word in labels for word in text.split()):
                return f"names of {labels.noun}s"
        if is_number(text) or _QUANTITY.fullmatch(text):
            return "numbers"
        if _TIME.fullmatch(text):
            return "times" if re.search(r"[:/a-zA-Z]|\d{4}-", text) else "numbers"
        if text.startswith("=") or SPREADSHEET_ERROR.fullmatch(text):
            return "formulas without a result"
    return None


def held_in(value: Any, *axes: Labels) -> str | None:
    """The same for a value of JSON, an array or a Python object."""
    if isinstance(value, Mapping):
        return held_in([*value.values(), *map(str, value)], *axes)
    if value is None or isinstance(value, str):
        return holding([value or ""], *axes)
    if isinstance(value, np.ndarray):
        return held_in(value.tolist(), *axes)
    if not isinstance(value, Iterable):
        return "numbers"
    return next(filter(None, (held_in(each, *axes) for each in value)), None)
