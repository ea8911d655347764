"""The process that holds a laptop's Ray, or plain processes instead, and does what `private_ray.py` asks.

Its first answer says whether it is up. It ends when its input does.
"""

import os
import pickle
import queue
import shutil
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial
from typing import Any, BinaryIO

import psutil

from gqap_ray.cluster.backend import require_ray
from gqap_ray.cluster.private_ray import Token
from gqap_ray.errors import RunError
from gqap_ray.processes import end_session, taken_over
from gqap_ray.windows import bind_descendants


def _end() -> None:
    end_session(psutil.Process())
    shutil.rmtree(sys.argv[3], ignore_errors=True)
    os._exit(0)


def _listen(pipe: BinaryIO, requests: queue.SimpleQueue[Any]) -> None:
    try:
        while True:
            requests.put(pickle.load(pipe))
    finally:
        _end()


def _reply(pipe: BinaryIO, answers: queue.SimpleQueue[Any]) -> None:
    while answer := answers.get():
        pipe.write(pickle.dumps(answer, pickle.HIGHEST_PROTOCOL))
        pipe.flush()


@contextmanager
def _backend(cpus: str, largest_instance: str, folder: str, kind: str) -> Iterator[Any]:
    if kind == "processes":
        from gqap_ray.cluster.process_backend import ProcessBackend

        yield ProcessBackend(folder)
        return
    require_ray()
    from gqap_ray.cluster.ray_backend import RayBackend
    from gqap_ray.cluster.ray_internals import leave_out_unneeded_processes
    from gqap_ray.cluster.session import laptop_ray

    leave_out_unneeded_processes()
    with laptop_ray(int(cpus), int(largest_instance), folder):
        yield RayBackend(private=True)


def _serve(backend: Any, requests: queue.SimpleQueue[Any], answers: queue.SimpleQueue[Any]) -> None:
    held: dict[int, Any] = {}

    def answer(number: int, done: Future[Any]) -> None:
        answers.put((number, None if done.exception() else done.result(), done.exception()))

    while True:
        number, operation, argument = requests.get()
        if operation == "call":
            actor, method, arguments = argument
            arguments = [held[each.number] if isinstance(each, Token) else each for each in arguments]
            held[actor.number].call(method, *arguments).add_done_callback(partial(answer, number))
        elif operation == "kill":
            held[argument.number].kill()
        elif operation == "forget":
            del held[argument]
        else:
            held[number] = getattr(backend, operation)(argument)


def main() -> None:
    bind_descendants()
    requests, answers = queue.SimpleQueue[Any](), queue.SimpleQueue[Any]()
    threading.Thread(target=_listen, args=(taken_over(0, "rb"), requests), daemon=True).start()
    (replies := threading.Thread(target=_reply, args=(taken_over(1, "wb"), answers), daemon=True)).start()
    try:
        with _backend(*sys.argv[1:]) as backend:
            answers.put((None, None, None))
            _serve(backend, requests, answers)
    except Exception as error:
        answers.put(
            (None, None, error if isinstance(error, RunError) else RunError(f"Ray failed: {error!r}"))
        )
    answers.put(None)
    replies.join()
    _end()


if __name__ == "__main__":
    main()
