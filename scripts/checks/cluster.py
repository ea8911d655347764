"""Try a cluster file as a user would, on a head and two workers that are namespaces of this machine.

Needs Linux, root, sshd, rsync and iproute2. The hosts have no route out, so pip gets a folder of wheels.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import urllib.error
import urllib.request
from contextlib import suppress
from pathlib import Path

from common import ROOT, require, run, step, wait_for
from hosts import HOME, become_laptop, inside_namespaces, is_inside, ssh_host

# Each takes a moment, so that the runs spread over the hosts.
OWN_FILES = {
    "packing.py": """
def roomiest(instance):
    room, agents = instance.capacities.copy(), {}
    for job in (-instance.weights[0]).argsort():
        agents[int(job)] = agent = int(room.argmax())
        room[agent] -= instance.weights[agent, job]
    return agents
""",
    "mine.py": """
import time
from packing import roomiest
def solve(instance, run):
    time.sleep(0.5)
    return roomiest(instance)
def kick(instance, parent, mate, rng):
    return rng.permutation(parent)
""",
    "rival": '#!/bin/sh\nsleep 0.5; cp "$1" "$2"\n',
}
OWN_SPEC = """seeds = {seeds}
workers = 1
time_limit = 0.5
grace = 60
[configs.function]
solver = "mine.py:solve"
workers = {cpus}
[configs.program]
command = ["./rival", "{{initial}}", "{{solution}}"]
initial = "wide"
[configs.operator]
operators.kick = "mine.py:kick"
workers = {seeds}  # all CPUs, so that every host takes part
iterations = 20000  # on a busy host, a short time limit could pass before any operator is tried
time_limit = 120
"""


class Check:
    def __init__(self, scratch: Path, wheels: Path, from_checkout: bool) -> None:
        become_laptop(scratch)
        self.head, *self.workers = [
            ssh_host(name, 10 + i, scratch, wheels) for i, name in enumerate(("head", "one", "two"))
        ]
        self.cluster = HOME / "cluster.yaml"
        self.edit_checkouts_file() if from_checkout else self.write_file_from_a_wheel()
        self.all_cpus = 3 * len(os.sched_getaffinity(0))
        run("gqap", "generate", "cordeau", HOME / "elsewhere" / "ignored.txt")
        (HOME / ".gitignore").write_text("*.txt\n")

    def edit_checkouts_file(self) -> None:
        text = (ROOT / "cluster.yaml").read_text()
        text = text.replace("YOUR_HEAD_ADDRESS", self.head.address).replace("YOUR_USER_NAME", "root")
        workers = ", ".join(host.address for host in self.workers)
        self.cluster.write_text(text.replace("YOUR_WORKER_ADDRESSES", workers))

    def write_file_from_a_wheel(self) -> None:
        """The installed package is gone again before `ray up`, which must need only what was written."""
        step("gqap cluster-file, from an installed wheel")
        with tempfile.TemporaryDirectory() as site:
            flags = "--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-compile"
            run(sys.executable, "-m", "pip", "install", *flags, "--target", site, ROOT)
            python = "env", f"PYTHONPATH={site}", sys.executable
            found = run(*python, "-c", "import gqap_ray; print(gqap_ray.__file__)", cwd=HOME)
            require(found.startswith(site), f"it would use {found}")
            hosts = (host.address for host in (self.head, *self.workers))
            run(*python, "-m", "gqap_ray", "cluster-file", *hosts, "--user", "root", cwd=HOME)

    def spec(self, name: str, settings: str) -> Path:
        (path := HOME / f"{name}.toml").write_text(f'instances = ["elsewhere/*.txt"]\n{settings}\n')
        return path

    def gqap(self, *arguments: object, out: str, status: int = 0) -> str:
        return run("gqap", *arguments, "--cluster", self.cluster, "--out", HOME / out, status=status)

    def results(self, out: str) -> tuple[list[dict], list[dict]]:
        import gqap_ray

        runs, trajectories, _ = gqap_ray.load_results(HOME / out)
        return runs.to_pylist(), trajectories.to_pylist()

    def all_stages(self) -> None:
        try:
            for stage in (
                self.up_and_submit,
                self.own_code,
                self.private_folders,
                self.large_upload,
                self.token,
                self.faults,
                self.stop,
                self.plain_job,
                self.down,
            ):
                stage()
        except SystemExit:
            self.show_logs()
            raise

    def show_logs(self) -> None:
        """They vanish with the hosts."""
        for name in ("job-driver-*.log", "monitor.log"):
            for log in self.head.home.glob(f"tmp/gqap-*/ray/session_2*/logs/{name}"):
                print(f"-- {log.name}", *log.read_text(errors="replace").splitlines()[-30:], sep="\n")
        for host in (self.head, *self.workers):
            print(f"-- processes on {host.name}", *host.ray_processes(), sep="\n")

    def up_and_submit(self) -> None:
        step("ray up")
        for host in self.workers:
            host.set_connected(False)
        run("ray", "up", "--yes", self.cluster)
        # The head has shown the set-up from nothing. The workers show it on hosts that were set up before.
        for host in self.workers:
            (host.home / "gqap-ray").mkdir()
            run("cp", "--archive", "--link", self.head.home / "gqap-ray/venv", host.home / "gqap-ray")
            host.set_connected(True)
        step("gqap submit, before the workers have joined: the run needs every CPU of all three hosts")
        spec = self.spec(
            "wide", f"seeds = 2\ntime_limit = 1\nbound.time_limit = 1\nworkers = {self.all_cpus}"
        )
        require("[2/2]" in self.gqap("submit", spec, out="wide"), "progress was not streamed")
        runs, trajectories = self.results("wide")
        require(
            [(row["status"], row["instance"]) for row in runs] == [("done", "ignored")] * 2,
            f"wrong runs: {runs}",
        )
        require({row["node"] for row in trajectories} == {"head", "one", "two"}, "not every host got work")
        require(all(0 < row["lower_bound"] <= row["cost"] for row in runs), f"wrong bounds: {runs}")

    def own_code(self) -> None:
        step("a user's solver, program and operator, on hosts that never had their files")
        for name, text in OWN_FILES.items():
            (HOME / name).write_text(text)
            (HOME / name).chmod(0o755)
        spec = self.spec("own", OWN_SPEC.format(seeds=self.all_cpus, cpus=self.all_cpus // 3))
        self.gqap("submit", spec, out="own")
        runs, trajectories = self.results("own")
        require({(row["status"], row["feasible"]) for row in runs} == {("done", True)}, f"wrong runs: {runs}")
        for config in ("function", "program", "operator"):
            ids = {row["run_id"] for row in runs if row["config"] == config}
            rows = [row for row in trajectories if row["run_id"] in ids]
            require({row["node"] for row in rows} - {"head"}, f"only the head ran the {config}")
        require(all("kick" in row["operators"] for row in rows), "the operator was not tried")
        lone = self.spec("lone", f'solver = "mine.py:solve"\nworkers = {self.all_cpus // 3}')
        require("[1/1]" in self.gqap("submit", lone, out="lone"), "one run did not find a whole node")
        size = run("gqap", "sweep", spec, "--dry-run", "--out", HOME / "own")
        require(f"{len(runs)} are already done" in size, f"the runs have other ids here: {size}")
        require(len(list((HOME / "own/logs").iterdir())) == 2, "the head's log was not brought back")

    def private_folders(self) -> None:
        step("other users of the hosts can reach nothing of Ray's")
        for host in (self.head, *self.workers):
            require(list(host.home.glob("tmp/gqap-*/ray/session_2*")), f"{host.name} has no private folder")
            require(not (found := host.open_to_others()), f"on {host.name}, others can use {found}")

    def large_upload(self) -> None:
        from gqap_ray.cluster.head import Head

        step("instances past the 100 MiB of Ray's own upload")
        (bundle := HOME / "large").mkdir()
        (bundle / "0.npz").write_bytes(content := os.urandom(101 << 20))
        Head(self.cluster).upload(bundle, "~/large")
        require((self.head.home / "large/0.npz").read_bytes() == content, "the upload differs")

    def token(self) -> None:
        from gqap_ray.cluster.head import DASHBOARD_PORT, Head

        step("a request without the token")
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with Head(self.cluster).dashboard() as tunnel:
            for address, refusal in (
                (tunnel, "401"),
                (f"http://{self.head.address}:{DASHBOARD_PORT}", "refused"),
            ):
                try:
                    answer = f"status {direct.open(f'{address}/api/jobs/', timeout=10).status}"
                except urllib.error.URLError as error:
                    answer = str(error)
                require(refusal in answer, f"{address} answered: {answer}")

    def searching_nodes(self) -> set[str]:
        checkpoints = self.head.home.glob("gqap-results/*/checkpoints/*.json")
        with suppress(FileNotFoundError):
            return {
                record["node"] for path in checkpoints for record in json.loads(path.read_text())["records"]
            }
        return set()

    def faults(self) -> None:
        step("gqap submit --detach; then one node is killed and the other cut off")
        # As wide as the cluster: narrower runs could all go to the host whose actors are ready first.
        spec = self.spec("faults", f"workers = {self.all_cpus}\ntime_limit = 18")
        self.gqap("submit", spec, "--detach", out="faults")
        wait_for(lambda: {"one", "two"} <= self.searching_nodes(), "both workers search", 90)
        self.workers[0].kill_ray()
        self.workers[1].set_connected(False)
        require(self.gqap("status", out="faults").startswith("running"), "the status is not 'running'")
        wait_for(
            lambda: self.gqap("status", out="faults").startswith(("succeeded", "failed")),
            "the sweep ends",
            pause=5,
        )
        self.workers[1].set_connected(True)
        self.gqap("collect", out="faults")
        runs, trajectories = self.results("faults")
        require([(row["status"], row["feasible"]) for row in runs] == [("done", True)], f"wrong runs: {runs}")
        require(len(trajectories) == self.all_cpus, "trajectories are missing or doubled")
        require(runs[0]["restarts"] >= self.all_cpus * 2 // 3, f"the restarts were not recorded: {runs}")

    def stop(self) -> None:
        step("gqap stop")
        self.gqap("submit", self.spec("long", "time_limit = 600\nworkers = 1"), "--detach", out="long")
        wait_for(lambda: ": best " in self.gqap("status", out="long"), "the run reports a solution", pause=3)
        require(self.gqap("stop", out="long").startswith("stopped"), "the sweep did not stop")
        self.gqap("collect", out="long")
        require(
            [(row["status"], row["feasible"]) for row in self.results("long")[0]] == [("interrupted", True)],
            "not saved",
        )

    def plain_job(self) -> None:
        from gqap_ray.cluster.head import Head

        step("plain ray job submit, with a relative --out")
        (job := HOME / "job").mkdir()
        run("gqap", "generate", "own", job / "own.json")
        (job / "spec.toml").write_text('instances = ["own.json"]\ntime_limit = 0.2\n')
        with Head(self.cluster).dashboard() as tunnel:
            submit = [
                "env",
                "RAY_AUTH_MODE=token",
                "ray",
                "job",
                "submit",
                "--address",
                tunnel,
                "--working-dir",
                job,
            ]
            run(*submit, "--", "gqap", "sweep", "spec.toml", "--out", "plain")
        require(
            list(self.head.home.glob("gqap-results/plain/runs/*.parquet")),
            "the results are not in the home folder",
        )

    def down(self) -> None:
        wait_for(lambda: all(host.has_joined() for host in self.workers), "the workers are back")
        step("ray down")
        run("ray", "down", "--yes", self.cluster)
        hosts = [self.head, *self.workers]
        wait_for(lambda: not any(host.ray_processes() for host in hosts), "Ray ends on every host", 45)
        step("every check passed")


def collect_wheels(folder: Path) -> None:
    step("collecting wheels")
    download = [sys.executable, "-m", "pip", "download", "--quiet", "--dest", folder, ROOT, "hatchling"]
    # Asking the index takes a minute, so first see whether the folder has them all.
    if subprocess.run([*download, "--no-index", "--find-links", folder], capture_output=True).returncode:
        run(*download)


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument(
        "--wheels", type=Path, default=ROOT / "build" / "wheels", help="filled by pip first"
    )
    arguments.add_argument(
        "--checkout", action="store_true", help="use the checkout's cluster.yaml, and not `gqap cluster-file`"
    )
    options = arguments.parse_args()
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    if not is_inside():
        collect_wheels(options.wheels.resolve())
    Check(inside_namespaces(), options.wheels.resolve(), options.checkout).all_stages()


if __name__ == "__main__":
    main()
