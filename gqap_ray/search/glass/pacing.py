"""How long HiGHS gets for a subproblem, and how the next one's size follows from that."""

NODES = 200  # where the clock may not decide
FEWEST, MOST, SHRINK, GROW = 3, 2000, 0.7, 1.25
# A solve should take this long at first, and more as the run goes on. It is cut at OVERRUN times that.
FIRST_SECONDS, SECONDS_PER_SECOND, MOST_SECONDS, OVERRUN = 0.02, 0.01, 0.5, 3


def wanted_seconds(effort_so_far: float) -> float:
    return min(FIRST_SECONDS + SECONDS_PER_SECOND * effort_so_far, MOST_SECONDS)


def next_size(asked: float, got: int, slow: bool, most: float = MOST) -> float:
    return min(max(min(asked, 2 * got) * (SHRINK if slow else GROW), FEWEST), most)
