"""What a reader has to tell about its input, short of refusing it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from gqap_ray.errors import warn

MOST_NAMED = 20


class Notes:
    """`remarks` say how the input was understood, for `gqap info`. Warnings reach every user at once."""

    def __init__(self, source: str = "", place: str = "", remarks: list[str] | None = None) -> None:
        self._source, self._place = source, place
        self.remarks = [] if remarks is None else remarks
        self._held: list[str] | None = None  # the warnings of a reading that may yet fail

    @classmethod
    def unheard(cls) -> "Notes":
        notes = cls()
        notes._held = []
        return notes

    def at(self, place: str) -> "Notes":
        """For one file of a folder, or one sheet of a workbook."""
        notes = Notes(self._source, f"{place}: ", self.remarks)
        notes._held = self._held
        return notes

    @contextmanager
    def if_it_succeeds(self) -> Iterator["Notes"]:
        """For a guess at the format: nothing is told if an error ends it."""
        own = Notes(self._source, self._place)
        own._held = []
        yield own
        self.remarks += own.remarks
        for message in own._held:
            self._tell(message)

    def remark(self, text: str) -> None:
        self.remarks.append(self._place + text)

    def warn(self, text: str) -> None:
        self.remark(text)
        self._tell(f"{self._source}: {self._place}{text}")

    def _tell(self, message: str) -> None:
        if self._held is None:
            warn(message, stacklevel=3)
        else:
            self._held.append(message)

    def unused(self, things: Sequence[str]) -> None:
        if things:
            more = f"; and {len(things) - MOST_NAMED} more" if len(things) > MOST_NAMED else ""
            self.warn(f"not used: {'; '.join(things[:MOST_NAMED])}{more}")


def quoted(text: str) -> str:
    text = " ".join(text.split())
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"
