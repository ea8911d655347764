# gqap-ray on your own SSH hosts. Edit the YOUR_... values; then, from this folder:
#
#     ray up cluster.yaml
#     gqap submit SPEC.toml --cluster cluster.yaml --out DIR
#     ray down cluster.yaml
#
# Every host needs Linux with bash, rsync, pgrep and the same python3 (3.11 to 3.14, with venv). See docs/cluster.md.
# Ray keeps its record of a cluster under this name, so no two may share it.
cluster_name: gqap-YOUR_HEAD_ADDRESS

provider:
  type: local
  head_ip: YOUR_HEAD_ADDRESS
  worker_ips: [YOUR_WORKER_ADDRESSES]

auth:
  ssh_user: YOUR_USER_NAME
  # Ray copies this key to the head, which uses it to set up the workers.
  ssh_private_key: ~/.ssh/id_ed25519

# `ray up` makes a token in ~/.ray/auth_token and gives it to every node.
auth_mode: token

file_mounts:
  ~/gqap-ray/gqap_ray: gqap_ray
  ~/gqap-ray/pyproject.toml: pyproject.toml
  ~/gqap-ray/README.md: README.md
  ~/gqap-ray/LICENSE: LICENSE
rsync_exclude: [__pycache__]

setup_commands:
  - test -x ~/gqap-ray/venv/bin/pip || python3 -m venv ~/gqap-ray/venv
  # pyproject.toml pins the version of Ray.
  - ~/gqap-ray/venv/bin/pip install --quiet --no-compile ~/gqap-ray
  - ~/gqap-ray/venv/bin/gqap compile
  # `ray down` runs a bare `ray stop` in a login shell, and reports success even if there is no such command.
  - >-
    grep -qs gqap-ray/venv ~/.bashrc
    || echo 'export PATH="$HOME/gqap-ray/venv/bin:$PATH" RAY_AUTH_MODE=token' >> ~/.bashrc

# Ray opens its temporary folder to all users, so on each host that folder lies within a private one.
# With the newer autoscaler, own hosts never join. `ray down` stops only the head: the workers
# end when they have missed it for the reconnect timeout.
head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n "$(ulimit -Hn)";
    RAY_TMPDIR=$(mktemp -d /tmp/gqap-XXXXXX) && export RAY_TMPDIR &&
    RAY_enable_autoscaler_v2=0 RAY_worker_niceness=0 RAY_gcs_rpc_server_reconnect_timeout_s=15
    ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml

# Ray's helpers would outlive the raylet, so all get a process group of their own, which is ended with it.
worker_start_ray_commands:
  - ray stop
  - >-
    ulimit -n "$(ulimit -Hn)";
    RAY_TMPDIR=$(mktemp -d /tmp/gqap-XXXXXX) && export RAY_TMPDIR &&
    RAY_worker_niceness=0 RAY_gcs_rpc_server_reconnect_timeout_s=15 setsid --wait bash -c '
    ray start --address="$RAY_HEAD_IP:6379" --temp-dir="$RAY_TMPDIR/ray" --disable-usage-stats || kill -KILL 0;
    (until pgrep --pgroup 0 --exact raylet; test $? = 1; do sleep 1; done; kill -KILL 0) &>/dev/null </dev/null &'
