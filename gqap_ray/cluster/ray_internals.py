"""All that we use of Ray's private modules. `test_ray_internals.py` fails if Ray changes them."""

from collections.abc import Iterator
from contextlib import contextmanager

from ray._private import node, ray_constants

# Ray reads each of these from the environment, but only once: when it is imported, perhaps by the program.
UV_HOOK = "RAY_ENABLE_UV_RUN_RUNTIME_ENV"
LISTEN_ON_NETWORK = "ENABLE_RAY_CLUSTER"
# The dashboard's head, the autoscaler and the forwarding of logs slow the start, and no use on a laptop.
UNNEEDED_STARTS = ("start_api_server", "start_monitor", "start_log_monitor")


@contextmanager
def switched_off(name: str) -> Iterator[None]:
    before = getattr(ray_constants, name)
    setattr(ray_constants, name, False)
    try:
        yield
    finally:
        setattr(ray_constants, name, before)


def leave_out_unneeded_processes() -> None:
    """For good, so only in a process of our own."""
    for name in UNNEEDED_STARTS:
        setattr(node.Node, name, lambda *_, **__: None)
