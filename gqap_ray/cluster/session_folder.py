"""The folder for a private Ray's sockets and logs. Whoever ends that Ray removes it."""

import os
import stat
import tempfile
from pathlib import Path

from gqap_ray.errors import RunError

# With the folder's name, Ray adds up to 82 bytes for its sockets, whose paths may have 103.
LONGEST_PARENT = 20


def new_session_folder() -> str:
    """Only its owner can enter it. Ray opens its own folder to all users, so it must get a subfolder."""
    wanted = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    parents = ["/tmp", "/var/tmp", "/dev/shm", wanted]
    # Batch systems and macOS set a TMPDIR that is too long for a socket's path.
    if os.name == "nt" or len(os.fsencode(wanted)) <= LONGEST_PARENT:
        parents.insert(0, wanted)
    for parent in parents:
        try:
            if _is_safe(Path(parent)):
                return os.path.abspath(tempfile.mkdtemp(prefix="gqap-", dir=parent))
            cause = "other users could replace it"
        except OSError as error:
            cause = error.strerror or str(error)
    raise RunError(f"Ray needs a folder in {wanted}, which cannot be made: {cause}")


def _is_safe(parent: Path) -> bool:
    """Whoever may rename a folder, or one above it, can put their own in its place."""
    if os.name == "nt":
        return True
    ours, real = (os.geteuid(), os.stat("/").st_uid), parent.resolve()
    return all(
        status.st_uid in ours and (status.st_mode & stat.S_ISVTX or not status.st_mode & 0o022)
        for status in map(os.stat, [real, *real.parents])
    )
