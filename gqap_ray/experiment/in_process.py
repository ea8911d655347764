"""Runs of one trajectory, without Ray."""

import threading
from concurrent.futures import Future, wait

from gqap_ray.experiment.ledger import Ledger
from gqap_ray.experiment.state import RunState
from gqap_ray.experiment.worker import Job, describe_error
from gqap_ray.problem.instance import Instance
from gqap_ray.search.record import Record

GRACE_SECONDS = 0.7


def run_in_process(ledger: Ledger, stop: threading.Event) -> None:
    for state in ledger.todo():
        instance = state.run.source.load()
        while state.outstanding and not stop.is_set():
            ledger.tick([state])  # a round may end before its first tick, and a long run must checkpoint
            _run_task(state, instance, ledger, stop)
        ledger.finish(state, instance, interrupted=stop.is_set() and bool(state.outstanding))


def _run_task(state: RunState, instance: Instance, ledger: Ledger, stop: threading.Event) -> None:
    """The search has a thread of its own, so that this one can answer Ctrl-C even during a HiGHS call."""
    job, outcome = Job(), Future[Record]()

    def work() -> None:
        try:
            outcome.set_result(job.run(instance, state.task(0)))
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True, name="gqap-search").start()
    try:
        while not wait([outcome], timeout=0.1).done and not stop.is_set():
            if record := job.snapshot():
                state.observe(record)
            ledger.tick([state])
    finally:
        job.cancelled.set()
    if stop.is_set():
        wait([outcome], timeout=GRACE_SECONDS)
        if record := job.snapshot():
            state.observe(record)
    elif error := outcome.exception():
        state.fault(0, describe_error(error), lost=False)
    else:
        state.complete(outcome.result())
