"""Work stealing (Blumofe and Leiserson 1999) among the open subtrees of a proof, through the driver.

Every subtree is at all times unassigned or in a queue. A queue changes only by its holder's account, which
says at once what it kept, gave back and closed. So whoever dies, none is dropped; some may be done twice.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

FEW = 4  # a queue with fewer subtrees is about to run out
COURSE_SPACING = 1.03  # of two points of the bound's course, as a ratio of their times


class Subtree(NamedTuple):
    bound: float
    placements: bytes  # a bit for each job and agent, set where it is still possible; none for the root


ROOT = Subtree(-math.inf, b"")


class Transfer(NamedTuple):
    serial: int
    subtrees: list[Subtree]
    share: bool  # asks for half of the queue back
    bound: float  # of the whole proof
    finished: bool


class Account(NamedTuple):
    serial: int  # of the latest transfer that it includes
    held: list[Subtree]
    given: list[Subtree]  # in answer to that transfer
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
class WorkQueue:
    held: list[Subtree] = field(default_factory=list)
    under_way: list[Subtree] = field(default_factory=list)
    latest: Transfer | None = None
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


class Balancer:
    def __init__(self, proof: Proof | None = None) -> None:
        subtrees, self._floor, self.nodes, course = proof or Proof([ROOT])
        self._unassigned, self.course = sorted(subtrees), list(course)
        self._queues: dict[int, WorkQueue] = {}

    @property
    def bound(self) -> float:
        queues = (queue.lowest for queue in self._queues.values())
        return min(self._floor, _lowest(self._unassigned[:1]), *queues)

    @property
    def finished(self) -> bool:
        return not self._unassigned and not any(
            queue.held or queue.under_way for queue in self._queues.values()
        )

    @property
    def pressing(self) -> bool:
        """Whether somebody waits for subtrees."""
        return any(queue.hungry for queue in self._queues.values()) and not self.finished

    @property
    def working(self) -> bool:
        return not self.finished and any(not queue.retired for queue in self._queues.values())

    def join(self, index: int) -> None:
        self.recall(index)
        self._queues[index] = WorkQueue()

    def transfer(self, index: int) -> Transfer | None:
        """One at a time. A transfer that found nobody there is made again."""
        if (queue := self._queues.get(index)) is None:
            return None
        if queue.settled < queue.sent:
            return queue.latest
        others = sum(other.hungry for other in self._queues.values() if other is not queue)
        if not queue.retired and (queue.hungry or not others):
            queue.under_way = self._unassigned[:: others + 1]
            del self._unassigned[:: others + 1]
            queue.lowest = min(queue.lowest, _lowest(queue.under_way))
        queue.sent += 1
        share = bool(others) and not self._unassigned and not queue.under_way
        queue.latest = Transfer(queue.sent, queue.under_way, share, self.bound, self.finished)
        return queue.latest

    def settle(self, index: int, account: Account, seconds: float) -> None:
        # A trajectory's last account may be overtaken by its answer to a later transfer.
        if (queue := self._queues.get(index)) is None or account.serial < queue.settled:
            return
        if account.serial > queue.settled:
            self._unassigned, queue.settled = sorted(self._unassigned + account.given), account.serial
        if account.serial == queue.sent:
            queue.under_way = []
        self._floor, self.nodes = min(self._floor, account.floor), self.nodes + account.nodes - queue.nodes
        queue.held, queue.nodes, queue.retired = account.held, account.nodes, account.retired
        queue.lowest = _lowest(queue.held + queue.under_way)
        self._plot(seconds)

    def recall(self, index: int) -> None:
        """Its trajectory has ended, or is lost."""
        if queue := self._queues.pop(index, None):
            self._unassigned = sorted(self._unassigned + queue.held + queue.under_way)

    def proof(self) -> Proof:
        held = [subtree for queue in self._queues.values() for subtree in queue.held + queue.under_way]
        return Proof(self._unassigned + held, self._floor, self.nodes, tuple(self.course))

    def _plot(self, seconds: float) -> None:
        course, bound = self.course, self.bound
        if math.isfinite(bound) and (not course or bound > course[-1][1]):
            if len(course) > 1 and course[-1][0] < COURSE_SPACING * course[-2][0]:
                course.pop()
            course.append((seconds, bound))
