"""The commands for instance and solution files: info, convert, verify, generate and fetch."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from gqap_ray.cli.console import number, say, show, show_fields, warn
from gqap_ray.cli.options import (
    Agents,
    Base,
    Forbids,
    Format,
    Ignores,
    Imbalance,
    Initial,
    InstanceArgument,
    Json,
    Maximise,
    MaxMoves,
    MinLoad,
    Pairs,
    Pins,
    Topology,
    Uses,
)
from gqap_ray.cli.reading import read_instance
from gqap_ray.cli.what_if import limited, restricted
from gqap_ray.experiment.overwriting import refuse_replacing, refuse_replacing_instance


def info(
    source: InstanceArgument,
    as_json: Json = False,
    format: Format = None,
    maximise: Maximise = False,
    pairs: Pairs = None,
    agents: Agents = None,
    topology: Topology = None,
    imbalance: Imbalance = None,
    min_load: MinLoad = None,
    uses: Uses = None,
    ignores: Ignores = None,
) -> None:
    """Show an instance's size, load, symmetry, sparsity and best-known value, and how it was read."""
    from gqap_ray.problem.features import features

    instance, remarks = read_instance(
        source, format, maximise, pairs, agents, topology, imbalance, min_load, uses, ignores
    )
    values = features(instance)
    if as_json:
        show(json.dumps(values))
        return

    def text(key: str, value: object) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, float):
            return (
                number(value)
                if key in ("best_known", "peak_cost")
                else f"{value:.1%}"
                if not 0 < value < 1e-3
                else f"{100 * value:.2g}%"
            )
        return "none" if value is None else str(value)

    show_fields(
        (key.replace("_", " "), text(key, value)) for key, value in values.items() if key != "impossible"
    )
    if values["impossible"]:
        show(f"It has no feasible solution: {values['impossible']}.")
    show("\nRead as " + "\n  ".join(remarks))


def convert(
    source: InstanceArgument,
    target: Annotated[
        Path, Argument(metavar="OUT", help=".json .npz .xlsx .txt .dat .h .gap .ctap, or a folder for CSV.")
    ],
    to: Annotated[str | None, Option(help="The format to write, if OUT's ending does not say.")] = None,
    format: Format = None,
    maximise: Maximise = False,
    pairs: Pairs = None,
    agents: Agents = None,
    topology: Topology = None,
    imbalance: Imbalance = None,
    min_load: MinLoad = None,
    uses: Uses = None,
    ignores: Ignores = None,
) -> None:
    """Write an instance in another format, if that can hold the same problem."""
    from gqap_ray.formats.instances import write

    refuse_replacing_instance(target, source)
    refuse_replacing(target, [Path(topology)] if topology else [])
    instance, _ = read_instance(
        source, format, maximise, pairs, agents, topology, imbalance, min_load, uses, ignores
    )
    write(instance, target, format=to)
    say(f"wrote {target}")


def verify(
    source: InstanceArgument,
    solution: Annotated[
        Path,
        Argument(
            metavar="SOLUTION",
            help="Our JSON or CSV, a plain list such as a partition file, or a QAPLIB .sln.",
        ),
    ],
    base: Base = None,
    as_json: Json = False,
    format: Format = None,
    maximise: Maximise = False,
    pairs: Pairs = None,
    agents: Agents = None,
    topology: Topology = None,
    imbalance: Imbalance = None,
    min_load: MinLoad = None,
    uses: Uses = None,
    ignores: Ignores = None,
    pins: Pins = None,
    forbids: Forbids = None,
    initial: Initial = None,
    max_moves: MaxMoves = None,
) -> None:
    """Show a solution's cost, feasibility and load per agent."""
    from gqap_ray.cli.solutions import cost_fields, reading_fields, show_loads, walk_fields
    from gqap_ray.formats.solutions import describe, read_solution
    from gqap_ray.problem.evaluation import evaluate
    from gqap_ray.problem.solution import gap_percent

    instance, remarks = read_instance(
        source, format, maximise, pairs, agents, topology, imbalance, min_load, uses, ignores
    )
    instance = limited(restricted(instance, pins, forbids), initial, max_moves, base)
    assignment, stated = read_solution(instance, solution, base)
    found = evaluate(instance, assignment)
    if gap_percent(found.cost, stated):
        warn(f"{solution} states a cost of {number(stated)}, but its cost is {number(found.cost)}")
    if as_json:
        show(
            json.dumps(
                describe(instance, assignment)
                | {"loads": found.loads.tolist(), "violations": found.violations}
                | ({"rule_costs": found.rule_costs} if found.rule_costs else {})
                | {"resource_loads": {name: loads.tolist() for name, loads in found.resource_loads.items()}}
            )
        )
    else:
        fields = cost_fields(found.cost, found.linear_cost, found.quadratic_cost, instance.maximise)
        show_fields(
            [
                *fields,
                *((f"rule {name}", number(cost)) for name, cost in found.rule_costs.items() if cost),
                *walk_fields(instance, assignment),
                ("feasible", "yes" if found.feasible else "no"),
                *(("", why) for why in found.violations),
                *reading_fields(instance, remarks),
            ]
        )
        show_loads(instance, assignment)
    if not found.feasible:
        raise Exit(1)


def generate(
    kind: Annotated[
        str,
        Argument(
            metavar="KIND",
            help="cordeau, own, services, slotting, stencil, or own-set for 16 like the paper's own.",
        ),
    ],
    target: Annotated[Path, Argument(metavar="OUT", help="The file to write; for own-set, a folder.")],
    agents: Annotated[int | None, Option(help="m", show_default="10")] = None,
    jobs: Annotated[int | None, Option(help="n", show_default="30")] = None,
    load: Annotated[
        float | None, Option(help="Demand as a fraction of capacity.", show_default="0.8; 0.88 for slotting")
    ] = None,
    seed: Annotated[int, Option(help="The same seed gives the same instance.")] = 0,
    topology: Annotated[
        str | None, Option(help="For stencil: mesh:32x32, say.", show_default="a torus of n processors")
    ] = None,
) -> None:
    """Make random instances that are sure to be feasible."""
    from gqap_ray.formats.generated import generated
    from gqap_ray.formats.instances import write

    for instance in generated(kind, agents, jobs, load, seed, topology):
        write(instance, target / f"{instance.name}.npz" if kind == "own-set" else target)
    say(f"wrote {target}")


def fetch(
    name: Annotated[
        str,
        Argument(
            metavar="SET",
            help="cordeau, lee-ma, qaplib, gap, hard, graphs, qmkp, ccp, mdgp, sscflp, bpp, vbp, maxcut, "
            "colouring, irregular, pmedcap, roadef, vmp or tai-e.",
        ),
    ],
    mirror: Annotated[str | None, Option(help="A base address that serves the same files.")] = None,
) -> None:
    """Download a public instance set into your cache."""
    from gqap_ray.formats import sets

    total, done = len(sets.sources(name)), []

    def on_file(file_name: str) -> None:
        done.append(file_name)
        say(f"[{len(done)}/{total}] {file_name}")

    show(str(sets.fetch(name, mirror, on_file)))
