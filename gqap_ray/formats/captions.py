"""The words among the numbers of a plain file, and what they say about the tables."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from gqap_ray.errors import InputError
from gqap_ray.formats.files import line_at
from gqap_ray.formats.notes import quoted

# The beginnings of the words that speak of each table.
_STEMS = {
    "costs": ("cost", "profit", "price", "kosten", "cout", "coût", "install", "execution"),
    "weights": (
        "weight",
        "demand",
        "requir",
        "consum",
        "need",
        "resource",
        "size",
        "gewicht",
        "bedarf",
        "poids",
        "peso",
    ),
    "capacities": ("capac", "avail", "limit", "resource", "size", "kapazit"),
    "flows": ("flow", "traffic", "communic", "interact", "transport", "fluss", "flux", "flujo"),
    "distances": ("dist", "transport", "entfern"),
}
_PROGRAM = re.compile(
    r"=\s*[\d.*+\- ]*[A-Za-z_][\w.]*\("  # x = zeros(
    r"|=\s*[\[{][^=\]}]*[\]}]+'?\s*;"  # x = [1 2; 3 4];
    r"|^\s*\w+[(\[][\d:, ]+[)\]]\s*=\s*[-\[\d].*;"  # x(1, 2) = 5;
    r"|^\s*(?:for\s+\w+\s*(?:=|in\s+range\b)|function\s.*[=(]|def\s+\w+\(|(?:clc|clear(?: all)?)\s*(?:;|$))",
    re.MULTILINE,
)


class WordsDisagree(InputError):
    """The words of a file speak against a reading, which explains more than a wrong count does."""


class Caption(NamedTuple):
    """A run of words, or a comment."""

    line: int
    position: int  # of the next number
    text: str
    leads: bool  # it is not the tail of a line of numbers
    whole_line: str = ""
    among_numbers: bool = False
    begins_line: bool = False
    comment: bool = False
    dropped: bool = False  # the numbers on its line were taken as part of the text

    @property
    def is_short(self) -> bool:
        """A symbol such as f[i,j], which labels a table without saying which."""
        return not self.comment and all(len(word) <= 1 for word in self.text.split())


def table_named(caption: Caption, left: Sequence[str], every: Sequence[str]) -> str | None:
    """Which of the tables `left` the caption announces, if any. The first of them is the usual one."""
    words = re.findall(r"[^\W\d_]+", caption.text.lower())
    named = [name for name in every if any(word.startswith(_STEMS[name]) for word in words)]
    if not named or left[0] in named:
        return left[0] if named else None
    if len(fitting := [name for name in named if name in left]) != 1:
        raise WordsDisagree(f"line {caption.line}: {quoted(caption.text)} stands where the {left[0]} belong")
    return fitting[0]


def refuse_program(text: str) -> None:
    """The numbers in a script may happen to be as many as a format wants."""
    if ("=" in text or "(" in text) and (match := _PROGRAM.search(text)):
        line = line_at(text, match.start() + len(match[0]) - len(match[0].lstrip()))
        raise InputError(
            f"line {line}: it is a program, and no instance; run it, and save its arrays as JSON, "
            ".npz or tables"
        )
