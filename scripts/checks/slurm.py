"""Try the batch script of `gqap cluster-file --slurm` under a real SLURM, on three nodes that are namespaces.

It submits a sweep, lets the job reach its time limit, submits it again, and expects each run stored once.
Needs Linux, root, slurm-wlm, munge and iproute2, and a checkout outside /tmp. It takes about five minutes.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

from common import require, require_programs, run, step, wait_for
from hosts import HOME, Host, become_laptop, inside_namespaces, is_inside, shell

import gqap_ray as gq

NODES, SEEDS = ("one", "two", "three"), 16
SPEC = f"""
instances = ["plant.json"]
seeds = {SEEDS}
time_limit = 8
workers = "auto"
"""
SETTINGS = """
ClusterName=gqap
SlurmctldHost=login
SlurmUser=root
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
ReturnToService=2
StateSaveLocation={home}/slurm
SlurmctldPidFile={home}/slurm/control.pid
SlurmctldLogFile={home}/slurm/control.log
SlurmdSpoolDir={home}/slurm/%n
SlurmdPidFile={home}/slurm/%n.pid
SlurmdLogFile={home}/slurm/%n.log
TaskProlog={home}/slurm/late.sh
NodeName={nodes} CPUs=1 RealMemory=4000
PartitionName=all Nodes=ALL Default=YES
"""
# One node joins late, as on a busy cluster.
LATE = "#!/bin/bash\nif [[ $SLURMD_NODENAME == two && $SLURM_STEP_ID == 0 ]]; then sleep 15; fi\n"


def start_slurm(scratch: Path) -> list[Host]:
    """This process's host is the login node and the controller. All nodes share its home."""
    become_laptop(scratch)
    (folder := HOME / "slurm").mkdir()
    (folder / "slurm.conf").write_text(SETTINGS.format(home=HOME, nodes=",".join(NODES)))
    (folder / "late.sh").write_text(LATE)
    (folder / "late.sh").chmod(0o755)
    addresses = [f"10.77.0.{10 + number} {name}" for number, name in enumerate(NODES)]
    (scratch / "hosts").write_text("\n".join(["127.0.0.1 localhost", "10.77.0.1 login", *addresses, ""]))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    for name in ("TMPDIR", "RAY_TMPDIR"):
        del os.environ[name]
    shell(f"""
        hostname login && mount --bind {scratch}/hosts /etc/hosts
        mkdir /run/munge && cd /run/munge && mungekey --create --keyfile key
        munged --force --key-file $PWD/key --log-file $PWD/log --seed-file $PWD/seed 2>/dev/null
        slurmctld
    """)
    return [
        Host(
            name, 10 + number, scratch, f"mount --bind {scratch / name}/tmp /tmp; slurmd -D 2>/dev/null", 6818
        )
        for number, name in enumerate(NODES)
    ]


def submit(nodes: list[Host], minutes: int) -> tuple[str, list[dict], list[dict]]:
    """The job's output, and the runs and trajectories that are stored after it."""
    sizes = f"--nodes={len(NODES)}", "--cpus-per-task=1", f"--time={minutes}"
    command = "sbatch", "--parsable", *sizes, "sweep.sbatch", "sweep.toml", "--out", "results"
    job = run(*command, cwd=HOME).strip()
    wait_for(lambda: all(node.processes("raylet/raylet") for node in nodes), "Ray runs on every node", 150)
    for node in nodes:
        require(not (found := node.open_to_others()), f"on {node.name}, others can use {found}")
    wait_for(lambda: not run("squeue", "--noheader").strip(), "the job ends", 60 * minutes + 120, 2)
    print(output := (HOME / f"slurm-{job}.out").read_text())
    print(*re.findall(r"(?:JobState|ExitCode)=\S+", run("scontrol", "show", "job", job)))
    wait_for(lambda: not any(node.ray_processes() for node in nodes), "Ray ends on every node", 30)
    require(not [path for node in nodes for path in node.home.glob("tmp/gqap-*")], "Ray's folders are left")
    runs, trajectories, _ = gq.load_results(HOME / "results")
    return output, runs.to_pylist(), trajectories.to_pylist()


def main() -> None:
    require_programs({"slurmd": "slurm-wlm", "munged": "munge", "ip": "iproute2"})
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    nodes = start_slurm(inside_namespaces())
    run("gqap", "compile")
    run("gqap", "generate", "cordeau", "plant.json", "--agents", 20, "--jobs", 100, cwd=HOME)
    run("gqap", "cluster-file", "--slurm", cwd=HOME)
    (HOME / "sweep.toml").write_text(SPEC)
    wait_for(lambda: run("sinfo", "--noheader", "--format=%t").split() == ["idle"], "the nodes are idle", 60)

    step("a job that is too short for the sweep")
    output, first, _ = submit(nodes, 3)
    done = {row["run_id"]: row["finished_at"] for row in first if row["status"] == "done"}
    require("the same command resumes" in output and 0 < len(done) < SEEDS, f"it was not cut off: {first}")
    require(len(first) == len(done) + 1, "the run that was under way is not saved")

    step("the same job again")
    _, runs, trajectories = submit(nodes, 6)
    require(sorted(row["seed"] for row in runs) == list(range(SEEDS)), "runs are missing or doubled")
    outcomes = {(row["status"], row["feasible"], row["workers"]) for row in runs}
    require(outcomes == {("done", True, len(NODES))}, f"wrong runs: {outcomes}")
    require(done.items() <= {(row["run_id"], row["finished_at"]) for row in runs}, "a run was done again")
    require(len(trajectories) == SEEDS * len(NODES), "trajectories are missing or doubled")
    require({row["node"] for row in trajectories} == set(NODES), "not every node got work")
    step("every check passed")


if __name__ == "__main__":
    try:
        main()
    except SystemExit as ending:
        if isinstance(ending.code, str) and is_inside():  # the logs vanish with the nodes
            subprocess.run(["tail", "-n", "15", *HOME.glob("slurm/*.log")])
        raise
