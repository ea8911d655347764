"""Start and end times. Jobs that overlap stay apart; one may start as another ends."""

import re
from contextlib import suppress
from datetime import UTC, datetime

from gqap_ray.errors import InputError
from gqap_ray.formats.notes import quoted
from gqap_ray.formats.tables import notation
from gqap_ray.formats.tables.notation import Cell

_CLOCK = re.compile(r"(?i)(\d{1,3})(?::([0-5]\d)(?::([0-5]\d))?)? ?([ap])?(?(4)\.?m\.?)")
_DOTTED = re.compile(r"(\d\d?)\.(\d\d?)\.(\d{4})(.*)")
_FORMS = "write numbers, times such as 14:30, or dates such as 2026-03-01 14:30"


def parsed(text: str) -> tuple[str, float] | None:
    """Its kind, and a number that sorts as it does."""
    if (clock := _CLOCK.fullmatch(text)) and (clock[2] or clock[4]):
        hours, minutes, seconds = (int(part or 0) for part in clock.groups()[:3])
        hours = hours % 12 + 12 * (clock[4].lower() == "p") if clock[4] else hours
        return "a time of day", 3600 * hours + 60 * minutes + seconds
    if dotted := _DOTTED.fullmatch(text):
        text = f"{dotted[3]}-{dotted[2]:0>2}-{dotted[1]:0>2}{dotted[4]}"
    elif (number := notation.parse(text)) and abs(number.value) < float("inf"):
        return "a number", number.value
    with suppress(ValueError):
        moment = datetime.fromisoformat(re.sub(r" (\d:)", r" 0\1", text))
        kind = "a date with a time zone" if moment.tzinfo else "a date"
        return kind, moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None


def overlapping(starts: list[Cell], ends: list[Cell]) -> list[list[int]]:
    """The largest groups of jobs that run at one moment. A job with neither time is in none."""
    events, first = [], None
    for job, pair in enumerate(zip(starts, ends, strict=True)):
        times = []
        for line, text in pair if any(cell.text for cell in pair) else ():
            if (time := parsed(text)) is None:
                raise InputError(
                    f"line {line}: {quoted(text)} is no time; {_FORMS}"
                    if text
                    else f"line {line}: a time is missing"
                )
            if time[0] != (first := first or (time[0], text))[0]:
                raise InputError(
                    f"line {line}: {quoted(text)} is {time[0]}, but {quoted(first[1])} is {first[0]}"
                )
            times.append(time[1])
        if times and times[0] >= times[1]:
            raise InputError(
                f"line {pair[0].line}: the end {quoted(pair[1].text)} is not after the start "
                f"{quoted(pair[0].text)}; past midnight, give dates, or hours over 24"
            )
        events += [(times[0], True, job), (times[1], False, job)] if times else []
    groups, running, grew = [], set[int](), False
    for _, starts_now, job in sorted(events):
        if grew and not starts_now and len(running) > 1:
            groups.append(sorted(running))
        running ^= {job}
        grew = starts_now
    return groups
