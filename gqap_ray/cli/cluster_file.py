"""The command that writes the file which starts a cluster."""

import getpass
import os
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gqap_ray.cli.console import show, warn
from gqap_ray.errors import InputError

DEFAULT_KEY = "~/.ssh/id_ed25519"


def cluster_file(
    hosts: Annotated[
        list[str] | None, Argument(metavar="HEAD [WORKER]...", help="The hosts' names or addresses.")
    ] = None,
    user: Annotated[str | None, Option(help="Your name on the hosts; by default, that here.")] = None,
    key: Annotated[
        str | None, Option(metavar="FILE", help=f"Your private SSH key; by default, {DEFAULT_KEY}.")
    ] = None,
    slurm: Annotated[bool, Option("--slurm", help="Write a batch script for SLURM instead.")] = False,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="By default, cluster.yaml or sweep.sbatch.")
    ] = None,
) -> None:
    """Write the file for `ray up` on your hosts, or for `sbatch`."""
    from gqap_ray.cluster.cluster_file import hosts_file, slurm_file
    from gqap_ray.formats.files import write_bytes
    from gqap_ray.own_wheel import WHEEL_NAME, own_wheel

    out = out or Path("sweep.sbatch" if slurm else "cluster.yaml")
    if slurm and (hosts or user or key):
        raise InputError("--slurm takes no hosts, --user or --key, since SLURM provides the nodes")
    if slurm:
        write_bytes(out, _unless_edited(out, slurm_file()))
        show(f"wrote {out}; set its sizes, and run: sbatch {shlex.quote(str(out))} SPEC.toml --out DIR")
        return
    if not hosts:
        raise InputError("name the hosts, the head first, as in: gqap cluster-file 10.0.0.1 10.0.0.2")
    wheel, key = out.absolute().parent / WHEEL_NAME, key or DEFAULT_KEY
    text = _unless_edited(out, hosts_file(hosts, user or getpass.getuser(), key, wheel))
    write_bytes(wheel, own_wheel())
    write_bytes(out, text)
    if not os.path.isfile(os.path.expanduser(key)):
        warn(f"there is no key {key}; `ssh-keygen -t ed25519` makes one, and --key names another")
    show(f"wrote {out} and {WHEEL_NAME}, which it installs; now run: ray up {shlex.quote(str(out))}")


def _unless_edited(path: Path, text: str) -> bytes:
    """A file that says something else may hold the user's own settings."""
    from gqap_ray.formats.files import read_bytes

    if path.exists() and read_bytes(path) != text.encode():
        raise InputError(f"{path} exists and differs; delete it first, or choose another name with --out")
    return text.encode()
