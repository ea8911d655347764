"""A relationship chart (Muther 1961), whose closeness ratings become flows."""

import re

from gqap_ray.errors import InputError
from gqap_ray.formats.notation import is_number, value_of
from gqap_ray.formats.notes import Notes, quoted
from gqap_ray.formats.tables import words
from gqap_ray.formats.tables.matrix import Entries

USUAL = "A=4 E=3 I=2 O=1 U=0 X=-1"


def scores_of(text: str) -> dict[str, float]:
    """From a setting such as "A=64 E=16"."""
    scores: dict[str, float] = {}
    for part in re.findall(r"[^\s,;]+", re.sub(r"\s*[=:]\s*", "=", text.casefold().replace("−", "-"))):
        letter, _, number = part.partition("=")
        if letter not in {*"aeioux"} - set(scores) or not is_number(number):
            raise InputError(f"scores must give each letter once, as in 'A=64 X=-64'; not {quoted(part)}")
        scores[letter] = value_of(number) or 0.0
    return scores


def is_chart(entries: Entries, expected: bool) -> bool:
    """An X may just be a mark, unless a chart is `expected` and there are no numbers."""
    texts = {cell.text.casefold() for cell in entries.cells}
    letters = {match[1] for match in map(words.RATING_CELL.fullmatch, texts) if match}
    return bool(letters - {"x"} or (letters and expected and not any(map(is_number, texts))))


def scored(entries: Entries, given: dict[str, float] | None, notes: Notes) -> Entries:
    if given is None:
        raise InputError(
            f"it has closeness ratings; give the table 'settings' a row such as 'scores,{USUAL}'"
        )
    scores, cells = scores_of(USUAL) | given, []
    for down, across, cell in zip(*entries, strict=True):
        match = words.RATING_CELL.fullmatch(cell.text.casefold())
        if not (match or down == across or cell.text in words.DASHES):
            raise InputError(
                f"line {cell.line}: {quoted(cell.text)} is no closeness rating (A, E, I, O, U or X)"
            )
        # In this notation no number can be taken for thousands.
        cells.append(cell._replace(text=f"{scores[match[1]]:.16e}" if match and down != across else "-"))
    notes.remark(
        "the ratings score " + " ".join(f"{key.upper()}={score:.12g}" for key, score in scores.items())
    )
    return entries._replace(cells=cells)
