"""Which of the formats of plain numbers a text has. One is taken only if every token and line break fits."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from gqap_ray.errors import InputError
from gqap_ray.formats import (
    cordeau,
    ctap,
    grouping,
    orlib_gap,
    packing,
    pmedcap,
    qaplib,
    qmkp,
    roadef,
    sscflp,
    vmp,
)
from gqap_ray.formats.graphs import problems
from gqap_ray.formats.notes import Notes, quoted
from gqap_ray.formats.numbers import Numbers, readings
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.sizes import MAX_AGENTS, MAX_DENSE_JOBS, MAX_JOBS

WRITTEN = {"cordeau": cordeau, "gap": orlib_gap, "qaplib": qaplib, "ctap": ctap}
READERS: dict[str, Callable[..., list[Instance]]] = {
    **{name: module.read for name, module in WRITTEN.items()},
    "qmkp": qmkp.read,
    **{layout: partial(sscflp.read, layout=layout) for layout in sscflp.LAYOUTS},
    **{layout: partial(packing.read, layout=layout) for layout in packing.LAYOUTS},
    "pmedcap": pmedcap.read,
    "roadef": roadef.read,
    "vmp": vmp.read,
    "maxcut": problems.max_cut,
    "qubo": problems.qubo,
}
BY_WORDS = {"ccp": partial(grouping.read, weighted=True), "mdgp": partial(grouping.read, weighted=False)}
_ENDINGS = {
    ".dat": "qaplib",
    ".gap": "gap",
    ".ctap": "ctap",
    ".plc": "sscflp-plc",
    ".vbp": "vbp",
    ".vmp": "vmp",
}


class Fit(NamedTuple):
    """A format that has a place for every number."""

    format: str
    numbers: Numbers
    instances: list[Instance]


def parse_numbers(text: str, format: str | None, ending: str, notes: Notes, **options: Any) -> list[Instance]:
    """`options` are for the reader of the `format` that is named."""
    faults, doubted = dict[str, InputError](), list[Fit]()
    for numbers in (every := readings(text, notes)):
        fits = []
        for name in [format] if format else READERS:
            cursor = Numbers(numbers.lines, numbers.captions, notes.on_trial())
            try:
                fits.append(Fit(name, cursor, (READERS | BY_WORDS)[name](cursor, **options)))
            except InputError as error:
                if cursor.has_its_shape or (format and name not in faults):
                    faults[name] = error
        if fit := fits[0] if fits and format else _the_one(fits, text, _ENDINGS.get(ending)):
            notes.remark(f"the {fit.format} format")
            fit.numbers.name_the_words()
            notes.adopt(fit.numbers.notes)
            return fit.instances
        doubted = doubted or fits
    raise InputError(_why_not(every[-1], format, doubted, faults))


def _the_one(fits: list[Fit], text: str, by_ending: str | None) -> Fit | None:
    sure = [fit for fit in fits if not fit.numbers.doubts]
    # An ending settles what the lines leave open, but not a table that is transposed.
    named = [fit for fit in fits if fit.format == by_ending and not fit.numbers.transposed]
    if named and (not sure or not named[0].numbers.doubts):
        return named[0]
    if len(sure) > 1:  # the tiniest files that we write fit other formats too
        sure = [fit for fit in sure if _is_as_written(fit, text)]
    return sure[0] if len(sure) == 1 else None


def _is_as_written(fit: Fit, text: str) -> bool:
    with suppress(InputError):
        return fit.format in WRITTEN and WRITTEN[fit.format].write(fit.instances[0]).decode().rstrip() == text
    return False


def _why_not(numbers: Numbers, format: str | None, fits: list[Fit], faults: dict[str, InputError]) -> str:
    """It names a format only where the file has that format's shape."""
    if sure := [fit.format for fit in fits if not fit.numbers.doubts]:
        return f"it reads as both {' and '.join(sure)}; say which with --format"
    # A word inside a table throws the count off, and explains more than the count does.
    strays = [each for each in numbers.captions if each.before + each.after and each.text[0] not in "#/%"]
    if not fits and len(strays := [each for each in strays if each.line > numbers.line_of(2)]) == 1:
        return f"line {strays[0].line}: {quoted(strays[0].text)} is not a number; a note begins with #"
    if format:
        return f"{faults[format]} (read as {format})"
    causes = [f"if it is meant as {name}, {error}" for name, error in faults.items()]
    causes += [f"its count of numbers fits {fit.format}, but {fit.numbers.doubts[0]}" for fit in fits]
    size = f"its {len(numbers.values):,} numbers on {len(numbers.lengths):,} lines"
    cause = "; ".join(causes) or f"{size} fit no format that gqap reads"
    if (first := numbers.values[0]) > MAX_JOBS or len(numbers.values) > first**2 > MAX_AGENTS**2:
        cause += f"; if it has {first:,.0f} jobs, mind the limit of {MAX_DENSE_JOBS:,} with dense flows"
    return f"{cause}; name its format with --format, or the agents of a graph with --agents"
