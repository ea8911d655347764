"""The numeric formats of related problems. They are tried once none of the GQAP's own has fitted."""

import copy

from gqap_ray.errors import InputError
from gqap_ray.formats import packing, pmedcap, sscflp
from gqap_ray.formats.graphs import problems
from gqap_ray.formats.notes import Notes
from gqap_ray.formats.numbers import Numbers, readings
from gqap_ray.problem.instance import Instance

FORMATS = (*sscflp.LAYOUTS, *packing.LAYOUTS, "maxcut", "pmedcap")


def _signs(numbers: Numbers, format: str) -> tuple[bool, bool]:
    """Whether the count of numbers fits the format, and whether the line breaks do."""
    if format == "maxcut":
        return problems.count_fits_max_cut(numbers), problems.lines_fit_max_cut(numbers)
    if format == "pmedcap":
        return pmedcap.count_fits(numbers), pmedcap.lines_fit(numbers)
    module = packing if format in packing.LAYOUTS else sscflp
    return module.count_fits(numbers, format), module.lines_fit(numbers, format)


def format_of(text: str) -> str | None:
    """One with the right count of numbers; or else one that it looks like, whose error then says the most."""
    try:
        data = [numbers for numbers in readings(text) if not numbers.prose_line()]
        signs = [(_signs(numbers, name), name) for numbers in data for name in FORMATS]
    except InputError:
        return None
    best = max((sign for sign, _ in signs), default=(False, False))
    names = list(dict.fromkeys(name for sign, name in signs if sign == best and any(sign)))
    if len(names) > 1 and best[0]:
        raise InputError(f"it reads as both {' and '.join(names)}; say which with --format")
    if best == (True, False):
        raise InputError(f"only its count of numbers fits the {names[0]} format; confirm that with --format")
    return names[0] if names else None


def read(text: str, format: str, agents: int | None, notes: Notes) -> list[Instance]:
    """`agents` is for the packings, whose files leave that open."""
    every = list(readings(text))
    numbers = copy.copy(next((each for each in every if _signs(each, format)[0]), every[0]))
    notes.remark(f"the {format} format")
    try:
        if format == "maxcut":
            instances = [problems.max_cut(numbers, notes)]
        elif format == "pmedcap":
            instances = pmedcap.read(numbers)
        elif format in packing.LAYOUTS:
            instances = [packing.read(numbers, format, agents, notes)]
        else:
            instances = [sscflp.read(numbers, format)]
    except InputError as error:
        raise InputError(f"{error} (read as {format})") from None
    numbers.tell(notes)
    return instances
