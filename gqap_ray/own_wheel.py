"""This installed package as a wheel, for hosts and reviewers that can get it from nowhere else."""

import base64
import hashlib
import io
import zipfile
from importlib import metadata
from pathlib import Path

from gqap_ray.errors import RunError
from gqap_ray.version import __version__

PACKAGE = Path(__file__).parent
WHEEL_NAME = f"gqap_ray-{__version__}-py3-none-any.whl"
_TAGS = "Wheel-Version: 1.0\nGenerator: gqap-ray\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def own_wheel() -> bytes:
    """Equal code gives equal bytes, by which `ray up` knows whether to install it again."""
    try:
        installed = metadata.distribution("gqap-ray")
    except metadata.PackageNotFoundError:
        raise RunError("gqap-ray must be installed, as by pip, to be packed for other hosts") from None
    info = f"gqap_ray-{__version__}.dist-info"
    files = {
        path.relative_to(PACKAGE.parent).as_posix(): path.read_bytes()
        for path in sorted(PACKAGE.rglob("*"))
        if path.is_file() and "__pycache__" not in path.relative_to(PACKAGE).parts
    }
    for name in ("METADATA", "entry_points.txt", "licenses/LICENSE"):
        files[f"{info}/{name}"] = (installed.read_text(name) or "").encode()
    files[f"{info}/WHEEL"] = _TAGS.encode()
    record = [f"{name},sha256={_digest(content)},{len(content)}\n" for name, content in files.items()]
    files[f"{info}/RECORD"] = "".join([*record, f"{info}/RECORD,,\n"]).encode()
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            (entry := zipfile.ZipInfo(name)).external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
