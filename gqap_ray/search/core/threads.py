"""The threads of one trajectory. They run kernels, which hold no GIL."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

Part = TypeVar("Part")


@contextmanager
def beside(work: Callable[[Part], Any], parts: Sequence[Part]) -> Iterator[list[Future[Any]]]:
    """Meanwhile, a thread works on each part. The block ends once they have."""
    if not parts:
        yield []
        return
    with ThreadPoolExecutor(len(parts), "gqap-helper") as helpers:
        ends = [helpers.submit(work, part) for part in parts]
        yield ends
        for end in ends:
            end.result()


def together(work: Callable[[Part], Any], parts: Sequence[Part]) -> list[Any]:
    """The result of each part. This thread takes the first."""
    with beside(work, parts[1:]) as others:
        first = work(parts[0])
    return [first, *(other.result() for other in others)]
