"""Start and end times. Jobs that overlap stay apart; one may start as another ends."""

import itertools
import re
import warnings
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.meanings import holding
from gqap_ray.formats.notation import is_number, value_of
from gqap_ray.formats.notes import quoted
from gqap_ray.formats.tables.columns import Columns
from gqap_ray.formats.tables.sheets import Cell
from gqap_ray.problem.arrays import Table
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.pairs import Forbidden

_CLOCK = re.compile(r"(?i)(\d{1,3})(?::([0-5]\d)(?::([0-5]\d))?)? ?([ap])?(?(4)\.?m\.?)")
_YEAR_LAST = re.compile(r"(?<![\d/.-])(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?![\d/.-])")
_SURE_DATE = re.compile(r"(?i)\d{4}([-/.])\d\d?\1\d|[a-z]{3}")
_FORMS = "write numbers, times such as 14:30, or dates such as 2026-03-01 14:30"
_SUMMED = {"min_loads", "min_loads_if_open", "overload_costs", "peak_cost"}


def _moment(text: str, day_first: bool) -> tuple[str, float] | None:
    """Its kind, and a number that sorts as it does."""
    from dateutil import parser

    if (clock := _CLOCK.fullmatch(text)) and (clock[2] or clock[4]):
        hours, minutes, seconds = (int(part or 0) for part in clock.groups()[:3])
        hours = hours % 12 + (12 if clock[4].lower() == "p" else 0) if clock[4] else hours
        return "a time of day", 3600 * hours + 60 * minutes + seconds
    if is_number(text):
        return "a number", value_of(text) or 0.0
    # dateutil would swap day and month cell by cell, but one order must hold for all.
    if date := _YEAR_LAST.search(text):
        day, month = date.group(1, 3) if day_first or date[2] == "." else date.group(3, 1)
        text = text.replace(date[0], f"{('20' + date[4])[-4:]}-{month}-{day}")
    with suppress(ValueError, OverflowError, Warning), warnings.catch_warnings(action="error"):
        # What the text leaves out comes from the default, so a second default shows what that is.
        moment, other = (parser.parse(text, default=datetime(year, 1, 3)) for year in (2000, 2028))
        kind = ("a date" if moment == other else "a day of no year") + (" in a zone" if moment.tzinfo else "")
        if _SURE_DATE.search(text):
            return kind, moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None


def _moments(starts: list[Cell], ends: list[Cell]) -> tuple[str, Table]:
    """Their one kind, and their values in two columns, with NaN for an empty cell."""
    lines = {text: line for line, text in starts + ends if text}
    day_first = {text: _moment(text, True) for text in lines}
    month_first = day_first | {text: _moment(text, False) for text in lines if _YEAR_LAST.search(text)}
    best, other = sorted((day_first, month_first), key=lambda found: list(found.values()).count(None))
    kinds, values, both_fit = dict[str, str](), {"": np.nan}, None not in other.values()
    for text, moment in best.items():
        if moment is None or (both_fit and other[text] != moment):
            cause = "is no time" if moment is None else "may have its day or its month first"
            raise InputError(f"line {lines[text]}: {quoted(text)} {cause}; {_FORMS}")
        kinds.setdefault(moment[0], text)
        values[text] = moment[1]
    for (kind, first), (another, text) in itertools.pairwise(kinds.items()):
        raise InputError(f"line {lines[text]}: {quoted(text)} is {another}, but {quoted(first)} is {kind}")
    return next(iter(kinds), ""), np.array([[values[text] for _, text in each] for each in (starts, ends)]).T


def take_spans(jobs: Columns) -> Table | None:
    """Each job's start and end, or NaN for a job that has neither. A date may have a column of its own."""
    if not all(jobs.matching(word) or jobs.matching(f"{word} date") for word in ("start", "end")):
        return None
    clocked = jobs.matching("start") or jobs.matching("end")
    if clocked and not holding(text for _, text in jobs.cells(clocked[0][0])):  # they may be places
        return None
    starts, ends = (
        jobs.cells(jobs.require(word if clocked else f"{word} date")) for word in ("start", "end")
    )
    kind, spans = _moments(starts, ends)
    untimed = np.isnan(spans).all(axis=1)
    if clocked and (first := jobs.take("start date", "date")) is not None:
        last = jobs.take("end date")
        days_are, days = _moments(jobs.cells(first), jobs.cells(first if last is None else last))
        if kind != "a time of day" and not (kind == "a number" and np.nanmax(spans) <= 24):
            raise InputError("beside a column of dates, the start and the end must be times of day")
        untimed &= np.isnan(days).all(axis=1)
        spans = spans * (3600 if kind == "a number" else 1) + days * (86_400 if days_are == "a number" else 1)
    for job in np.flatnonzero(~untimed & ~(spans[:, 0] < spans[:, 1])):
        if np.isnan(spans[job]).any():
            raise InputError(f"line {starts[job].line}: a time or a date is missing")
        raise InputError(
            f"line {starts[job].line}: the end {quoted(ends[job].text)} is not after the start "
            f"{quoted(starts[job].text)}; past midnight, give dates, or hours over 24"
        )
    return spans


def overlapping(spans: Table) -> list[list[int]]:
    """The largest groups of jobs that run at one moment."""
    timed = np.flatnonzero(~np.isnan(spans[:, 0])).tolist()
    groups, running, grew = [], set[int](), 0
    for _, starts, job in sorted((spans[job, 1 - starts], starts, job) for job in timed for starts in (0, 1)):
        if grew and not starts and len(running) > 1:
            groups.append(sorted(running))
        running ^= {job}
        grew = starts
    return groups


def in_turns(instance: Instance, spans: Table) -> Instance:
    """An agent holds one timed job at a time, so each need only fit alone. Their loads do not add up."""
    for key in sorted(_SUMMED & set(instance.conditions)):
        raise InputError(f"{key} is about the sum of an agent's jobs, but jobs with times take turns")
    if any(getattr(rule, "relative", False) for rule in instance.rules):
        raise InputError(
            "a relative peak sets an agent's jobs against its capacity, but jobs with times take turns"
        )
    if all((each.weights.sum(axis=1) <= each.capacities).all() for each in instance.all_resources):
        return instance
    for job in np.flatnonzero(np.isnan(spans[:, 0]))[:1]:
        raise InputError(f"'{instance.job_label(job)}' has no times, so it is unclear whose loads it adds to")
    too_heavy = np.any([each.weights > each.limits[:, None] for each in instance.all_resources], axis=0)
    forbidden = instance.pairs.forbidden | Forbidden.of_masks(np.arange(instance.n), too_heavy.T)
    room = np.full(instance.m, np.inf)
    resources = {name: (weights, room) for name, (weights, _) in instance.resources.items()}
    limitless = instance.replace(capacities=room, resources=resources, forbidden=forbidden)
    limitless.best_known = instance.best_known
    return limitless
