#!/bin/bash
# A gqap-ray sweep inside a SLURM allocation. With the environment active that has `gqap`:
#
#     sbatch sweep.sbatch SPEC.toml --out DIR
#
# All nodes must see that environment. The sweep saves shortly before the time limit, and the same
# command resumes it. Edit the sizes below, or override them, as in `sbatch --nodes=8 ...`.
#SBATCH --job-name=gqap
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=2G
#SBATCH --time=02:00:00
#SBATCH --signal=B:TERM@60
set -euo pipefail

if ! python -c 'import gqap_ray' || (($# == 0)); then
  echo "usage, in the environment that has gqap: sbatch sweep.sbatch SPEC.toml --out DIR" >&2
  exit 2
fi
token=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_MODE=token RAY_AUTH_TOKEN=$token RAY_worker_niceness=0 RAY_USAGE_STATS_ENABLED=0
ulimit -n "$(ulimit -Hn)"

# Other jobs may run a Ray on these nodes, so ours takes free ports and a folder of its own.
# The folder's path must be short, as it holds sockets.
folder=$(mktemp -d /tmp/gqap-XXXXXX)
node=(--num-cpus="$SLURM_CPUS_PER_TASK" --num-gpus=0 --min-worker-port=0 --max-worker-port=0
      --dashboard-agent-listen-port=0 --log-style=record --block)

end_ray() {
  kill $(jobs -p) 2>/dev/null || true
  wait
  srun --overlap --quiet rm -rf "$folder" || true
}
trap end_ray EXIT

ray start --head --port=0 --include-dashboard=false --temp-dir="$folder" "${node[@]}" >"$folder/head.log" 2>&1 &
until [[ -s $folder/ray_current_cluster ]]; do
  kill -0 $! 2>/dev/null || { cat "$folder/head.log"; exit 1; }
  sleep 1
done
address=$(<"$folder/ray_current_cluster")

if ((others = SLURM_JOB_NUM_NODES - 1)); then
  srun --nodes=$others --ntasks=$others --cpus-per-task="$SLURM_CPUS_PER_TASK" --exclude="$SLURMD_NODENAME" \
    ray start --address="$address" "${node[@]}" >"$folder/workers.log" 2>&1 &
fi

# `workers = "auto"` counts the CPUs that have joined, so all must be there first.
python - "$address" "$SLURM_JOB_NUM_NODES" <<'END' || { tail -n 30 "$folder/workers.log"; exit 1; }
import sys, time, ray
ray.init(sys.argv[1], logging_level="ERROR")
deadline = time.monotonic() + 600
while (joined := sum(node["Alive"] for node in ray.nodes())) < int(sys.argv[2]):
    if time.monotonic() > deadline:
        sys.exit(f"error: only {joined} of {sys.argv[2]} nodes have joined Ray in 10 minutes")
    time.sleep(1)
END

gqap sweep "$@" --address "$address" &
sweep=$!
trap 'kill -TERM $sweep' TERM
# A signal ends the first wait, and the second lets the sweep save.
wait $sweep || wait $sweep
