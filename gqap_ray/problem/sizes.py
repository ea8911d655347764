"""How large an instance may be. The limits are what a laptop's memory holds."""

from gqap_ray.errors import InputError

MAX_JOBS = 5_000_000
MAX_AGENTS = 4_096  # whose distances are a table
MAX_UNTABLED_AGENTS = 65_536
MAX_FLOWS = 50_000_000  # that are not zero, in a sparse table
MAX_CELLS = 100_000_000  # of one table that is held in full: 800 MB
MAX_DENSE_JOBS = 10_000  # whose flows, held in full, are that many


def check_size(agents: int, jobs: int, dense: bool = False, tabled: bool = True) -> None:
    """`dense` says that the flows are to be held in full, and `tabled` that the distances are."""
    most = MAX_AGENTS if tabled else MAX_UNTABLED_AGENTS
    for count, limit, noun in ((jobs, MAX_JOBS, "jobs"), (agents, most, "agents")):
        if not 1 <= count <= limit:
            computable = noun == "agents" and limit < count <= MAX_UNTABLED_AGENTS
            hint = "; distances from coordinates or a topology may have more" if computable else ""
            raise InputError(f"{count:,} {noun} is outside the limit of 1 to {limit:,}{hint}")
    if dense and jobs > MAX_DENSE_JOBS:
        raise InputError(
            f"{jobs:,} jobs is past the limit of {MAX_DENSE_JOBS:,} for a full table of flows; "
            "only sparse flows may have more"
        )


def check_cells(name: str, rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"a full table of {rows:,}×{columns:,} {name} is past the limit of {MAX_CELLS:,} numbers"
        )


def check_flow_count(count: int) -> None:
    if count > MAX_FLOWS:
        raise InputError(f"{count:,} sparse flows is past the limit of {MAX_FLOWS:,}")
