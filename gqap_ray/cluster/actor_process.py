"""One actor of `process_backend.py`. Its callers must know a key, and it ends when its input does."""

import os
import pickle
import sys
import threading
from contextlib import AbstractContextManager, nullcontext, suppress
from multiprocessing import AuthenticationError
from multiprocessing.connection import Connection, Listener
from typing import Any

from gqap_ray.cluster.backend import Raised
from gqap_ray.cluster.pool_actor import PoolActor
from gqap_ray.cluster.trajectory_actor import TrajectoryActor
from gqap_ray.errors import describe_error
from gqap_ray.processes import taken_over

SLOW_METHODS = ("ready", "run")  # which others overtake, as on Ray
MOST_WAITING_CALLERS = 128


def _serve(actor: object, turn: AbstractContextManager[Any], line: Connection) -> None:
    sending = threading.Lock()

    def answer(number: int, method: str, arguments: tuple[Any, ...]) -> None:
        try:
            with turn:
                reply = pickle.dumps((number, getattr(actor, method)(*arguments), None))
        except Exception as error:
            reply = pickle.dumps((number, None, Raised(describe_error(error))))
        with sending, suppress(OSError):
            line.send_bytes(reply)

    with line, suppress(OSError, EOFError):
        while True:
            request = line.recv()
            if request[1] in SLOW_METHODS:
                threading.Thread(target=answer, args=request, daemon=True).start()
            else:
                answer(*request)


def _accept(actor: object, listener: Listener) -> None:
    turn = threading.Lock() if isinstance(actor, PoolActor) else nullcontext()
    while True:
        with suppress(OSError, EOFError, AuthenticationError):
            threading.Thread(target=_serve, args=(actor, turn, listener.accept()), daemon=True).start()


def main() -> None:
    lifeline, (kind, address) = taken_over(0, "rb"), sys.argv[1:]
    key = bytes.fromhex(os.environ.pop("GQAP_ACTOR_KEY"))
    listener = Listener(address, backlog=MOST_WAITING_CALLERS, authkey=key)
    actor = PoolActor() if kind == "pool" else TrajectoryActor()
    threading.Thread(target=_accept, args=(actor, listener), daemon=True).start()
    taken_over(1, "wb").close()
    lifeline.read()
    os._exit(0)


if __name__ == "__main__":
    main()
