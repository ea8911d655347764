"""The commands for a cluster made by `ray up`: submit, status, stop and collect."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from gqap_ray.cli.console import say, show
from gqap_ray.cli.options import Cluster, Out, Rerun, SpecArgument
from gqap_ray.errors import InputError

if TYPE_CHECKING:
    from gqap_ray.cluster.submission import Submission

DEFAULT_CLUSTER = Path("cluster.yaml")
GOES_ON = "the sweep goes on; `gqap status`, `gqap collect` and `gqap stop` take the same --cluster and --out"


def submit(
    spec: SpecArgument,
    out: Out,
    cluster: Cluster = DEFAULT_CLUSTER,
    detach: Annotated[bool, Option("--detach", help="Return as soon as the sweep has started.")] = False,
    rerun: Rerun = False,
) -> None:
    """Run a sweep on a cluster and bring its results back."""
    from gqap_ray.experiment.bundle import bundled
    from gqap_ray.experiment.logged import keep_plan
    from gqap_ray.experiment.spec import load_plan
    from gqap_ray.results.folder import Folder
    from gqap_ray.results.journal import SUBMITTED, Log

    plan = load_plan(spec, here=False)
    with bundled(plan) as bundle, _connected(cluster, out) as submission:
        if submission.is_running():
            say("a sweep into that folder is already running; following it")
        else:
            submission.start(bundle, rerun)
            if (folder := Folder(out)).local:
                Log(folder, SUBMITTED).add(f"{keep_plan(plan, folder, bundle)} is submitted to {cluster}")
        if detach:
            say(GOES_ON)
            return
        try:
            for line in submission.follow():
                say(line)
        except BaseException:
            say(GOES_ON)
            raise
        succeeded = submission.status() == "succeeded"
        _collect(submission, out)
    if not succeeded:
        raise Exit(1)


def status(
    folder: Annotated[
        str | None, Argument(metavar="[DIR]", help="A results folder, to ask no cluster.")
    ] = None,
    out: Annotated[
        str | None, Option(metavar="DIR", help="The results folder that the sweep was given.")
    ] = None,
    cluster: Annotated[Path | None, Option(help="The file that was given to `ray up`.")] = None,
) -> None:
    """Show the state and the latest progress of a sweep, here or on a cluster."""
    from gqap_ray.cli.folder_status import show_status, swept_here

    if (location := out or folder) is None or (out and folder):
        raise InputError("name one results folder, as in: gqap status results")
    if cluster is None and (folder or not DEFAULT_CLUSTER.exists() or swept_here(location)):
        show_status(location)
        return
    with _connected(cluster or DEFAULT_CLUSTER, location) as submission:
        show(submission.status())
        show("\n".join(submission.log().splitlines()[-10:]))


def stop(out: Out, cluster: Cluster = DEFAULT_CLUSTER) -> None:
    """Stop a submitted sweep. It saves its best solutions, and submitting it again resumes."""
    with _connected(cluster, out) as submission:
        submission.stop()
        show(submission.status())


def collect(out: Out, cluster: Cluster = DEFAULT_CLUSTER) -> None:
    """Bring back what a submitted sweep has stored so far."""
    with _connected(cluster, out) as submission:
        _collect(submission, out)


def _connected(cluster: Path, out: str) -> "AbstractContextManager[Submission]":
    from gqap_ray.cluster.backend import require_ray

    require_ray("a cluster")
    from gqap_ray.cluster.submission import connected

    return connected(cluster, out)


def _collect(submission: "Submission", out: str) -> None:
    from gqap_ray.cli.analyse import show_results

    show_results(submission.collect(), out)
