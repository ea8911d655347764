"""The one parser of numbers: plain ones, decimal commas, grouped thousands and currency signs."""

import functools
import math
import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.problem.arrays import Vector

UNLIMITED = frozenset(("∞", "unlimited", "no limit", "infinite"))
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
_PLAIN = b"0123456789+-.eE \n"
_OPEN_POINT = re.compile(r"\.\d{3}(?![\deE])")
_SURE_POINT = re.compile(r"\.(?!\d{3}(?![\deE]))|(?<!\d)0\.")


class Written(NamedTuple):
    """`value` is the reading with a decimal mark, where the cell alone leaves that `open`."""

    value: float
    decimal: str | None = None  # the mark that the cell shows to be the decimal one
    open: str | None = None  # the mark that may be either
    spaced: bool = False
    currency: str | None = None


@functools.lru_cache(1 << 16)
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
            return found._replace(value=value, decimal=mark)
    try:
        return None if "_" in text else found._replace(value=float(text))
    except ValueError:
        return None


def value_of(text: str) -> float | None:
    """Of a number that stands alone, or whose size does not matter."""
    found = parse(text) if text else None
    return None if found is None else found.value


def is_number(text: str) -> bool:
    """Nan and Inf may well be names."""
    return (value := value_of(text)) is not None and math.isfinite(value)


def plain_numbers(text: str, count: int, delimiter: str) -> Vector | None:
    """The quick way, for so many numbers between spaces, as programs write them. None for any other."""
    if text.encode().translate(None, _PLAIN):
        return None
    if delimiter != " " and _OPEN_POINT.search(text) and not _SURE_POINT.search(text):
        return None
    with suppress(ValueError, DeprecationWarning), warnings.catch_warnings(action="error"):
        values = np.fromstring(text, sep=" ") if text.strip() else np.zeros(0)
        return values if len(values) == count else None
    return None


def numbers(
    texts: Sequence[str], line_of: Callable[[int], int], delimiter: str, what: str = "a value"
) -> tuple[Vector, list[str]]:
    """The values of one table, and their currencies. What one cell leaves open, the others may settle."""
    if all(texts) and (values := plain_numbers("\n".join(texts), len(texts), delimiter)) is not None:
        return values, []
    written: dict[str, Written] = {}
    for text in dict.fromkeys(texts):
        if (found := parse(text)) is None:
            cause = f"'{text[:30]}' is not a number" if text else f"{what} is missing"
            raise InputError(f"line {line_of(texts.index(text))}: {cause}")
        written[text] = found
    meant = {text: found.value for text, found in written.items()}
    for mark in ",.":
        doubtful = [text for text, found in written.items() if found.open == mark]
        thousands = _parts_thousands(mark, doubtful, written, delimiter) if doubtful else False
        if thousands is None:
            digits = re.sub(r"[^-+\d.,]", "", doubtful[0])
            raise InputError(
                f"line {line_of(texts.index(doubtful[0]))}: '{doubtful[0]}' is ambiguous: the "
                f"{'comma' if mark == ',' else 'point'} may mark decimals or thousands; "
                f"write {digits}0 or {digits}{_OTHER[mark]}00 here, which settles the others too"
            )
        meant |= {text: round(1000 * meant[text]) for text in doubtful if thousands}
    currencies = sorted({found.currency for found in written.values() if found.currency})
    return np.array([meant[text] for text in texts], dtype=float), currencies


def _parts_thousands(
    mark: str, doubtful: list[str], written: dict[str, Written], delimiter: str
) -> bool | None:
    """Whether `mark` groups thousands in numbers such as 1,200. None where the table does not tell."""
    every = written.values()
    is_decimal, other_is = (any(found.decimal == sign for found in every) for sign in (mark, _OTHER[mark]))
    whole = [abs(found.value) for found in every if not (found.open or found.decimal or found.spaced)]
    ungrouped = any(found.spaced for found in every) or any(1000 <= value < np.inf for value in whole)
    if is_decimal or other_is:
        return None if is_decimal == other_is or (other_is and ungrouped) else other_is
    money = written[doubtful[0]].currency
    leads = bool(money and not doubtful[0].lstrip("-+(")[0].isdecimal())
    # The delimiter and the currency's side each show a locale: "$1,200" between commas, 1.200 € between ;
    if not ungrouped and mark == "," == delimiter and (leads or (whole and not money)):
        return True
    if not ungrouped and (mark, delimiter) == (".", ";") and money and not leads:
        return True
    # A program that writes 2 for a whole number would not write 2.400 for a decimal one.
    padded = any(whole) and any(text.endswith("0") for text in doubtful)
    by_program = delimiter == " " or (delimiter in ("", ",") and not padded)
    return False if mark == "." and (ungrouped or (by_program and not money)) else None
