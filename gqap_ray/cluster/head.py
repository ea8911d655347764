"""Reaching the head node of a cluster file over SSH."""

import os
import socket
import subprocess
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import yaml

from gqap_ray.errors import InputError, RunError, about
from gqap_ray.formats.files import read_text

DASHBOARD_PORT = 8265
_SSH_OPTIONS = (
    "BatchMode=yes",
    "ConnectTimeout=15",
    "ExitOnForwardFailure=yes",
    "ServerAliveInterval=5",
    "StrictHostKeyChecking=accept-new",
    "LogLevel=ERROR",
)


class Head:
    def __init__(self, cluster_file: Path) -> None:
        with about(cluster_file):
            try:
                config = yaml.safe_load(read_text(cluster_file))
                self.address, auth = _address_and_auth(config, cluster_file)
                self._ssh = ["ssh", "-l", str(auth["ssh_user"])]
            except yaml.YAMLError as error:
                raise InputError(f"not valid YAML: {' '.join(str(error).split())}") from None
            except (KeyError, TypeError):
                raise InputError(
                    "a cluster file needs provider.type, auth.ssh_user and, for own hosts, provider.head_ip"
                ) from None
            if self.address.startswith("YOUR_"):
                raise InputError("put your hosts' addresses and your user name in it, and run `ray up` first")
        self.uses_token = config.get("auth_mode", "token") == "token"
        options = [
            *_SSH_OPTIONS,
            *([f"ProxyCommand={auth['ssh_proxy_command']}"] if "ssh_proxy_command" in auth else []),
        ]
        self._ssh += [part for option in options for part in ("-o", option)]
        if "ssh_private_key" in auth:
            self._ssh += ["-i", os.path.expanduser(auth["ssh_private_key"])]

    def _start(
        self, flags: list[str], command: str, stdout: Any, stdin: Any = subprocess.PIPE
    ) -> subprocess.Popen[bytes]:
        try:
            arguments = [*self._ssh, *flags, "--", self.address, command]
            return subprocess.Popen(arguments, stdin=stdin, stdout=stdout, stderr=subprocess.PIPE)
        except OSError as error:
            raise RunError(f"cannot run ssh: {error.strerror}") from None

    def run(self, command: str, output: Path) -> tuple[int, str]:
        """The exit status and messages of a shell command, whose output goes to a file."""
        with output.open("wb") as file, self._start([], command, file) as process:
            messages = process.communicate()[1].decode(errors="replace").strip()
        return process.returncode, messages

    def upload(self, folder: Path, place: str) -> None:
        """In place of what is there. Ray's own upload ends at 100 MiB."""
        command = f"rm -rf {place} && mkdir -p {place} && tar xf - -C {place}"
        with tempfile.TemporaryFile() as archive:
            with tarfile.open(fileobj=archive, mode="w") as tar:
                for path in folder.iterdir():
                    tar.add(path, path.name)
            archive.seek(0)
            with self._start([], command, subprocess.DEVNULL, archive) as process:
                messages = process.communicate()[1].decode(errors="replace").strip()
        if process.returncode:
            raise RunError(f"cannot copy the instances to {self.address}: {messages}")

    @contextmanager
    def dashboard(self) -> Iterator[str]:
        """A loopback address here that leads to the head's dashboard, which listens only on its loopback."""
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        # `cat` ends when our end of the pipe closes, so the tunnel cannot outlive this process.
        with self._start(
            ["-L", f"127.0.0.1:{port}:127.0.0.1:{DASHBOARD_PORT}"], "cat", subprocess.DEVNULL
        ) as tunnel:
            try:
                self._await_port(tunnel, port)
                yield f"http://127.0.0.1:{port}"
            finally:
                tunnel.terminate()

    def _await_port(self, tunnel: subprocess.Popen[bytes], port: int) -> None:
        deadline = time.perf_counter() + 60
        while tunnel.poll() is None and time.perf_counter() < deadline:
            with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
                return
            time.sleep(0.1)
        tunnel.terminate()
        messages = tunnel.communicate()[1].decode(errors="replace").strip()
        raise RunError(f"cannot reach the head at {self.address}: {messages}")


def _address_and_auth(config: dict[str, Any], cluster_file: Path) -> tuple[str, dict[str, Any]]:
    provider = config["provider"]
    if provider["type"] == "local":
        return str(provider.get("external_head_ip") or provider["head_ip"]), config["auth"]
    from ray.autoscaler import sdk

    try:
        # Ray's cache of configurations lies where any user can write, and one may name a proxy command.
        auth = sdk.bootstrap_config(config, no_config_cache=True)["auth"]
        return sdk.get_head_node_ip(str(cluster_file)), auth
    except Exception as error:
        raise RunError(f"{cluster_file}: cannot find its head node; did `ray up` finish? {error}") from None
