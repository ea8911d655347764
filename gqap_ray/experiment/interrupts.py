"""Ctrl-C, Ctrl-Break and SIGTERM as a request to stop, so that they never land in the middle of a write."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]


@contextmanager
def stop_requests(event: threading.Event | None = None) -> Iterator[threading.Event]:
    requested = event or threading.Event()
    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = STOP_SIGNALS if in_main_thread else ()
    previous = {number: signal.signal(number, lambda *_: requested.set()) for number in numbers}
    try:
        yield requested
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
