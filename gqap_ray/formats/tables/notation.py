"""Numbers as people write them in cells: decimal commas, grouped thousands and currency signs."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.notes import Notes
from gqap_ray.formats.tables.words import UNLIMITED
from gqap_ray.problem.arrays import Vector, first_fault

_CURRENCY = re.compile(
    r"(?:US|CA|AU|NZ|HK|[RACS])?\$|[¢-¥₠-₿]|(?<![a-zA-Z])(?:EUR|USD|GBP|CHF|JPY|CNY|INR|SEK|NOK|DKK|PLN|CZK|CAD|AUD|"
    r"[Ee]uros?|kr\.?|zł|Kč|Fr\.|Rs\.?)(?![a-zA-Z])"
)
_SPACED = re.compile(r"[-+]?\d{1,3}(?:[ '’\u2009\u202f]\d{3})+(?:[.,]\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # twelve hundred, or one point two
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{2})*(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_DECIMAL = re.compile(r"[-+]?\d*([.,])\d+(?:[eE][-+]?\d+)?")
_OTHER = {".": ",", ",": "."}
_NOT_PLAIN = re.compile(r"[^-+.\deE\n]|\.\d{3}$", re.MULTILINE)


class Cell(NamedTuple):
    line: int
    text: str


class Written(NamedTuple):
    """`value` is the reading with a decimal mark, where the cell alone leaves that `open`."""

    value: float
    decimal: str | None = None  # the mark that the cell shows to be the decimal one
    open: str | None = None  # the mark that may be either
    grouped: bool = False  # thousands are parted by a point or a comma
    spaced: bool = False
    currency: str | None = None


def parse(text: str) -> Written | None:
    currency = _CURRENCY.search(text)
    if currency:
        text = re.sub(r"^([-+])\s+", r"\1", _CURRENCY.sub("", text, 1).strip())
    if text.casefold() in UNLIMITED:
        return Written(np.inf)
    if bracketed := re.fullmatch(r"\(\s*([\d., ]+)\)", text):  # as accountants write a negative amount
        text = "-" + bracketed[1] if currency else text
    text = re.sub(r"(?<=\d)([.,])[-–]+$", r"\g<1>00", text)
    found = Written(0.0, currency=currency[0] if currency else None)
    if _SPACED.fullmatch(text):
        text, found = re.sub(r"[^-+\d.,]", "", text), found._replace(spaced=True)
    if either := _EITHER.fullmatch(text):
        return found._replace(value=float(text.replace(",", ".")), open=either[1])
    if decimal := _DECIMAL.fullmatch(text):
        return found._replace(value=float(text.replace(",", ".")), decimal=decimal[1])
    for mark, pattern in _GROUPED.items():
        if pattern.fullmatch(text):
            value = float(text.replace(_OTHER[mark], "").replace(",", "."))
            return found._replace(value=value, decimal=mark, grouped=True)
    try:
        return None if "_" in text else found._replace(value=float(text))
    except ValueError:
        return None


def numbers(role: str, cells: Sequence[Cell], delimiter: str, notes: Notes) -> Vector:
    """All the values of one table: what one cell leaves open, the others may settle."""
    values = _plain_numbers(cells)
    if values is None:
        values = _written_numbers(role, cells, delimiter, notes)
    if fault := first_fault(role, values):
        raise InputError(f"line {cells[fault[0]].line}: a value of {role} {fault[1]}")
    return values


def _plain_numbers(cells: Sequence[Cell]) -> Vector | None:
    texts = [cell.text for cell in cells]
    try:
        return None if _NOT_PLAIN.search("\n".join(texts)) else np.array(texts, dtype=float)
    except ValueError:
        return None


def _written_numbers(role: str, cells: Sequence[Cell], delimiter: str, notes: Notes) -> Vector:
    written: dict[str, Written] = {}
    for line, text in cells:
        if text not in written:
            if (found := parse(text)) is None:
                cause = f"'{text[:30]}' is not a number" if text else f"a value of {role} is missing"
                raise InputError(f"line {line}: {cause}")
            written[text] = found
    currencies = sorted({found.currency for found in written.values() if found.currency})
    if len(currencies) > 1:
        line = next(line for line, text in cells if written[text].currency == currencies[1])
        raise InputError(f"line {line}: the {role} mix {currencies[0]} and {currencies[1]}; use one currency")
    if currencies:
        notes.remark(f"amounts in {currencies[0]}")
    factors = {}
    for mark in ",.":
        if example := next((cell for cell in cells if written[cell.text].open == mark), None):
            factors[mark] = 1000 if _parts_thousands(mark, example, written, delimiter, notes) else 1
    if any(found.decimal == "," for found in written.values()):
        notes.remark("decimal commas")
    value_of = {
        text: round(found.value * 1000) if factors.get(found.open or "") == 1000 else found.value
        for text, found in written.items()
    }
    return np.array([value_of[cell.text] for cell in cells], dtype=float)


def _parts_thousands(
    mark: str, example: Cell, written: dict[str, Written], delimiter: str, notes: Notes
) -> bool:
    """Whether `mark` groups thousands in numbers such as 1,200. Refuses where the table does not tell."""
    every = written.values()
    is_decimal, other_is = (any(found.decimal == sign for found in every) for sign in (mark, _OTHER[mark]))
    whole = [abs(found.value) for found in every if not (found.open or found.decimal or found.spaced)]
    ungrouped = any(found.spaced for found in every) or any(1000 <= value < np.inf for value in whole)
    # A decimal would have lost its last zeros, or the whole numbers beside it would have some too.
    padded = bool(whole) and any(
        found.open == mark and re.search(r"[.,]\d\d0", text) for text, found in written.items()
    )
    digits = re.sub(r"[^-+\d.,]", "", example.text)
    decimal, thousands = digits.replace(",", ".") + "0" * (mark == "."), digits.replace(mark, "")
    if is_decimal and not other_is:
        return False
    if other_is and not is_decimal and any(found.grouped for found in every):
        return True
    likely = None
    if (not (is_decimal or ungrouped) and any(found.currency for found in every)) or (
        mark == "," and not (is_decimal or ungrouped) and delimiter == "," and (other_is or whole)
    ):
        likely = True
    elif mark == "." and not other_is:
        if ungrouped or (delimiter in ("", ",") and not padded):
            return False
        likely = False if delimiter in ("", ",") or not (padded or delimiter == ";") else None
    if likely is None:
        raise InputError(
            f"line {example.line}: '{example.text}' is ambiguous: "
            f"the {'comma' if mark == ',' else 'point'} may "
            f"mark decimals or thousands; write {decimal} or {thousands}"
        )
    taken, other = (thousands, decimal) if likely else (decimal, thousands)
    notes.warn(
        f"line {example.line}: '{example.text}' is taken as {taken}, not as {other}, and so are its like"
    )
    return likely
