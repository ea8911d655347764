"""Hosts on one machine: each a network, PID and mount namespace with its own name, /tmp and daemon.

`inside_namespaces` gives the caller a private network, where the hosts' bridge is made.
"""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from common import PRIVATE, require

from gqap_ray.jit.cache import cache_folder

HOME = Path("/mnt")  # where each host, and the caller, sees its own home
BRIDGE, SCRATCH = "gqap0", "GQAP_CHECK_SCRATCH"
_SSHD_CONFIG = """
HostKey {home}/.ssh/id_ed25519
AuthorizedKeysFile {home}/.ssh/id_ed25519.pub
PermitRootLogin yes
StrictModes no
UsePAM no
PidFile none
"""


def shell(script: str) -> None:
    subprocess.run(["bash", "-euc", script], check=True)


def is_inside() -> bool:
    return SCRATCH in os.environ


def inside_namespaces() -> Path:
    """Starts this script again, cut off from all networks. Only that copy returns, with a scratch folder."""
    if scratch := os.environ.get(SCRATCH):
        require(list(psutil.net_if_addrs()) in ([], ["lo"]), "this is no fresh network namespace")
        os.environ["RAY_TMPDIR"] = os.environ["TMPDIR"] = scratch
        return Path(scratch)
    require(os.geteuid() == 0, "making namespaces needs root")
    # Not under the checkout or TMPDIR: the path of SSH's control socket must be short.
    with tempfile.TemporaryDirectory(dir="/var/tmp") as scratch:
        variables = os.environ | {SCRATCH: scratch}
        sys.exit(subprocess.call([*PRIVATE, "--uts", sys.executable, *sys.argv], env=variables))


def become_laptop(scratch: Path) -> None:
    """Make the bridge, a key, and a home for root that is not the real one."""
    laptop = scratch / "laptop"
    (laptop / ".ssh").mkdir(parents=True)
    (scratch / "passwd").write_text(
        f"root:*:0:0::{HOME}:/bin/bash\nsshd:*:101:65534::/run/sshd:/usr/sbin/nologin\n"
    )
    shell(f"""
        ip link set lo up
        ip link add {BRIDGE} type bridge && ip addr add 10.77.0.1/24 dev {BRIDGE} && ip link set {BRIDGE} up
        ssh-keygen -q -t ed25519 -N '' -f {laptop}/.ssh/id_ed25519
        mount --bind {scratch}/passwd /etc/passwd && mount --bind {laptop} {HOME}
        mount -t tmpfs tmpfs /run && mkdir /run/sshd
    """)
    os.environ["HOME"] = str(HOME)


class Host:
    """`daemon` is a shell script that ends in the host's one service, which listens on `port`."""

    def __init__(self, name: str, number: int, scratch: Path, daemon: str, port: int) -> None:
        self.name, self.address, self._link = name, f"10.77.0.{number}", f"gqap{number}"
        self.home = scratch / name
        (self.home / "tmp").mkdir(parents=True)
        boot = f"""
            hostname {name}
            until ip link set in{number} up 2>/dev/null; do sleep 0.05; done
            ip link set lo up && ip addr add {self.address}/24 dev in{number}
            ip route add default via 10.77.0.1
            {daemon} & wait
        """
        self._process = psutil.Popen([*PRIVATE, "--uts", "bash", "-euc", boot])
        while not self._process.children():
            time.sleep(0.02)
        shell(f"""
            ip link add {self._link} type veth peer name in{number} netns {self._process.pid}
            ip link set {self._link} master {BRIDGE} up
        """)
        for _ in range(300):
            with suppress(OSError), socket.create_connection((self.address, port), timeout=1):
                return
            time.sleep(0.1)
        raise SystemExit(f"nothing listens on port {port} of {name}")

    def processes(self, *words: str) -> list[psutil.Process]:
        """This host's live processes with any of the words in their command line."""
        found = []
        for process in self._process.children(recursive=True):
            with suppress(psutil.Error):
                command = " ".join(process.cmdline())
                found += [process] if any(word in command for word in words) else []
        return found

    def ray_processes(self) -> list[psutil.Process]:
        return self.processes("gqap-ray/venv", "site-packages/ray/", "ray::", "ray start")

    def open_to_others(self) -> list[str]:
        """What Ray or we keep in its /tmp without closing it. SSH's sockets there are private themselves."""
        return [
            path.name
            for path in (self.home / "tmp").iterdir()
            if path.name.startswith(("ray", "gqap")) and path.is_dir() and path.stat().st_mode & 0o077
            if not path.name.startswith("ray_ssh_")
        ]

    def has_joined(self) -> bool:
        return bool(self.processes("raylet/raylet")) and not self.processes("bin/ray start")

    def kill_ray(self) -> None:
        for process in self.ray_processes():
            with suppress(psutil.Error):
                process.send_signal(signal.SIGKILL)

    def set_connected(self, connected: bool) -> None:
        shell(f"ip link set {self._link} {'up' if connected else 'down'}")


def ssh_host(name: str, number: int, scratch: Path, wheels: Path) -> Host:
    """With a home of its own, and a plain Python that has neither Ray nor this package."""
    home = scratch / name
    for folder in ("wheels", "kernels", ".config/pip"):
        (home / folder).mkdir(parents=True)
    (kernels := cache_folder()).mkdir(exist_ok=True)  # the checkout's, so that all compile only once
    shell(f"cp -r {HOME}/.ssh {home}")
    (home / "sshd_config").write_text(_SSHD_CONFIG.format(home=HOME))
    (home / ".config/pip/pip.conf").write_text(f"[global]\nno-index = true\nfind-links = {HOME}/wheels\n")
    (home / ".bashrc").write_text(f"export PATH={sys.base_prefix}/bin:$PATH NUMBA_CACHE_DIR={HOME}/kernels\n")
    daemon = f"""
        mount --bind {wheels} {home}/wheels && mount --bind {kernels} {home}/kernels
        mount --rbind {home} {HOME} && mount --bind {HOME}/tmp /tmp
        /usr/sbin/sshd -D -f {HOME}/sshd_config"""
    return Host(name, number, scratch, daemon, 22)
