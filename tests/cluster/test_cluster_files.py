"""What can be checked without hosts. scripts/checks/cluster.py runs the real thing."""

import sys
import types
from pathlib import Path

import pytest
import yaml

from gqap_ray.api import lasting_folder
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
