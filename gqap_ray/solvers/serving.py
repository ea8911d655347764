"""Inside the host process: runs a solver for each request, and sends back what it answers."""

import numbers
import os
import pickle
import queue
import random
import shutil
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, Literal, NamedTuple

import numpy as np
import psutil

from gqap_ray.errors import InputError
from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.assignments import as_assignment
from gqap_ray.problem.instance import Instance
from gqap_ray.processes import end_family
from gqap_ray.solvers.command import Command
from gqap_ray.solvers.functions import described
from gqap_ray.solvers.handle import Options, SolverFailure, SolverRun
from gqap_ray.solvers.solver import Solver
from gqap_ray.solvers.user_files import UserFiles

OUTPUT_ENDS = b"\0end of the run\0"  # after which the worker has all of its output


class Request(NamedTuple):
    """None in its place asks the solver to stop."""

    solver: Solver
    files: UserFiles
    instance: Instance
    seed: int
    time_limit: float
    workers: int
    initial: Assignment | None
    target: float | None


class Message(NamedTuple):
    kind: Literal["began", "answer", "nonsense", "measured", "unread", "failed", "ended"]
    seconds: float
    cpu_seconds: float  # of the host itself, and finer than can be read from outside
    content: Any = None


class Server:
    def __init__(self, requests: BinaryIO, answers: BinaryIO) -> None:
        self._answers, self._sending = answers, threading.Lock()
        self._requests: queue.SimpleQueue[tuple[Request, threading.Event]] = queue.SimpleQueue()
        self._scratch, self._output = Path(os.environ["GQAP_SCRATCH"]), os.dup(2)
        self._began = self._cpu_before = 0.0
        threading.Thread(target=self._listen, args=(requests,), daemon=True).start()

    def serve(self) -> None:
        while True:
            request, stopped = self._requests.get()
            try:
                self._run(request, stopped)
            except SolverFailure as failure:
                self._send("failed", str(failure))
            except SystemExit as ending:
                self._send("failed", f"it called exit({ending.code!r})")
            except BaseException as error:
                traceback.print_exc()
                self._send("failed", f"it raised {described(error)}")

    def _listen(self, pipe: BinaryIO) -> None:
        stopped = threading.Event()
        try:
            while True:
                if (request := pickle.load(pipe)) is None:
                    stopped.set()
                else:
                    self._requests.put((request, stopped := threading.Event()))
        except EOFError:
            shutil.rmtree(self._scratch, ignore_errors=True)
            end_family(psutil.Process())
        except Exception:
            traceback.print_exc()
        os._exit(1)

    def _send(self, kind: Any, content: Any = None) -> None:
        with self._sending:
            spent = time.perf_counter() - self._began, time.process_time() - self._cpu_before
            self._answers.write(pickle.dumps(Message(kind, *spent, content)))
            self._answers.flush()

    def _run(self, request: Request, stopped: threading.Event) -> None:
        solve, options, over = self._prepared(request), Options(request.solver.options), False

        def report(answer: Any) -> None:
            if answer is not None and not over:  # a thread of its own may outlast the run
                try:
                    self._send("answer", as_assignment(request.instance, answer, numbers_are_indexes=True))
                except (InputError, TypeError, ValueError) as error:
                    self._send("nonsense", str(error))

        def record(**measurements: Any) -> None:
            for name, value in measurements.items():
                if not isinstance(value, numbers.Real | np.bool_):
                    raise TypeError(f"run.record takes numbers, but {name} is of type {type(value).__name__}")
            if not over:
                self._send("measured", {name: float(value) for name, value in measurements.items()})

        random.seed(request.seed)
        np.random.seed(request.seed % 2**32)
        run = SolverRun(
            request.seed,
            request.time_limit,
            request.workers,
            options,
            request.initial,
            request.target,
            report,
            record,
            stopped,
        )
        self._began, self._cpu_before = run.began, time.process_time()
        self._send("began")
        report(solve(request.instance, run))
        over = True
        for key in sorted(options.unread) if not stopped.is_set() else ():
            self._send("unread", key)
        os.write(self._output, OUTPUT_ENDS)
        self._send("ended")

    def _prepared(self, request: Request) -> Callable[[Instance, SolverRun], Any]:
        """Before the clock starts."""
        code = request.solver.code
        os.chdir(request.files.folder())
        if not isinstance(code, Command):
            return code.load(request.files)
        with suppress(FileNotFoundError):
            shutil.rmtree(self._scratch / "run")
        (scratch := self._scratch / "run").mkdir(parents=True)
        return partial(code.solve, instance_file=code.written(request.instance, scratch), scratch=scratch)
