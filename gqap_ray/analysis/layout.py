"""A table of values, and its numbers as text: all of a column have the same decimals."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

# Styles whose decimals follow from the column's values: six digits; all that they have; two of the smallest.
COST, EXACT, SMALL = "cost", "exact", "small"
COST_DIGITS, MOST_DECIMALS = 6, 12


class Table(NamedTuple):
    header: list[str]
    rows: list[list[Any]]  # of texts, numbers and None
    styles: Sequence[int | str] = ()  # each column's decimals, or a style
    best: frozenset[tuple[int, int]] = frozenset()  # rows and columns, to be shown in bold
    text_columns: int = 1

    def texts(self, grouped: bool = False) -> list[list[str]]:
        columns = list(zip(*self.rows, strict=True))
        styles = self.styles or [COST] * len(columns)
        decimals = [
            _DECIMALS[style](each) if isinstance(style, str) else style
            for each, style in zip(columns, styles, strict=False)
        ]
        return [
            [text(value, places, grouped) for value, places in zip(row, decimals, strict=True)]
            for row in self.rows
        ]

    def marked(self, escaped: Callable[[str], str], bold: str) -> list[list[str]]:
        return [
            [
                bold % escaped(cell) if (row, column) in self.best else escaped(cell)
                for column, cell in enumerate(cells)
            ]
            for row, cells in enumerate(self.texts())
        ]

    def of_columns(self, kept: Sequence[int]) -> "Table":
        return Table(
            [self.header[column] for column in kept],
            [[row[column] for column in kept] for row in self.rows],
            [self.styles[column] for column in kept] if self.styles else (),
            frozenset((row, kept.index(column)) for row, column in self.best if column in kept),
            self.text_columns,
        )

    def without_empty_columns(self) -> "Table":
        columns = range(len(self.header))
        return self.of_columns([at for at in columns if any(row[at] is not None for row in self.rows)])


def _fractions(values: Sequence[Any]) -> list[float]:
    return [abs(value) for value in values if isinstance(value, float) and math.isfinite(value) and value % 1]


def exact_decimals(values: Sequence[Any]) -> int:
    """Unless they go on for ever."""
    parted = _fractions(values)
    enough = (
        places
        for places in range(1, MOST_DECIMALS)
        if all(
            abs(round(value, places) - value) <= 1e-14 * value and value < 10 ** (MOST_DECIMALS + 1 - places)
            for value in parted
        )
    )
    return next(enough, decimals_for(values)) if parted else 0


def _small_decimals(values: Sequence[Any]) -> int:
    return min(max(1 - math.floor(math.log10(min(_fractions(values), default=1))), 2), COST_DIGITS)


def decimals_for(values: Sequence[Any]) -> int:
    """Enough for some digits of the smallest number that has a fraction, but no zeros that all end in."""
    if not (parted := _fractions(values)):
        return 0
    largest = max(abs(value) for value in values if isinstance(value, int | float) and math.isfinite(value))
    most = max(COST_DIGITS - 1 - math.floor(math.log10(largest)), 2 - math.floor(math.log10(min(parted))), 1)
    most = min(most, max(MOST_DECIMALS - math.floor(math.log10(largest)), 1))
    return max(len(f"{value:.{most}f}".rstrip("0").partition(".")[2]) for value in parted)


_DECIMALS = {COST: decimals_for, EXACT: exact_decimals, SMALL: _small_decimals}


def pieces(room: float, lead: float, widths: Sequence[float]) -> list[range]:
    """Divides columns among as few tables as fit the room, each of which begins with the `lead`."""
    starts, used = [0], lead
    for at, width in enumerate(widths):
        if used + width > room and at > starts[-1]:
            starts.append(at)
            used = lead
        used += width
    return [range(*ends) for ends in itertools.pairwise([*starts, len(widths)])]


def text(value: Any, decimals: int, grouped: bool = False) -> str:
    if value is None:
        return "-"
    return value if isinstance(value, str) else f"{value:{',' if grouped else ''}.{decimals}f}"


def p_text(p_value: float | None) -> str | None:
    return None if p_value is None else "<0.001" if p_value < 0.001 else f"{p_value:.3f}"
