"""Our side of a helper process: a laptop's Ray, an actor without Ray, or another solver."""

import itertools
import pickle
import queue
import threading
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, Protocol

from gqap_ray.errors import RunError

_NO_MORE = object()


class Line(Protocol):
    """As a connection of `multiprocessing`."""

    def send_bytes(self, data: bytes, /) -> None: ...

    def recv(self) -> Any: ...

    def close(self) -> None: ...


class Pipes:
    """The line through a process's standard input and output."""

    def __init__(self, process: Any) -> None:
        self._to, self._from = process.stdin, process.stdout

    def send_bytes(self, data: bytes) -> None:
        self._to.write(data)
        self._to.flush()

    def recv(self) -> Any:
        return pickle.load(self._from)

    def close(self) -> None:
        with suppress(OSError), self._from, self._to:
            pass


class HelperClient:
    """One thread writes the pickled requests and another reads the answers, so no caller ever waits."""

    def __init__(self) -> None:
        self.failure: Exception | None = None
        self._numbers, self._requests = itertools.count(), queue.SimpleQueue[Any]()
        self._answers: dict[int, Future[Any]] = {}
        threading.Thread(target=self._read, daemon=True, name="gqap-helper").start()

    def connect(self) -> Line:
        """It may wait for the helper to start. Requests wait meanwhile."""
        raise NotImplementedError

    def end_helper(self) -> None:
        """Once the line has broken. Either thread may call it."""
        raise NotImplementedError

    def failure_for(self, error: Exception) -> Exception:
        """What calls fail with, once the line has broken with this error."""
        return error

    def hear(self, answer: Any) -> None:
        """An answer has its request's number, and a value or an error. One with no number ends the line."""
        number, value, error = answer
        if number is None:
            raise error
        if waiting := self._answers.pop(number, None):
            if error:
                waiting.set_exception(error)
            else:
                waiting.set_result(value)

    def send(self, request: Any) -> None:
        self._requests.put(request)

    def ask(self, *request: Any, answer: Future[Any] | None = None) -> int:
        """Sends it with a number, which it returns."""
        number = next(self._numbers)
        if answer:
            self._answers[number] = answer
        self.send((number, *request))
        if self.failure:
            self.fail(self.failure)
        return number

    def fail(self, failure: Exception) -> None:
        """The first failure counts, for all calls under way and to come."""
        self.failure = self.failure or failure
        for number in list(self._answers):
            if waiting := self._answers.pop(number, None):
                waiting.set_exception(self.failure)

    def _read(self) -> None:
        line, writer = None, None
        try:
            line = self.connect()
            writer = threading.Thread(target=self._write, args=(line,), daemon=True, name="gqap-helper")
            writer.start()
            while True:
                self.hear(line.recv())
        except Exception as error:  # a helper that is killed may leave any bytes
            self.fail(self.failure_for(error))
        self.end_helper()
        if line and writer:
            self.send(_NO_MORE)
            writer.join()
            line.close()

    def _write(self, line: Line) -> None:
        try:
            while (request := self._requests.get()) is not _NO_MORE:
                line.send_bytes(pickle.dumps(request, pickle.HIGHEST_PROTOCOL))
        except OSError:  # the reader learns why
            pass
        except Exception as error:  # such as a MemoryError
            self.fail(RunError(f"the work could not be sent to a helper process: {error!r}"))
            self.end_helper()
