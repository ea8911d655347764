"""What a reader has to tell about its input, short of refusing it."""

import warnings
from collections.abc import Sequence

from gqap_ray.errors import GqapWarning

MOST_NAMED = 20


class Notes:
    """`remarks` say how the input was understood, for `gqap info`. Warnings reach every user at once."""

    def __init__(self, source: str = "", place: str = "", remarks: list[str] | None = None) -> None:
        self._source, self._place = source, place
        self.remarks = [] if remarks is None else remarks

    def at(self, place: str) -> "Notes":
        """For one file of a folder, or one sheet of a workbook."""
        return Notes(self._source, f"{place}: ", self.remarks)

    def remark(self, text: str) -> None:
        self.remarks.append(self._place + text)

    def warn(self, text: str) -> None:
        self.remark(text)
        warnings.warn(f"{self._source}: {self._place}{text}", GqapWarning, stacklevel=2)

    def unused(self, things: Sequence[str]) -> None:
        if things:
            more = f"; and {len(things) - MOST_NAMED} more" if len(things) > MOST_NAMED else ""
            self.warn(f"not used: {'; '.join(things[:MOST_NAMED])}{more}")


def quoted(text: str) -> str:
    text = " ".join(text.split())
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"
