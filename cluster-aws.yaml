# gqap-ray on AWS, with spot workers that come and go with demand.
# NOT RUN: this file is checked against Ray's schema and source only. It needs `pip install boto3`, and the
# three YOUR_... values: an Ubuntu 24.04 image in your region, a security group and an instance profile.
# docs/cluster.md describes those, the rights of your AWS credentials, and the role that spot workers need.
cluster_name: gqap-aws
max_workers: 16
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-east-1
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

available_node_types:
  # On demand, as a sweep ends with its head. It runs no trajectories.
  head:
    resources: {CPU: 0}
    node_config:
      InstanceType: m7a.large
      ImageId: YOUR_IMAGE_ID
      # Without these, Ray opens SSH to the world, and gives the head all of your S3 and EC2.
      SecurityGroupIds: &groups [YOUR_SECURITY_GROUP_ID]
      IamInstanceProfile: {Name: YOUR_INSTANCE_PROFILE}
      BlockDeviceMappings: &disk
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 40}
  spot:
    min_workers: 0
    max_workers: 16
    resources: {}
    node_config:
      InstanceType: c7a.4xlarge
      ImageId: YOUR_IMAGE_ID
      SecurityGroupIds: *groups
      BlockDeviceMappings: *disk
      InstanceMarketOptions: {MarketType: spot}
head_node_type: head

# `ray up` makes a token in ~/.ray/auth_token and gives it to every node.
auth_mode: token

file_mounts:
  ~/gqap-ray/gqap_ray: gqap_ray
  ~/gqap-ray/pyproject.toml: pyproject.toml
  ~/gqap-ray/README.md: README.md
  ~/gqap-ray/LICENSE: LICENSE
rsync_exclude: [__pycache__]

setup_commands:
  - sudo apt-get -o DPkg::Lock::Timeout=300 update && sudo apt-get -o DPkg::Lock::Timeout=300 install -y python3-venv
  - test -x ~/gqap-ray/venv/bin/pip || python3 -m venv ~/gqap-ray/venv
  # pyproject.toml pins the version of Ray.
  - ~/gqap-ray/venv/bin/pip install --quiet --no-compile ~/gqap-ray
  - ~/gqap-ray/venv/bin/gqap compile
  # `ray down` runs a bare `ray stop` in a login shell, and reports success even if there is no such command.
  - >-
    grep -qs gqap-ray/venv ~/.bashrc
    || echo 'export PATH="$HOME/gqap-ray/venv/bin:$PATH" RAY_AUTH_MODE=token' >> ~/.bashrc

head_setup_commands:
  - ~/gqap-ray/venv/bin/pip install --quiet boto3

# Ray opens its temporary folder to all users, so on each host that folder lies within a private one.
head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n "$(ulimit -Hn)";
    RAY_TMPDIR=$(mktemp -d /tmp/gqap-XXXXXX) && export RAY_TMPDIR &&
    RAY_worker_niceness=0 ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - >-
    ulimit -n "$(ulimit -Hn)";
    RAY_TMPDIR=$(mktemp -d /tmp/gqap-XXXXXX) && export RAY_TMPDIR &&
    RAY_worker_niceness=0 ray start --address="$RAY_HEAD_IP:6379" --temp-dir="$RAY_TMPDIR/ray" --disable-usage-stats
