"""The open subtrees of a proof, as the driver keeps them and deals them out.

Every subtree is at all times undealt or in a hand. A hand changes only by its holder's account, which
says at once what it kept, gave back and closed. So whoever dies, none is dropped; some may be done twice.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

FEW = 4  # a hand with fewer subtrees is about to run out
COURSE_SPACING = 1.03  # of two points of the bound's course, as a ratio of their times


class Subtree(NamedTuple):
    bound: float
    placements: bytes  # a bit for each job and agent, set where it is still possible; none for the root


ROOT = Subtree(-math.inf, b"")


class Deal(NamedTuple):
    serial: int
    subtrees: list[Subtree]
    share: bool  # asks for half of the hand back
    bound: float  # of the whole proof
    finished: bool


class Account(NamedTuple):
    serial: int  # of the latest deal that it includes
    held: list[Subtree]
    given: list[Subtree]  # in answer to that deal
    floor: float  # no solution in all that it has closed costs less
    nodes: int
    retired: bool  # it has no time left for more


class Proof(NamedTuple):
    """What a checkpoint holds."""

    subtrees: list[Subtree]
    floor: float = math.inf
    nodes: int = 0
    course: tuple[tuple[float, float], ...] = ()  # seconds and bound


@dataclass
class Hand:
    held: list[Subtree] = field(default_factory=list)
    under_way: list[Subtree] = field(default_factory=list)
    latest: Deal | None = None
    sent: int = 0
    settled: int = 0
    nodes: int = 0
    lowest: float = math.inf
    retired: bool = False

    @property
    def hungry(self) -> bool:
        return not self.retired and len(self.held) + len(self.under_way) < FEW


def _lowest(subtrees: list[Subtree]) -> float:
    return min((subtree.bound for subtree in subtrees), default=math.inf)


class Dealer:
    def __init__(self, proof: Proof | None = None) -> None:
        subtrees, self._floor, self.nodes, course = proof or Proof([ROOT])
        self._undealt, self.course = sorted(subtrees), list(course)
        self._hands: dict[int, Hand] = {}

    @property
    def bound(self) -> float:
        hands = (hand.lowest for hand in self._hands.values())
        return min(self._floor, _lowest(self._undealt[:1]), *hands)

    @property
    def finished(self) -> bool:
        return not self._undealt and not any(hand.held or hand.under_way for hand in self._hands.values())

    @property
    def pressing(self) -> bool:
        """Whether somebody waits for subtrees."""
        return any(hand.hungry for hand in self._hands.values()) and not self.finished

    @property
    def working(self) -> bool:
        return not self.finished and any(not hand.retired for hand in self._hands.values())

    def join(self, index: int) -> None:
        self.recall(index)
        self._hands[index] = Hand()

    def deal(self, index: int) -> Deal | None:
        """One at a time. A deal that found nobody there is made again."""
        if (hand := self._hands.get(index)) is None:
            return None
        if hand.settled < hand.sent:
            return hand.latest
        others = sum(other.hungry for other in self._hands.values() if other is not hand)
        if not hand.retired and (hand.hungry or not others):
            hand.under_way = self._undealt[:: others + 1]
            del self._undealt[:: others + 1]
            hand.lowest = min(hand.lowest, _lowest(hand.under_way))
        hand.sent += 1
        share = bool(others) and not self._undealt and not hand.under_way
        hand.latest = Deal(hand.sent, hand.under_way, share, self.bound, self.finished)
        return hand.latest

    def settle(self, index: int, account: Account, seconds: float) -> None:
        # A trajectory's last account may be overtaken by its answer to a later deal.
        if (hand := self._hands.get(index)) is None or account.serial < hand.settled:
            return
        if account.serial > hand.settled:
            self._undealt, hand.settled = sorted(self._undealt + account.given), account.serial
        if account.serial == hand.sent:
            hand.under_way = []
        self._floor, self.nodes = min(self._floor, account.floor), self.nodes + account.nodes - hand.nodes
        hand.held, hand.nodes, hand.retired = account.held, account.nodes, account.retired
        hand.lowest = _lowest(hand.held + hand.under_way)
        self._plot(seconds)

    def recall(self, index: int) -> None:
        """Its trajectory has ended, or is lost."""
        if hand := self._hands.pop(index, None):
            self._undealt = sorted(self._undealt + hand.held + hand.under_way)

    def proof(self) -> Proof:
        held = [subtree for hand in self._hands.values() for subtree in hand.held + hand.under_way]
        return Proof(self._undealt + held, self._floor, self.nodes, tuple(self.course))

    def _plot(self, seconds: float) -> None:
        course, bound = self.course, self.bound
        if math.isfinite(bound) and (not course or bound > course[-1][1]):
            if len(course) > 1 and course[-1][0] < COURSE_SPACING * course[-2][0]:
                course.pop()
            course.append((seconds, bound))
