"""The numbers of a plain file, read table by table, and how well its line breaks fit that reading."""

import re

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.files import number_text
from gqap_ray.formats.notes import Notes, quoted
from gqap_ray.formats.scanning import Caption, Lines, scan
from gqap_ray.problem.arrays import Table, first_fault

MAX_INSTANCES = 1000  # in one file
# How the words begin that label each table.
_LABELS = {
    "costs": "cost|profit|price|kosten|co[uû]t|install|execution",
    "weights": "weight|demand|requir|consum|need|resource|size|gewicht|bedarf|poids|peso",
    "capacities": "capac|avail|limit|resource|size|kapazit",
    "flows": "flow|traffic|communic|interact|transport|flus|flux|flujo",
    "distances": "dist|transport|entfern",
}


class Numbers:
    """One reading of a file, with a cursor. `doubts` are where its line breaks speak against that reading."""

    def __init__(self, lines: Lines, captions: list[Caption], notes: Notes) -> None:
        self.lines, self.captions, self.notes = lines, captions, notes
        self.values, self.lengths, self._ends = lines.values, lines.counts, np.cumsum(lines.counts)
        self.line_lengths: list[int] = self.lengths[:6].tolist()
        # Where every line is filled to one width, its breaks say nothing about the tables.
        self.free_form = bool((self.lengths[:-1] == self.lengths[0]).all())
        self.position, self.doubts = 0, list[str]()
        self.wrapped = self.flowing = False  # whether a row takes several lines; or begins within one
        self.has_its_shape = False  # whether the file is one of this format, even if a damaged one
        self.transposed: dict[int, str] = {}  # the tables that look so, by the length of their lines
        self._wraps: set[int] = set()  # the lengths at which other tables show that lines wrap
        self._understood: set[Caption] = set()
        self._faults: list[str] = []  # which are told only once the format is known to fit

    def left(self) -> int:
        return len(self.values) - self.position

    def line_of(self, index: int) -> int:
        return self.lines.numbers.item(np.searchsorted(self._ends[:-1], index, "right").item())

    def _label(self) -> Caption | None:
        """The words that stand just before the next number, and are not the tail of a line."""
        above = [each for each in self.captions if each.position == self.position]
        return next((each for each in reversed(above) if each.after or not each.before), None)

    def take_name(self) -> bool:
        """Some formats begin each instance with its name, and only that tells them from others."""
        if label := self._label():
            self._understood.add(label)
        return label is not None

    def tables(self, **shapes: tuple[int, ...]) -> dict[str, Table]:
        """The tables in this order, or in the one that the labels above them give."""
        found, unnamed, misplaced = dict[str, Table](), 0, []
        while left := [name for name in shapes if name not in found]:
            label = self._label() or Caption(0, 0, "", 0, 0)
            named = [name for name in (*left, *shapes) if re.search(rf"(?i)\b({_LABELS[name]})", label.text)]
            if named or all(len(word) == 1 for word in label.text.split()):  # or a symbol, such as f[i,j]
                self._understood.add(label)
            if named and named[0] != left[0]:
                misplaced.append(f"line {label.line}: {quoted(label.text)} stands where the {left[0]} belong")
            if named[:1] == ["costs"] and "profit" in label.text.lower() and not self.notes.meanings.maximise:
                self._faults.append(
                    f"line {label.line}: it holds profits; say --maximise, or label them costs"
                )
            name = named[0] if named and named[0] in left else left[0]
            unnamed += 0 if name in named else 2 if named else 1  # only a single one is known by elimination
            found[name] = self.table(name, *shapes[name])
        if misplaced and unnamed > 1:
            self._faults.append(
                f"{misplaced[0]}; label every table, or keep to the order {', '.join(shapes)}"
            )
        return found

    def table(self, name: str, *shape: int, wraps: bool = True) -> Table:
        count, first, left = int(np.prod(shape)), self.position, self.left()
        if count > left:
            if rows := left // shape[-1]:
                self._check_layout(name, (rows, shape[-1]), wraps)
            cause = f"the file ends in the {name} table: {count - left} of its {count} values are missing"
            is_cut_off = rows > 1 and shape[-1] > 2 and not self.wrapped
            raise self._miscounted(0 if is_cut_off else count - left, len(self.values), cause)
        if count:
            self._check_layout(name, shape, wraps)
        self.position += count
        return self._checked(name, self.values[first : first + count].reshape(shape), first, shape[-1])

    def _checked(self, role: str, table: Table, first: int, width: int) -> Table:
        """`width` is that of a row in the file."""
        if fault := first_fault(role, table.ravel()):
            row, column = divmod(fault[0], table.shape[-1])
            line = self.line_of(first + row * width + column)
            self._faults.append(f"line {line}: a value of {role} {fault[1]}")
        return table

    def columns(self, name: str, rows: int, wraps: bool = False, **widths: int) -> list[Table]:
        """A table whose rows hold several things side by side. Each comes back as width × rows."""
        first, table = self.position, self.table(name, rows, sum(widths.values()), wraps=wraps)
        starts = np.cumsum([0, *widths.values()]).tolist()
        return [
            self._checked(role, table[:, start : start + width], first + start, table.shape[1]).T
            for (role, width), start in zip(widths.items(), starts, strict=False)
        ]

    def _check_layout(self, name: str, shape: tuple[int, ...], wraps: bool) -> None:
        """A table has lines of its own. Each row ends one, unless all are filled to one width."""
        first, count, width = self.position, int(np.prod(shape)), shape[-1]
        lines = self.line_of(first), self.line_of(first + count - 1)
        place = f"line {lines[0]}" if lines[0] == lines[1] else f"lines {lines[0]} to {lines[1]}"
        self.notes.remark(f"{place}: {name}, {'×'.join(map(str, shape))}")
        before, after = np.searchsorted(self._ends, [first, first + count], "right")
        lengths = np.diff(ends := self._ends[before:after] - first, prepend=0)
        own_lines = (not first or (before and self._ends[before - 1] == first)) and count in ends[-1:]
        rows_end_lines = own_lines and np.count_nonzero(ends % width == 0) == count // width
        if rows_end_lines and len(ends) == count // width:
            return
        self.wrapped, self.flowing = True, self.flowing or not rows_end_lines
        is_filled = (own_lines and _is_filled(lengths, width)) or _is_filled(self.lengths[1:], width)
        if wraps and len(shape) == 2 and shape[0] > 1 and own_lines and (lengths == shape[0]).all():
            self.transposed[shape[0]] = f"{place}: the {name} are written as {width} rows of {shape[0]}"
        elif not (wraps and (rows_end_lines or is_filled)):
            self.doubts.append(f"{place}: the lines do not end where the rows of its {name} would")
        elif len(lengths) > 1:
            self._wraps.add(int(lengths[0]))

    def count(self, noun: str, limit: int) -> int:
        value = self.single(f"number of {noun}")
        if not (1 <= value <= limit and value.is_integer()):
            raise InputError(
                f"line {self.line_of(self.position - 1)}: the header gives {value:,.15g} {noun}; "
                f"it must be a whole number from 1 to the limit of {limit:,}"
            )
        return int(value)

    def single(self, name: str) -> float:
        """A number of a header, which may have words beside it."""
        line = self.line_of(first := self.position)
        if not self.left():
            raise InputError(f"line {line}: the file ends before the {name}")
        self._understood |= {caption for caption in self.captions if caption.line == line}
        self.position += 1
        return float(self._checked(name, self.values[first : first + 1], first, 1)[0])

    def _miscounted(self, surplus: int, position: int, cause: str) -> InputError:
        """A file with many more or fewer numbers is no damaged one of this format, but one of another."""
        self.has_its_shape = not (self.doubts or self.flowing) and surplus <= max(len(self.values) / 10, 1)
        return InputError(f"line {self.line_of(position)}: {cause}")

    def finish(self) -> None:
        if left := self.left():
            raise self._miscounted(left, self.position, f"{left} more values follow the last table")
        for length in self._wraps:
            self.transposed.pop(length, None)
        self.doubts += self.transposed.values()
        if self.wrapped and self.free_form and self.lengths[0] in (2, 3) and len(self.lengths) > 1:
            self.doubts.append("its lines are as those of a list of edges")
        among = [caption for caption in self.captions if caption.before and caption.after]
        if sum(len(caption.text.split()) for caption in among) > len(self.values):
            raise InputError(f"line {among[0].line}: it is text with some numbers in it, and no instance")
        self.has_its_shape = not self.doubts
        for caption in (caption for caption in among if caption not in self._understood):
            self._faults.append(f"line {caption.line}: {quoted(caption.text)} is not a number")
        if self._faults:
            raise InputError(self._faults[0])

    def name_the_words(self) -> None:
        """Once this reading is the one that counts."""
        unused = (caption for caption in self.captions if caption not in self._understood)
        self.notes.unused([f"line {caption.line}, {quoted(caption.text)}" for caption in unused])


def _is_filled(lengths: np.ndarray, row: int) -> bool:
    """As by a writer that wraps at one width. Lines that hold whole rows, or are all full, may be records."""
    if len(lengths) < 2 or (lengths == 1).all():
        return True
    return bool((lengths[:-1] == lengths[0]).all() and lengths[-1] < lengths[0] and lengths[0] % row)


def readings(text: str, notes: Notes) -> list[Numbers]:
    """Numbers beside the words at its top may be part of a title, or else the header."""
    scans = [scan(text, titled=True)]
    if any(re.search(r"\d", caption.text) for caption in scans[0][1] if not caption.position):
        scans.append(scan(text, titled=False))
    by_count = {len(lines.values): (lines, captions) for lines, captions in scans if len(lines.values)}
    if not by_count:
        raise InputError("line 1: there are no numbers in it")
    return [Numbers(lines, captions, notes) for lines, captions in by_count.values()]


def table_text(table: Table) -> str:
    return "".join(" ".join(map(number_text, row.tolist())) + "\n" for row in np.atleast_2d(table))
