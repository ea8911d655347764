"""What a reader has to tell about its input, short of refusing it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from gqap_ray.errors import warn

MOST_NAMED = 20


class Notes:
    """`remarks` say how the input was understood, for `gqap info`. Warnings reach every user at once."""

    def __init__(
        self,
        source: str = "",
        place: str = "",
        remarks: list[str] | None = None,
        held: list[str] | None = None,
    ) -> None:
        """With `held`, the warnings go into that list, as those of a reading that may yet fail."""
        self._source, self._place, self._held = source, place, held
        self.remarks = [] if remarks is None else remarks

    def at(self, place: str) -> "Notes":
        """For one file of a folder, or one sheet of a workbook."""
        return Notes(self._source, f"{place}: ", self.remarks, self._held)

    @contextmanager
    def if_it_succeeds(self) -> Iterator["Notes"]:
        """For a guess at the format: nothing is told if an error ends it."""
        held: list[str] = []
        yield (own := Notes(self._source, self._place, held=held))
        self.remarks += own.remarks
        for message in held:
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
