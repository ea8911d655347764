"""The open nodes that one trajectory holds. Another thread may settle accounts at any moment."""

import bisect
import math
import threading
from typing import Any, NamedTuple

from gqap_ray.bounds.stealing import Account, Subtree, Transfer

# The lowest node comes first, which raises the bound. Past these limits the highest does, which frees room.
MOST_NODES, MOST_BYTES = 3000, 150 << 20


class Node(NamedTuple):
    subtree: Subtree
    warmth: Any = None  # what this process knows of it, and never sends
    size: int = 0  # of that, in bytes


def _bound(node: Node) -> float:
    return node.subtree.bound


class Frontier:
    def __init__(self) -> None:
        self._lock, self._bytes = threading.Lock(), 0
        self._nodes: list[Node] = []
        self._current: Subtree | None = None
        self._account = Account(0, [], [], math.inf, 0, retired=False)
        self.bound, self.finished = -math.inf, False  # of the whole proof, as last heard

    def __len__(self) -> int:
        return len(self._nodes)

    @property
    def has_bounded(self) -> bool:
        """Whether the whole proof is known to have a bound; any node comes after the root's."""
        return math.isfinite(self.bound) or self._account.nodes > 0

    def take(self) -> Node | None:
        """It counts as held until it is replaced."""
        with self._lock:
            if not self._nodes:
                return None
            node = self._nodes.pop(-1 if len(self._nodes) > MOST_NODES or self._bytes > MOST_BYTES else 0)
            self._current, self._bytes = node.subtree, self._bytes - node.size
            return node

    def raise_current(self, bound: float) -> None:
        with self._lock:
            if self._current and bound > self._current.bound:
                self._current = self._current._replace(bound=bound)

    def replace(self, children: list[Node], floor: float, nodes: int) -> None:
        """What the children do not cover of the current node holds no solution under `floor`."""
        with self._lock:
            self._add(children)
            account, self._current = self._account, None
            self._account = account._replace(floor=min(account.floor, floor), nodes=account.nodes + nodes)

    def retire(self) -> None:
        with self._lock:
            self._account = self._account._replace(retired=True)

    def account(self, transfer: Transfer | None = None) -> Account:
        with self._lock:
            if transfer:
                self._add([Node(subtree) for subtree in transfer.subtrees])
                giving = slice(None) if self._account.retired else slice(1, None if transfer.share else 0, 2)
                given = self._nodes[giving]
                del self._nodes[giving]
                self._bytes -= sum(node.size for node in given)
                self._account = self._account._replace(
                    serial=transfer.serial, given=[node.subtree for node in given]
                )
                self.bound, self.finished = transfer.bound, transfer.finished
            held = [node.subtree for node in self._nodes]
            return self._account._replace(held=[*held, self._current] if self._current else held)

    def _add(self, nodes: list[Node]) -> None:
        for node in nodes:
            bisect.insort(self._nodes, node, key=_bound)
            self._bytes += node.size
