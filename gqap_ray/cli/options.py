"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

InstanceArgument = Annotated[
    str, Argument(metavar="INSTANCE", help="A file, a folder of CSV tables, or SET/NAME after `gqap fetch`.")
]
SpecArgument = Annotated[Path, Argument(metavar="SPEC", help="The sweep spec, a TOML file.")]
Format = Annotated[
    str | None,
    Option(
        "--format",
        help="Overrule detection: cordeau, lee-ma, qaplib, gap, ctap, json, npz, csv, xlsx; "
        "for a graph, metis, mtx, edges, dimacs, scotch or matrix; for a related problem, qmkp, ccp, mdgp, "
        "sscflp, sscflp-orlib, sscflp-plc, pmedcap, roadef, bpp, csp, vbp, binpack, vmp, maxcut, "
        "qubo or colouring.",
    ),
]
Uses = Annotated[
    list[str] | None,
    Option("--use", metavar="OURS=THEIRS", help="Say what a column, table, sheet or key of the input is."),
]
Ignores = Annotated[
    list[str] | None, Option("--ignore", metavar="THEIRS", help="Leave out a column, table, sheet or key.")
]
Maximise = Annotated[bool, Option("--maximise", help="The file holds profits: negate them.")]
Pairs = Annotated[
    str | None,
    Option(
        "--pairs",
        help="From/to rows count 'once' or in 'both' directions; 'once,both' is flows,distances. "
        "A graph's lines for one pair add up ('once') or are one edge ('merged').",
    ),
]
Agents = Annotated[
    int | None, Option("--agents", help="The number of parts of a graph; or the most bins or colours.")
]
Topology = Annotated[
    str | None,
    Option(
        "--topology",
        help="For a graph: complete, mesh:4x4, torus:4x4x4, tree:4:8@1:10, or a file.",
    ),
]
Imbalance = Annotated[
    str | None,
    Option("--imbalance", metavar="SHARE", help="For a graph: spare capacity; 0.03 or 3% is usual."),
]
MinLoad = Annotated[float | None, Option("--min-load", help="The least load of every agent.")]
MaxMoves = Annotated[
    int | None, Option("--max-moves", help="At most so many jobs leave their agents of --initial.")
]
Initial = Annotated[
    str | None, Option("--initial", help="The solution, or results folder, that --max-moves counts from.")
]
Pins = Annotated[list[str] | None, Option("--pin", metavar="JOB=AGENT", help="Keep a job on an agent.")]
Forbids = Annotated[
    list[str] | None, Option("--forbid", metavar="JOB=AGENT", help="Keep a job off an agent.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Base = Annotated[
    int | None, Option("--base", min=0, max=1, help="What a plain list counts agents from, if unclear.")
]
Out = Annotated[str, Option("--out", metavar="DIR", help="The results folder: a path, s3://... or the like.")]
Rerun = Annotated[bool, Option("--rerun", help="Run finished runs anew.")]
Cluster = Annotated[Path, Option("--cluster", help="The file that was given to `ray up`.")]
Workers = Annotated[
    str, Option("--workers", metavar="COUNT", help="Trajectories, one CPU each, or 'auto'. 1 needs no Ray.")
]
Address = Annotated[
    str | None, Option("--address", help="A running Ray, such as 'auto'. Without it, one is started here.")
]
