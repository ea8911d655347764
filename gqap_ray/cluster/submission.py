"""A sweep as a Ray job. The job belongs to the cluster, so it needs this process for nothing."""

import hashlib
import logging
import os
import re
import shlex
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from ray.exceptions import RayError

from gqap_ray.cluster.environment import environment
from gqap_ray.cluster.head import Head
from gqap_ray.cluster.session import EXPECTED_VERSIONS, versions
from gqap_ray.errors import RunError
from gqap_ray.experiment.bundle import SPEC_NAME
from gqap_ray.results.folder import Folder
from gqap_ray.results.journal import LOGS, SUBMITTED
from gqap_ray.results.reading import MERGING, load_figures
from gqap_ray.results.repeats import REPEATS
from gqap_ray.results.schemas import SCHEMAS, Results
from gqap_ray.results.store import import_folder

_PARTS = (*SCHEMAS, MERGING, LOGS, *(f"{REPEATS}/{part}" for part in (*SCHEMAS, MERGING)))
_NOTHING_YET = 3  # the exit status with which the head says that it has no such folder


@contextmanager
def connected(cluster_file: Path, out: str) -> Iterator["Submission"]:
    head, folder = Head(cluster_file), Folder(out)
    headers = {"Authorization": f"Bearer {_token()}"} if head.uses_token else {}
    from ray.job_submission import JobSubmissionClient

    # The client would prefer a proxy, or either address, to our tunnel.
    direct = {
        "no_proxy": "127.0.0.1," + os.environ.get("no_proxy", ""),
        "RAY_ADDRESS": None,
        "RAY_API_SERVER_ADDRESS": None,
    }
    with head.dashboard() as address, environment(direct):
        logging.disable(logging.INFO)
        try:
            yield Submission(head, JobSubmissionClient(address, headers=headers), out, folder)
        except RunError:
            raise
        except (OSError, RuntimeError, RayError) as error:
            cause = " ".join(str(error).split())[:300]
            raise RunError(
                f"Ray at {head.address} refused or did not answer; is the cluster up? {cause}"
            ) from None
        finally:
            logging.disable(logging.NOTSET)


def _token() -> str:
    path = Path(os.environ.get("RAY_AUTH_TOKEN_PATH") or "~/.ray/auth_token").expanduser()
    try:
        return (os.environ.get("RAY_AUTH_TOKEN") or path.read_text()).strip()
    except OSError:
        raise RunError(f"there is no token in {path}; `ray up` makes it, or copy it from the head") from None


class Submission:
    """Found again by its results folder, so that nothing need be remembered on this machine."""

    def __init__(self, head: Head, client: Any, out: str, folder: Folder) -> None:
        self._head, self._client, self._out, self._folder = head, client, out, folder
        readable = re.sub(r"[^A-Za-z0-9_-]", "_", PurePosixPath(folder.root).name)[:40]
        self._key = (
            f"{readable}-{hashlib.sha256(f'{folder.fs.type_name}:{folder.root}'.encode()).hexdigest()[:10]}"
        )
        self._on_head = f"~/gqap-results/{self._key}"
        jobs = [job for job in client.list_jobs() if (job.metadata or {}).get("gqap_out") == self._key]
        self._job_id = max(jobs, key=lambda job: job.start_time).submission_id if jobs else None

    def _execution(self) -> str:
        if self._job_id is None:
            raise RunError(
                f"no sweep into {self._folder.label} has been submitted since this cluster came up"
            )
        return self._job_id

    def status(self) -> str:
        return str(self._client.get_job_status(self._execution()).value).lower()

    def is_running(self) -> bool:
        return self._job_id is not None and self.status() in ("pending", "running")

    def log(self) -> str:
        return self._client.get_job_logs(self._execution())

    def start(self, bundle: Path, rerun: bool) -> None:
        out = self._on_head if self._folder.local else shlex.quote(self._out)
        self._head.upload(bundle, inputs := f"~/gqap-results/.inputs/{self._key}")
        self._job_id = self._client.submit_job(
            entrypoint=f"gqap sweep {inputs}/{SPEC_NAME} --address auto --out {out}"
            + (" --rerun" if rerun else ""),
            runtime_env={
                "env_vars": {EXPECTED_VERSIONS: versions(), "RAY_JOB_STOP_WAIT_TIME_S": "20"},
            },
            metadata={"gqap_out": self._key},
        )

    def follow(self) -> Iterator[str]:
        """The job's output, line by line, until it ends."""
        shown, running = 0, True
        while running:
            time.sleep(1)
            running = self.is_running()
            lines = self.log().split("\n")[:-1]
            yield from lines[shown:]
            shown = max(shown, len(lines))
        if self.status() == "failed" and not shown:
            yield str(self._client.get_job_info(self._execution()).message)

    def stop(self) -> None:
        self._client.stop_job(self._execution())
        deadline = time.perf_counter() + 60
        while self.is_running() and time.perf_counter() < deadline:
            time.sleep(0.5)

    def collect(self) -> Results:
        """Add the head's results to the folder here, and return the figures of all that it then holds."""
        if self._folder.local:
            with tempfile.TemporaryDirectory(prefix="gqap-collect-") as scratch:
                self._download(Path(scratch))
                import_folder(copy := Folder(scratch), self._folder)
                for name in copy.names(LOGS):
                    self._folder.write(
                        f"{LOGS}/{name.removesuffix('.log')}{SUBMITTED}.log", copy.read(f"{LOGS}/{name}")
                    )
        return load_figures(self._out)

    def _download(self, scratch: Path) -> None:
        archive = scratch / "results.tar"
        command = f"cd {self._on_head} && test -d runs || exit {_NOTHING_YET}; "
        command += "mkdir -p {0}; tar cf - {0}".format(" ".join(_PARTS))
        for _ in range(10):  # tar complains if a running sweep changes the folder under it
            status, messages = self._head.run(command, archive)
            if status == _NOTHING_YET:
                return
            if status == 0:
                with tarfile.open(archive) as tar:
                    for member in tar:
                        dataset, _slash, name = member.name.rpartition("/")
                        if dataset in _PARTS and member.isfile() and (file := tar.extractfile(member)):
                            (scratch / dataset).mkdir(parents=True, exist_ok=True)
                            (scratch / dataset / Path(name).name).write_bytes(file.read())
                return
        raise RunError(f"cannot copy {self._on_head} from {self._head.address}: {messages}")
