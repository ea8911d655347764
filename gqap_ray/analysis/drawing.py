"""What the plots have in common: their style, their legends and their axes."""

import io
import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

# Okabe and Ito's palette, without the yellow that vanishes on white. Dashes differ too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
WIDTH = 9.0
MARKERS = "osD^v<>"
MOST_TICKS, LETTERS_ACROSS = 8, 110  # on one axis; in its labels, if it is as wide as the figure
_STYLE: Any = {
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "svg.fonttype": "none",
    "svg.hashsalt": "gqap",
    "pdf.fonttype": 42,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
}


def short(name: str, most: int = 44) -> str:
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= most else f"{name[: most // 2 - 1]}…{name[-most // 2 :]}"


def line_style(index: int) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": DASHES[index % len(DASHES)],
        "linewidth": 1.8,
    }


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def rendered(figure: Figure, format: str) -> bytes:
    with styled():
        figure.savefig(buffer := io.BytesIO(), format=format)
    return buffer.getvalue()


def dot_style(index: int) -> dict[str, Any]:
    marker = MARKERS[(index + index // len(COLOURS)) % len(MARKERS)]
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": marker,
        "markersize": 4.5,
        "linestyle": "",
        "alpha": 0.75,
    }


def with_legend(
    configs: Iterable[str], height: float, style: Callable[[int], dict[str, Any]] = line_style
) -> Figure:
    names = list(map(short, configs))
    columns = max(min(len(names), 100 // (max(map(len, names)) + 9)), 1)
    figure = Figure(figsize=(WIDTH, height + 0.22 * math.ceil(len(names) / columns)), layout="constrained")
    handles = [Line2D([], [], **style(index)) for index in range(len(names))]
    figure.legend(handles, names, loc="outside lower center", ncols=columns, handlelength=3)
    return figure


def panels(
    configs: Iterable[str], count: int, ylabel: str, style: Callable[[int], dict[str, Any]] = line_style
) -> tuple[Figure, list[Any]]:
    """Three in a row, of which the first has the label."""
    columns, rows = min(count, 3), math.ceil(count / 3)
    figure = with_legend(configs, 0.4 + 2.4 * rows, style)
    each = [figure.add_subplot(rows, columns, at + 1) for at in range(count)]
    for axes in each[::columns]:
        axes.set_ylabel(ylabel)
    return figure, each


def logarithmic(axes: Any, side: str, low: float, high: float, linear_within: float | None = None) -> None:
    """With round, plain labels: enough of them on a short span, and not too many on a long one.

    With `linear_within`, it goes through 0.
    """
    options = {"linthresh": linear_within, "linscale": 1} if linear_within else {}
    getattr(axes, f"set_{side}scale")("symlog" if linear_within else "log", **options)
    getattr(axes, f"set_{side}lim")(low, high)
    powers = range(math.floor(math.log10(linear_within or low)), math.ceil(math.log10(max(high, -low))) + 1)
    choices = [[step * 10.0**power for power in powers for step in steps] for steps in ((1, 2, 5), (1,))]
    choices += [[10.0**power for power in powers[every - 1 :: every]] for every in range(2, 40)]
    room = LETTERS_ACROSS * axes.get_position().width
    for sizes in choices:
        if linear_within:
            sizes = [*(-size for size in reversed(sizes)), 0, *sizes]
        ticks = {tick: f"{tick:g}" for tick in sizes if low <= tick <= high}
        if len(ticks) <= MOST_TICKS and (side == "y" or len(ticks) * max(map(len, ticks.values())) <= room):
            break
    axis = getattr(axes, f"{side}axis")
    axis.set_ticks(list(ticks), list(ticks.values()))
    axis.set_minor_locator(NullLocator())


def gap_axis(axes: Any, side: str, lowest: float, highest: float) -> None:
    """Small gaps matter as much as large ones, and 0 most."""
    highest = max(highest, 0.1)
    small = max(0.01, 10.0 ** math.floor(math.log10(max(highest, -lowest)) - 4))
    logarithmic(axes, side, 1.5 * min(lowest, 0) - small / 5, 1.5 * highest, small)
