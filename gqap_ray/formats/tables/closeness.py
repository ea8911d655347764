"""A relationship chart (Muther 1961), whose closeness ratings become flows."""

import math
import re

from gqap_ray.errors import InputError
from gqap_ray.formats.notes import Notes, quoted
from gqap_ray.formats.tables import words
from gqap_ray.formats.tables.matrix import Entries

SCORES = {"a": 4.0, "e": 3.0, "i": 2.0, "o": 1.0, "u": 0.0, "x": -1.0}


def scores_of(text: str) -> dict[str, float]:
    """From a setting such as "A=64 E=16"."""
    scores = {}
    for part in filter(
        None, re.split(r"[\s,;]+", re.sub(r"\s*[=:]\s*", "=", text.casefold().replace("−", "-")))
    ):
        letter, _, number = part.partition("=")
        try:
            if letter not in SCORES or letter in scores or not math.isfinite(score := float(number)):
                raise ValueError
        except ValueError:
            raise InputError(
                f"scores must give each letter once, as in 'A=64 E=16 X=-64'; not {quoted(part)}"
            ) from None
        scores[letter] = score
    return scores


def is_chart(entries: Entries) -> bool:
    """An X alone may just be a mark."""
    return any(
        (match := words.RATING_CELL.fullmatch(text.casefold())) and match[1] != "x"
        for text in {cell.text for cell in entries.cells}
    )


def scored(entries: Entries, given: dict[str, float] | None, notes: Notes) -> Entries:
    scores, cells, reasons = SCORES | (given or {}), [], False
    for down, across, cell in zip(*entries, strict=True):
        match = words.RATING_CELL.fullmatch(cell.text.casefold())
        if not (match or down == across or cell.text in words.DASHES):
            raise InputError(
                f"line {cell.line}: {quoted(cell.text)} is no closeness rating (A, E, I, O, U or X)"
            )
        # In this notation no number can be taken for thousands.
        cells.append(cell._replace(text=f"{scores[match[1]]:.16e}" if match and down != across else "-"))
        reasons |= bool(match and match[2])
    stated = "the closeness ratings score " + " ".join(
        f"{letter.upper()}={score:.12g}" for letter, score in scores.items()
    )
    if given:
        notes.remark(stated)
    else:
        notes.warn(f"{stated}; a row 'scores' in the table 'settings' changes or confirms that")
    notes.unused(["the numbers after the ratings"] * reasons)
    return entries._replace(cells=cells)
