"""What can be checked without hosts. scripts/checks/cluster.py runs the real thing."""

import sys
import types
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
import yaml

from gqap_ray.api import lasting_folder
from gqap_ray.version import source_digest
from tests.support import ROOT


@pytest.mark.parametrize("name", ["cluster.yaml", "cluster-aws.yaml"])
def test_the_cluster_files_meet_rays_schema(name):
    from ray.autoscaler._private.util import prepare_config, validate_config

    config = yaml.safe_load((ROOT / name).read_text())
    validate_config(prepare_config(config))
    assert config["auth_mode"] == "token"
    assert "--dashboard-host=127.0.0.1" in config["head_start_ray_commands"][-1]
    assert all((ROOT / source).exists() for source in config["file_mounts"].values())


def test_ray_makes_no_security_group_and_no_role_of_its_own():
    config = yaml.safe_load((ROOT / "cluster-aws.yaml").read_text())
    nodes = {name: kind["node_config"] for name, kind in config["available_node_types"].items()}
    assert all("SecurityGroupIds" in node for node in nodes.values())
    assert "IamInstanceProfile" in nodes[config["head_node_type"]]


def test_a_python_that_is_too_new_gets_one_line(monkeypatch):
    import environment

    (oldest, newest), project = (
        (environment.OLDEST, environment.NEWEST),
        (ROOT / "pyproject.toml").read_text(),
    )
    assert f'requires-python = ">=3.{oldest[1]},<3.{newest[1] + 1}"' in project
    monkeypatch.setattr(environment, "sys", types.SimpleNamespace(version_info=(3, 99, 0), exit=sys.exit))
    with pytest.raises(SystemExit, match=r"needs Python 3.11 to .* this is 3.99$"):
        environment.prepared()


def test_results_never_land_in_a_jobs_temporary_folder():
    temporary = Path("/ray/session/runtime_resources/working_dir_files/_ray_pkg_1/out/a")
    assert lasting_folder(temporary) == Path.home() / "gqap-results" / "out" / "a"
    assert lasting_folder("s3://bucket/runtime_resources/x") == "s3://bucket/runtime_resources/x"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ((ROOT / "cluster.yaml").read_text(), "put your hosts' addresses"),
        ("a: [", "not valid YAML"),
        ("a: 1", "needs"),
    ],
)
def test_a_bad_cluster_file(gqap, tmp_path, text, message):
    (tmp_path / "cluster.yaml").write_text(text)
    outcome = gqap("status", "--out", "results")
    assert (outcome.status, message in outcome.err) == (2, True)


def test_a_written_file_is_the_checkouts_but_for_the_hosts_and_how_it_installs(gqap, tmp_path):
    from ray.autoscaler._private.util import prepare_config, validate_config

    outcome = gqap("cluster-file", "10.0.0.1", "no", "1.10", "--user", "1234", "--key", "key")
    assert (outcome.status, "there is no key" in outcome.err) == (0, True)
    written, shipped = (yaml.safe_load((home / "cluster.yaml").read_text()) for home in (tmp_path, ROOT))
    validate_config(prepare_config(written))
    assert written["provider"] == {"type": "local", "head_ip": "10.0.0.1", "worker_ips": ["no", "1.10"]}
    assert written["auth"] == {"ssh_user": "1234", "ssh_private_key": str(tmp_path / "key")}
    assert all(Path(source).is_file() for source in written["file_mounts"].values())
    for config in (written, shipped):
        config["setup_commands"] = [line for line in config["setup_commands"] if "pip install" not in line]
        for key in ("cluster_name", "provider", "auth", "file_mounts", "rsync_exclude"):
            config.pop(key, None)
    assert written == shipped


def test_each_cluster_has_a_name_of_its_own(gqap, tmp_path):
    for head in ("10.0.0.1", "10.0.0.2"):
        assert gqap("cluster-file", head, "--out", f"{head}.yaml").status == 0
    names = {yaml.safe_load(path.read_text())["cluster_name"] for path in tmp_path.glob("*.yaml")}
    assert names == {"gqap-10.0.0.1", "gqap-10.0.0.2"}


def test_the_wheel_holds_this_code_and_its_needs(gqap, tmp_path):
    assert gqap("cluster-file", "head").status == gqap("cluster-file", "head").status == 0
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")
    assert source_digest(site / "gqap_ray") == source_digest(ROOT / "gqap_ray")
    (packed,) = metadata.distributions(path=[str(site)])
    assert packed.requires == metadata.requires("gqap-ray")
    assert [point.name for point in packed.entry_points] == ["gqap"]
    assert {"best_known.csv", "page.html", "sweep.sbatch"} <= {file.name for file in packed.files}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "name the hosts"),
        (["me@head"], "--user"),
        (["a; reboot"], "neither a host's name"),
        (["a", "b", "a"], "listed 2 times"),
        (["a", "--user", "$(id)"], "cannot log in"),
        (["a", "--key", "my key"], "without spaces"),
        (["a", "--slurm"], "takes no hosts"),
        (["a", "--out", "mine.yaml"], "exists and differs"),
        (["--slurm", "--out", "mine.yaml"], "exists and differs"),
    ],
)
def test_what_cluster_file_refuses_leaves_no_file(gqap, tmp_path, arguments, message):
    (mine := tmp_path / "mine.yaml").write_text("edited")
    outcome = gqap("cluster-file", *arguments)
    assert (outcome.status, message in outcome.err) == (2, True)
    assert (list(tmp_path.iterdir()), mine.read_text()) == ([mine], "edited")
