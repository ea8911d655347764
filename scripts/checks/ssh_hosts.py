"""SSH hosts on one machine: each a network, PID and mount namespace with its own sshd, home and /tmp.

The caller must already be in a private network namespace, where the hosts' bridge is made.
"""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from gqap_ray.jit.cache import cache_folder

HOME = Path("/mnt")  # where each host, and the caller, sees its own home
BRIDGE = "gqap0"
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
    def __init__(self, name: str, number: int, scratch: Path, wheels: Path) -> None:
        self.name, self.address, self._link = name, f"10.77.0.{number}", f"gqap{number}"
        self.home = home = scratch / name
        for folder in ("wheels", "kernels", "tmp", ".config/pip"):
            (home / folder).mkdir(parents=True)
        (kernels := cache_folder()).mkdir(exist_ok=True)  # the checkout's, so that all compile only once
        shell(f"cp -r {HOME}/.ssh {home}")
        (home / "sshd_config").write_text(_SSHD_CONFIG.format(home=HOME))
        (home / ".config/pip/pip.conf").write_text(f"[global]\nno-index = true\nfind-links = {HOME}/wheels\n")
        # A plain Python, with neither Ray nor this package.
        (home / ".bashrc").write_text(
            f"export PATH={sys.base_prefix}/bin:$PATH NUMBA_CACHE_DIR={HOME}/kernels\n"
        )
        boot = f"""
            hostname {name}
            mount --bind {wheels} {home}/wheels && mount --bind {kernels} {home}/kernels
            mount --rbind {home} {HOME} && mount --bind {HOME}/tmp /tmp
            until ip link set in{number} up 2>/dev/null; do sleep 0.05; done
            ip link set lo up && ip addr add {self.address}/24 dev in{number}
            ip route add default via 10.77.0.1
            /usr/sbin/sshd -D -f {HOME}/sshd_config & wait
        """
        namespaces = [
            "unshare",
            "--net",
            "--pid",
            "--mount",
            "--uts",
            "--fork",
            "--mount-proc",
            "--kill-child",
        ]
        self._process = psutil.Popen([*namespaces, "bash", "-euc", boot])
        while not self._process.children():
            time.sleep(0.02)
        shell(f"""
            ip link add {self._link} type veth peer name in{number} netns {self._process.pid}
            ip link set {self._link} master {BRIDGE} up
        """)
        for _ in range(100):
            with suppress(OSError), socket.create_connection((self.address, 22), timeout=1):
                return
            time.sleep(0.1)
        raise SystemExit(f"sshd did not start on {name}")

    def processes(self, *words: str) -> list[psutil.Process]:
        """This host's live processes with any of the words in their command line."""
        found = []
        for process in self._process.children(recursive=True):
            with suppress(psutil.Error):
                command = " ".join(process.cmdline())
                found += [process] if any(word in command for word in words) else []
        return found

    def ray_processes(self) -> list[psutil.Process]:
        return self.processes("gqap-ray/venv", "ray::", "ray start")

    def has_joined(self) -> bool:
        return bool(self.processes("raylet/raylet")) and not self.processes("bin/ray start")

    def kill_ray(self) -> None:
        for process in self.ray_processes():
            with suppress(psutil.Error):
                process.send_signal(signal.SIGKILL)

    def set_connected(self, connected: bool) -> None:
        shell(f"ip link set {self._link} {'up' if connected else 'down'}")
