"""The numbers of a text file, with the lines they stand on, whatever lies between them."""

import itertools
import re
from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.captions import Caption, WordsDisagree, refuse_program, table_named
from gqap_ray.formats.files import line_at, number_text
from gqap_ray.formats.notes import Notes, quoted
from gqap_ray.problem.arrays import Indexes, Table, Vector, first_fault

_COMMENT = re.compile(r"(?:#|//|^[ \t]*%).*", re.MULTILINE)
_WORDY_LINE = re.compile(r"^.*[A-DF-Za-df-z].*$", re.MULTILINE)
_SEPARATING_COMMA = re.compile(r"(?<!\d),|,(?!\d)|,\d*[,.]|\.\d*,")
_QUOTED_DECIMAL = re.compile(r'"([-+]?\d+),(\d+(?:[eE][-+]?\d+)?)"')
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_POINT_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")
_POINTED = re.compile(r"(?<![\w.])\d*\.\d\w*")
_LONG_WHOLE = re.compile(r"(?:^|[;\t])[-+ ]*\d{4,} *(?:[;\t]|$)", re.MULTILINE)
_PUNCTUATION = str.maketrans(dict.fromkeys(';"[](){}|=:', " "))


class Numbers:
    """One reading of a file, with a cursor."""

    def __init__(self, values: Vector, lines: Indexes, ends: Indexes, captions: list[Caption]) -> None:
        self.values, self.captions = values, captions
        self._lines, self._ends = lines, ends
        self.line_lengths: list[int] = np.diff(ends[:6], prepend=0).tolist()
        # Without line breaks that mean something, the layout says nothing about the header.
        self.lengths = lengths = np.diff(ends, prepend=0)
        self.free_form = len(ends) < 2 or lengths[0] > 4 or bool((lengths[:-1] == lengths[0]).all())
        self.rewind()

    def rewind(self) -> None:
        self.position = 0
        self.rows_end_lines = True  # as they do where the format is the right one, and nothing was rewrapped
        self._understood: set[Caption] = set()
        self._remarks: list[str] = []
        self._doubts: list[str] = []

    def left(self) -> int:
        return len(self.values) - self.position

    def line_ends_after(self, count: int) -> bool:
        return count in self._ends[:6]

    def line_of(self, index: int) -> int:
        return int(
            self._lines[min(int(np.searchsorted(self._ends, index, side="right")), len(self._lines) - 1)]
        )

    def without(self, lines: set[int]) -> "Numbers":
        """With the numbers on these lines taken as part of their text."""
        lengths, kept = self.lengths, ~np.isin(self._lines, list(lines))
        is_kept = np.repeat(kept, lengths)
        before = np.concatenate([[0], np.cumsum(is_kept)])
        captions = [
            caption._replace(position=int(before[caption.position]), dropped=caption.line in lines)
            for caption in self.captions
        ]
        return Numbers(self.values[is_kept], self._lines[kept], np.cumsum(lengths[kept]), captions)

    def tables(self, **shapes: tuple[int, ...]) -> dict[str, Table]:
        """The tables in this order, or in the one that the captions above them give."""
        found: dict[str, Table] = {}
        unnamed, reordered = [], None
        while len(found) < len(shapes):
            left = [name for name in shapes if name not in found]
            above = [
                caption for caption in self.captions if caption.position == self.position and caption.leads
            ]
            named = table_named(above[-1], left, list(shapes)) if above else None
            if above and (named or above[-1].is_short):
                self._understood.add(above[-1])
            if named not in (None, left[0]):
                reordered = reordered or (above[-1], left[0])
            unnamed += [] if named else [left[0]]
            found[named or left[0]] = self.table(named or left[0], *shapes[named or left[0]])
        if reordered and len(unnamed) > 1:
            caption, usual = reordered
            raise WordsDisagree(
                f"line {caption.line}: {quoted(caption.text)} stands where the {usual} belong; "
                f"label every table, or keep to the order {', '.join(shapes)}"
            )
        return found

    def table(self, name: str, *shape: int) -> Table:
        count, first = int(np.prod(shape)), self.position
        if count > self.left():
            raise InputError(
                f"line {self.line_of(len(self.values))}: the file ends in the {name} table: "
                f"{count - self.left()} of its {count} values are missing"
            )
        values = self.values[first : first + count]
        if fault := first_fault(name, values):
            raise InputError(f"line {self.line_of(first + fault[0])}: a value of {name} {fault[1]}")
        self.position += count
        if count:
            self._check_layout(name, first, shape)
        return values.reshape(shape)

    def columns(self, name: str, rows: int, **widths: int) -> list[Table]:
        """A table whose rows hold several things side by side. Each comes back as width × rows."""
        first, table = self.position, self.table(name, rows, sum(widths.values()))
        parts = np.split(table, np.cumsum(list(widths.values()))[:-1], axis=1)
        for role, part in zip(widths, parts, strict=True):
            if fault := first_fault(role, part.ravel()):
                line = self.line_of(first + fault[0] // part.shape[1] * table.shape[1])
                raise InputError(f"line {line}: a value of {role} {fault[1]}")
        return [part.T for part in parts]

    def _check_layout(self, name: str, first: int, shape: tuple[int, ...]) -> None:
        lines = self.line_of(first), self.line_of(self.position - 1)
        place = f"line {lines[0]}" if lines[0] == lines[1] else f"lines {lines[0]} to {lines[1]}"
        self._remarks.append(f"{place}: {name}, {'×'.join(map(str, shape))}")
        ends = self._ends[(self._ends > first) & (self._ends <= self.position)] - first
        if np.isin(np.arange(shape[-1], self.position - first + 1, shape[-1]), ends).all():
            return
        self.rows_end_lines = False
        if (
            len(shape) == 2
            and not self.free_form
            and np.array_equal(ends, np.arange(1, shape[1] + 1) * shape[0])
        ):
            self._doubts.append(
                f"{place}: the {name} are written as {shape[1]} rows of {shape[0]}, but are read as "
                f"{shape[0]} rows of {shape[1]}; if they are transposed, that is wrong"
            )

    def count(self, noun: str, limit: int) -> int:
        if not self.left():
            raise InputError(f"line {self.line_of(self.position)}: the file ends before the number of {noun}")
        value = self.values[self.position]
        if not (1 <= value <= limit and value.is_integer()):
            raise InputError(
                f"line {self.line_of(self.position)}: the header gives {value:,.15g} {noun}; "
                f"it must be a whole number from 1 to the limit of {limit:,}"
            )
        self._understood |= set(self._beside(self.position))
        self.position += 1
        return int(value)

    def single(self, name: str) -> float:
        self._understood |= set(self._beside(self.position))
        value, self.rows_end_lines = self.table(name, 1)[0], True
        return float(value)

    def _beside(self, index: int) -> list[Caption]:
        return [
            caption
            for caption in self.captions
            if caption.line == self.line_of(index) and not caption.comment
        ]

    def finish(self) -> None:
        if self.left():
            raise InputError(
                f"line {self.line_of(self.position)}: {self.left()} more values follow the last table; "
                "the sizes in the header and the tables disagree"
            )
        if line := self.prose_line():
            raise WordsDisagree(f"line {line}: it is text with some numbers in it, and no instance")

    def prose_line(self) -> int | None:
        """Where words first stand among the numbers, if there are more of them than numbers."""
        among = [caption for caption in self.captions if caption.among_numbers and not caption.dropped]
        words = sum(len(caption.text.split()) for caption in among)
        return among[0].line if words > len(self.values) else None

    def tell(self, notes: Notes) -> None:
        """Once this reading is the one that counts."""
        for remark in self._remarks:
            notes.remark(remark)
        for doubt in self._doubts:
            notes.warn(doubt)
        unused = (caption for caption in self.captions if caption.dropped or caption not in self._understood)
        texts = (
            f"line {caption.line}, {quoted(caption.whole_line if caption.dropped else caption.text)}"
            for caption in unused
        )
        notes.unused(list(dict.fromkeys(texts)))


def readings(text: str) -> Iterator[Numbers]:
    """The likeliest reading first. Numbers beside words may be data, or part of a title or a label."""
    numbers = scan(text)
    mixed = [caption for caption in numbers.captions if caption.among_numbers]
    labels = {caption.line for caption in mixed if caption.begins_line}
    title = {caption.line for caption in mixed if caption.line == numbers.line_of(0)}
    tried = []
    for dropped in (labels, set(), title, labels | title):
        if dropped not in tried:
            tried.append(dropped)
            reading = numbers.without(dropped) if dropped else numbers
            if len(reading.values):
                yield reading


def scan(text: str) -> Numbers:
    comments: dict[int, str] = {}
    if any(mark in text for mark in "#/%"):
        found = ((number, _COMMENT.search(line)) for number, line in enumerate(text.split("\n"), 1))
        comments = {number: match[0] for number, match in found if match}
        text = _COMMENT.sub("", text)
    refuse_program(text)
    if (";" in text or "\t" in text) and re.search(r"\d *[;\t] *[-+\d]", text):
        _check_decimal_points(text)
    values, lines, ends, captions = array("d"), array("q"), array("q"), []
    as_typed = text.split("\n")
    for number, line in enumerate(resolve_commas(text).translate(_PUNCTUATION).split("\n"), 1):
        before = len(values)
        try:
            values.extend(map(float, line.split()))
        except ValueError:
            del values[before:]
            if as_typed[number - 1].strip() != "sep=" + as_typed[number - 1].strip()[-1]:
                captions += _among_words(line.split(), values, number, as_typed[number - 1])
        if number in comments:
            captions.append(
                Caption(number, len(values), comments[number], leads=len(values) == before, comment=True)
            )
        if len(values) > before:
            lines.append(number)
            ends.append(len(values))
    if not values:
        raise InputError("line 1: there are no numbers in it")
    return Numbers(np.frombuffer(values), np.array(lines), np.array(ends), captions)


def _among_words(tokens: list[str], values: "array[float]", line: int, whole_line: str) -> list[Caption]:
    """Add the numbers of a line to `values`, and return each run of words."""
    parsed, first = [_number_or_none(token) for token in tokens], len(values)
    last = first + sum(value is not None for value in parsed)
    captions = []
    for is_word, run in itertools.groupby(zip(tokens, parsed, strict=True), lambda pair: pair[1] is None):
        if is_word:
            text, at = " ".join(token for token, _ in run), len(values)
            leads = at < last or first == last
            captions.append(Caption(line, at, text, leads, whole_line, last > first, begins_line=at == first))
        else:
            values.extend(value for _, value in run if value is not None)
    return captions


def _number_or_none(token: str) -> float | None:
    try:
        return float(token)
    except ValueError:
        return None


def resolve_commas(text: str) -> str:
    """Commas separate values, unless each one stands alone between digits and something else does."""
    if "," not in text:
        return text
    if quoted := [f"{whole},{fraction}" for whole, fraction in _QUOTED_DECIMAL.findall(text)]:
        _check_decimal_commas(quoted, line_at(text, text.index(f'"{quoted[0]}"')))
        return _QUOTED_DECIMAL.sub(r"\1.\2", text).replace(",", " ")
    data = _WORDY_LINE.sub("", text) if re.search(r"[A-DF-Za-df-z]", text) else text
    if _SEPARATING_COMMA.search(data) or "," not in data or not re.search(r"\d[ \t;]+[-+]?\d", data):
        return text.replace(",", " ")
    line = line_at(data, data.index(","))
    if "." in data:
        raise InputError(f"line {line}: numbers have both commas and points; remove the thousands separators")
    _check_decimal_commas(
        (match.group() for match in re.finditer(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?", data)), line
    )
    return text.replace(",", ".")


def _check_decimal_commas(tokens: Iterable[str], line: int) -> None:
    """Refuse a file in which every comma could just as well separate thousands."""
    example = None
    for token in tokens:
        if not _THOUSANDS.fullmatch(token):
            return
        example = example or token
    if example:
        raise InputError(
            f"line {line}: '{example}' is ambiguous: the comma may mark decimals or thousands; "
            f"write {example.replace(',', '.')} or {example.replace(',', '')}"
        )


def _check_decimal_points(text: str) -> None:
    """Refuse where each point could separate thousands, and semicolons or last zeros hint at it."""
    points = list(itertools.islice(_POINTED.finditer(text), 10_000)) if "." in text else []
    if (
        points
        and all(_POINT_THOUSANDS.fullmatch(point[0]) for point in points)
        and not _LONG_WHOLE.search(text)
        and (";" in text or all(point[0].endswith("0") and not point[0].endswith("000") for point in points))
    ):
        example = points[0][0]
        raise InputError(
            f"line {line_at(text, points[0].start())}: '{example}' is ambiguous: "
            f"the point may mark decimals or thousands; write {example}0 or {example.replace('.', '')}"
        )


def table_text(table: Table) -> str:
    return "".join(" ".join(map(number_text, row.tolist())) + "\n" for row in np.atleast_2d(table))
