"""The start of the process in which another solver runs, where its crash or hang harms nothing else."""

import ctypes
import os
import shutil
import sys
from contextlib import suppress

import psutil

from gqap_ray.processes import end_family, taken_over
from gqap_ray.windows import bind_descendants

_SET_CHILD_SUBREAPER = 36  # Linux then gives us the orphans among our descendants


def _end_with_the_worker(lifeline: int) -> None:
    """From a process of its own, since a thread would never get its turn in a solver that hangs in C."""
    host = psutil.Process()
    if os.fork() == 0:
        os.closerange(0, 3)
        os.read(lifeline, 1)
        end_family(host)
        shutil.rmtree(os.environ["GQAP_SCRATCH"], ignore_errors=True)
        os._exit(0)
    os.close(lifeline)


def main() -> None:
    bind_descendants()
    if sys.argv[1:]:
        _end_with_the_worker(int(sys.argv[1]))
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    requests, answers = taken_over(0, "rb"), taken_over(1, "wb")
    os.dup2(2, 1)
    from gqap_ray.solvers.serving import Server

    Server(requests, answers).serve()


if __name__ == "__main__":
    main()
