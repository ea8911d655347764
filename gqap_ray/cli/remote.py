"""The commands for a cluster made by `ray up`: submit, status, stop and collect."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from gqap_ray.cli.console import say, show
from gqap_ray.cli.options import Cluster, Out, Rerun, SpecArgument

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
    from gqap_ray.cluster.bundle import bundled
    from gqap_ray.cluster.submission import connected

    with bundled(spec) as bundle, connected(cluster, out) as submission:
        if submission.is_running():
            say("a sweep into that folder is already running; following it")
        else:
            submission.start(bundle, rerun)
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


def status(out: Out, cluster: Cluster = DEFAULT_CLUSTER) -> None:
    """Show the state and the latest progress of a submitted sweep."""
    from gqap_ray.cluster.submission import connected

    with connected(cluster, out) as submission:
        show(submission.status())
        show("\n".join(submission.log().splitlines()[-10:]))


def stop(out: Out, cluster: Cluster = DEFAULT_CLUSTER) -> None:
    """Stop a submitted sweep. It saves its best solutions, and submitting it again resumes."""
    from gqap_ray.cluster.submission import connected

    with connected(cluster, out) as submission:
        submission.stop()
        show(submission.status())


def collect(out: Out, cluster: Cluster = DEFAULT_CLUSTER) -> None:
    """Bring back what a submitted sweep has stored so far."""
    from gqap_ray.cluster.submission import connected

    with connected(cluster, out) as submission:
        _collect(submission, out)


def _collect(submission: "Submission", out: str) -> None:
    from gqap_ray.cli.analyse import show_results

    show_results(submission.collect(), out)
