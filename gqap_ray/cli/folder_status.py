"""How a sweep stands, by what its results folder shows."""

from collections import Counter

from gqap_ray.cli.console import show
from gqap_ray.experiment.logged import ENDED
from gqap_ray.results.folder import Folder
from gqap_ray.results.journal import SUBMITTED, latest_log
from gqap_ray.results.lock import is_locked
from gqap_ray.results.reading import check_is_results, statuses

LINES_SHOWN = 10


def swept_here(location: str) -> bool:
    log = latest_log(folder) if (folder := Folder(location)).local else None
    return log is not None and SUBMITTED not in log[0]


def show_status(location: str) -> None:
    check_is_results(folder := Folder(location))
    running, (name, lines) = is_locked(folder), latest_log(folder) or ("", [])
    ending = next((line.partition(f"  {ENDED}")[2] for line in reversed(lines) if f"  {ENDED}" in line), "")
    if SUBMITTED in name and not (running or ending):
        show("submitted; --cluster asks the cluster how it stands")
    else:
        show(
            "running"
            if running
            else ending or ("cut off; the same command resumes" if lines else "not running")
        )
    counts = Counter(statuses(folder).values())
    listed = ", ".join(f"{counts[status]} {status}" for status in ("done", "failed", "interrupted"))
    show(f"{counts.total()} runs are stored: {listed}")
    for line in lines[-LINES_SHOWN:]:
        show(line)
