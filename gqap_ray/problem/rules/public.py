"""A sum adds up `of` over the jobs of one group that are in one zone. A job that is left out is in no zone.

`of`       None counts jobs. Otherwise "weights", a resource's name, n numbers or m×n, of any sign.
`by`       None makes all jobs one group. Otherwise a label, or lists of jobs, which may overlap.
`per`      "agent", a level of the instance's zones, or "all".
`least`    A number, a mapping by name, or an array; and so is `most`. They hold for an empty sum too.
`moved`    Only jobs that are away from their agent of `today` count.
`price`    None makes the rule hard. Otherwise each unit beyond a bound costs so much.
"""

from dataclasses import KW_ONLY, dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Limit:
    """Bounds every sum. With `when`, a list of jobs for each group, only in zones that have one of those."""

    of: Any = None
    _: KW_ONLY
    by: Any = None
    per: str = "agent"
    least: Any = None
    most: Any = None
    when: Any = None
    moved: bool = False
    price: float | None = None
    name: str | None = None


@dataclass(frozen=True, eq=False)
class Spread:
    """Bounds the number of zones in which each group has a job."""

    by: Any
    _: KW_ONLY
    per: str = "agent"
    least: Any = None
    most: Any = None
    price: float | None = None
    name: str | None = None


@dataclass(frozen=True, eq=False)
class Variety:
    """Bounds the number of groups that have a job in each zone."""

    by: Any
    _: KW_ONLY
    per: str = "agent"
    least: Any = None
    most: Any = None
    price: float | None = None
    name: str | None = None


@dataclass(frozen=True, eq=False)
class Peak:
    """Charges for the greatest sum. If `relative`, each is divided by its zone's capacity."""

    of: Any = None
    _: KW_ONLY
    by: Any = None
    per: str = "agent"
    moved: bool = False
    relative: bool = False
    price: float
    name: str | None = None


Rule = Limit | Spread | Variety | Peak
RULES: dict[str, type[Rule]] = {kind.__name__.lower(): kind for kind in (Limit, Spread, Variety, Peak)}
