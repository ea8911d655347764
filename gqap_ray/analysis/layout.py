"""A table of values, and its numbers as text: all of a column have the same decimals."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

COST = "cost"  # a style whose decimals follow from the column's values
COST_DIGITS, MOST_DECIMALS = 6, 12


class Table(NamedTuple):
    header: list[str]
    rows: list[list[Any]]  # of texts, numbers and None
    styles: Sequence[int | str] = ()  # each column's decimals, or COST
    best: frozenset[tuple[int, int]] = frozenset()  # rows and columns, to be shown in bold
    text_columns: int = 1

    def texts(self, grouped: bool = False) -> list[list[str]]:
        columns = list(zip(*self.rows, strict=True))
        styles = self.styles or [COST] * len(columns)
        decimals = [
            decimals_for(each) if style == COST else int(style)
            for each, style in zip(columns, styles, strict=False)
        ]
        return [
            [text(value, places, grouped) for value, places in zip(row, decimals, strict=True)]
            for row in self.rows
        ]


def decimals_for(values: Sequence[Any]) -> int:
    """Enough for some digits of the smallest number that has a fraction, but no zeros that all end in."""
    parted = [
        abs(value) for value in values if isinstance(value, float) and math.isfinite(value) and value % 1
    ]
    if not parted:
        return 0
    largest = max(abs(value) for value in values if isinstance(value, int | float) and math.isfinite(value))
    most = max(COST_DIGITS - 1 - math.floor(math.log10(largest)), 2 - math.floor(math.log10(min(parted))), 1)
    most = min(most, max(MOST_DECIMALS - math.floor(math.log10(largest)), 1))
    return max(len(f"{value:.{most}f}".rstrip("0").partition(".")[2]) for value in parted)


def text(value: Any, decimals: int, grouped: bool = False) -> str:
    if value is None:
        return "-"
    return value if isinstance(value, str) else f"{value:{',' * grouped}.{decimals}f}"


def p_text(p_value: float | None) -> str | None:
    return None if p_value is None else "<0.001" if p_value < 0.001 else f"{p_value:.3f}"
