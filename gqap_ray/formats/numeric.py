"""Which of the GQAP's plain numeric formats a text has."""

import copy

from gqap_ray.errors import InputError
from gqap_ray.formats import cordeau, ctap, orlib_gap, qaplib
from gqap_ray.formats.captions import WordsDisagree
from gqap_ray.formats.notes import Notes
from gqap_ray.formats.numbers import Numbers, readings
from gqap_ray.problem.instance import Instance

NUMERIC = {"cordeau": cordeau, "gap": orlib_gap, "qaplib": qaplib, "ctap": ctap}


def parse_numbers(text: str, format: str | None, notes: Notes, may_be_graph: bool = False) -> list[Instance]:
    """The plain formats differ only in their headers and in how many numbers follow."""
    first_error = disagreement = None
    for numbers in readings(text):
        suited = [name for name, module in NUMERIC.items() if numbers.free_form or module.suits(numbers)]
        parsed = {}
        for name in [format] if format else suited or ["cordeau"]:
            cursor = copy.copy(numbers)
            cursor.rewind()
            try:
                parsed[name] = NUMERIC[name].read(cursor), cursor
            except WordsDisagree as error:
                disagreement = disagreement or InputError(f"{error} (read as {name})")
            except InputError as error:
                first_error = first_error or _likeliest_cause(numbers, error, name)
        if parsed:
            name = format or _chosen({name: cursor for name, (_, cursor) in parsed.items()}, notes)
            if may_be_graph and not parsed[name][1].rows_end_lines:
                raise InputError(
                    f"only its count of numbers fits the {name} format; confirm that with --format"
                )
            notes.remark(f"the {name} format")
            parsed[name][1].tell(notes)
            return parsed[name][0]
    raise disagreement or first_error or InputError("there are no numbers in it")


def _chosen(cursors: dict[str, Numbers], notes: Notes) -> str:
    """Of the formats that have the right count of numbers. CTAP and GAP have the same where n = 2m."""
    by_layout = [name for name, cursor in cursors.items() if cursor.rows_end_lines]
    others = [name for name in cursors if name != "ctap"]
    if by_layout == ["ctap"]:
        return "ctap"
    if len(others) > 1:
        raise InputError(f"it reads as both {' and '.join(others)}; say which with --format")
    if not others:
        notes.warn("it is read as ctap for its count of numbers alone; confirm that with --format ctap")
    elif "ctap" in cursors and by_layout != others and cursors["ctap"].values[:2].tolist() != [1, 1]:
        notes.warn(
            f"it reads as both {others[0]} and ctap, and is taken as {others[0]}; say which with --format"
        )
    return others[0] if others else "ctap"


def _likeliest_cause(numbers: Numbers, error: InputError, format: str) -> InputError:
    """A word inside a table throws the count off, and explains more than the count does."""
    header_end = numbers.line_of(2 if format == "cordeau" else 0)
    for caption in numbers.captions:
        if caption.among_numbers and caption.line > header_end:
            return InputError(f"line {caption.line}: '{caption.text[:30]}' is not a number")
    return InputError(f"{error} (read as {format})")
