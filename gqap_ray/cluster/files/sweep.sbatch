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

# Other jobs may run a Ray on these nodes, so ours takes free ports and a folder of its own. Ray opens
# that folder to all users, so it lies within a private one. The path must be short, as it holds sockets.
folder=$(mktemp -d /tmp/gqap-XXXXXX)
client_port=$(python -c 'import socket; print(socket.create_server(("", 0)).getsockname()[1])')
node=(--num-cpus="$SLURM_CPUS_PER_TASK" --num-gpus=0 --min-worker-port=0 --max-worker-port=0
      --dashboard-agent-listen-port=0 --temp-dir="$folder/ray" --log-style=record --block)

end_ray() {
  kill $(jobs -p) 2>/dev/null || true
  wait
  srun --overlap --quiet rm -rf "$folder" || true
}
trap end_ray EXIT

# The folder ends with the job, so what its logs say goes into the job's output.
give_up() {
  echo "error: $1" >&2
  find "$folder" \( -name head.log -o -name workers.log -o -name '*.err' \) -size +0 -exec tail -v -n 30 {} + >&2
  exit 1
}

ray start --head --port=0 --ray-client-server-port="$client_port" --include-dashboard=false "${node[@]}" \
  >"$folder/head.log" 2>&1 &
starters=($!)
until [[ -s $folder/ray/ray_current_cluster ]]; do
  kill -0 $! 2>/dev/null || give_up "Ray did not start"
  sleep 1
done
address=$(<"$folder/ray/ray_current_cluster")

if ((others = SLURM_JOB_NUM_NODES - 1)); then
  srun --nodes=$others --ntasks=$others --cpus-per-task="$SLURM_CPUS_PER_TASK" --exclude="$SLURMD_NODENAME" \
    bash -c '{ mkdir -m 700 "$0" || [[ -O $0 && ! -L $0 ]]; } && exec ray start "$@"' \
    "$folder" --address="$address" "${node[@]}" >"$folder/workers.log" 2>&1 &
  starters+=($!)
fi

# `workers = "auto"` counts the CPUs that have joined, so all must be there first.
timeout 600 python - "$address" "$SLURM_JOB_NUM_NODES" <<'END' &
import sys, time, ray
ray.init(sys.argv[1], logging_level="ERROR")
while sum(node["Alive"] for node in ray.nodes()) < int(sys.argv[2]):
    time.sleep(1)
END
while kill -0 $! 2>/dev/null; do
  for starter in "${starters[@]}"; do
    kill -0 "$starter" 2>/dev/null || give_up "Ray ended before all nodes had joined"
  done
  sleep 1
done
wait $! || give_up "not all $SLURM_JOB_NUM_NODES nodes have joined Ray in 10 minutes"

gqap sweep "$@" --address "$address" &
sweep=$!
trap 'kill -TERM $sweep' TERM
# A signal ends the first wait, and the second lets the sweep save.
wait $sweep || wait $sweep
