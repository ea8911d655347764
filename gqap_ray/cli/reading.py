"""From the flags that say how to read an instance to that instance."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gqap_ray.problem.instance import Instance


def read_instance(
    source: str,
    format: str | None,
    maximise: bool,
    pairs: str | None,
    agents: int | None,
    topology: str | None,
    imbalance: str | None,
    min_load: float | None,
    uses: list[str] | None,
    ignores: list[str] | None,
) -> tuple["Instance", list[str]]:
    """With the remarks on how it was understood."""
    from gqap_ray.formats.graphs.machine import Machine
    from gqap_ray.formats.instances import Reading, read_with_remarks
    from gqap_ray.formats.meanings import uses_of

    machine = Machine(agents, topology, imbalance, min_load)
    return read_with_remarks(source, Reading(format, maximise, pairs, machine, uses_of(uses or ()), ignores))
