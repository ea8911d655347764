"""The folder for a private Ray's sockets and logs. Whoever ends that Ray removes it."""

import os
import tempfile

from gqap_ray.errors import RunError

# With the folder's name, Ray adds about 80 bytes for its sockets, whose paths may have 103.
LONGEST_PARENT = 20


def new_session_folder() -> str:
    wanted = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    # Batch systems and macOS set a TMPDIR that is too long for a socket's path.
    fits = os.name == "nt" or len(os.fsencode(wanted)) <= LONGEST_PARENT
    for parent in (*[wanted] * fits, "/tmp", "/var/tmp", "/dev/shm", wanted):
        try:
            return os.path.abspath(tempfile.mkdtemp(prefix="gqap-", dir=parent))
        except OSError as error:
            cause = error.strerror
    raise RunError(f"Ray needs a folder in {wanted}, which cannot be made: {cause}")
