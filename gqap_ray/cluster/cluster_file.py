"""The files that start a cluster: Ray's for SSH hosts, and a batch script for SLURM."""

import json
import re
from collections import Counter
from pathlib import Path
from string import Template

from gqap_ray.errors import InputError
from gqap_ray.own_wheel import WHEEL_NAME

FILES = Path(__file__).parent / "files"
# Ray puts these into shell commands unquoted.
_NAME, _PATH = re.compile(r"\w[\w.-]*", re.ASCII), re.compile(r"[\w~/.][\w/.:\\+@=,-]*")


class _Form(Template):
    delimiter = "@"  # the commands are full of dollars


def hosts_file(hosts: list[str], user: str, key: str, wheel: Path) -> str:
    """The first host is the head."""
    for host in hosts:
        if not _NAME.fullmatch(host):
            hint = "; give the user's name with --user" if "@" in host else ""
            raise InputError(f"'{host}' is neither a host's name nor an IPv4 address{hint}")
    host, uses = Counter(hosts).most_common(1)[0]
    if uses > 1:
        raise InputError(f"the host {host} is listed {uses} times")
    if not _NAME.fullmatch(user):
        raise InputError(f"--user: Ray cannot log in as '{user}'; use letters, digits, dots and dashes")
    if not key.startswith("~"):
        key = str(Path(key).absolute())
    if not _PATH.fullmatch(key):
        raise InputError(f"--key: Ray cannot use '{key}'; put the key on a path without spaces or quotes")
    values = {"head": hosts[0], "workers": hosts[1:], "user": user, "key": key, "source": str(wheel)}
    values["name"] = f"gqap-{hosts[0]}"
    quoted = {name: json.dumps(value, ensure_ascii=False) for name, value in values.items()}
    return _Form((FILES / "hosts.yaml.in").read_text(encoding="utf-8")).substitute(quoted, wheel=WHEEL_NAME)


def slurm_file() -> str:
    return (FILES / "sweep.sbatch").read_text(encoding="utf-8")
