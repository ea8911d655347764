"""If one of these fails after an upgrade of Ray, `gqap_ray/cluster/ray_internals.py` must follow."""

import inspect

import pytest
from ray._private import node, ray_constants, services, worker

from gqap_ray.cluster import ray_internals


@pytest.mark.parametrize(
    ("name", "reader"), [(ray_internals.UV_HOOK, worker), (ray_internals.LISTEN_ON_NETWORK, services)]
)
def test_ray_still_has_and_reads_the_switch(name, reader):
    assert f"ray_constants.{name}" in inspect.getsource(reader), (
        f"Ray no longer reads {name} in {reader.__name__}"
    )
    before = getattr(ray_constants, name)
    with ray_internals.switched_off(name):
        assert getattr(ray_constants, name) is False
    assert getattr(ray_constants, name) == before


@pytest.mark.parametrize("name", ray_internals.UNNEEDED_STARTS)
def test_ray_still_starts_its_helpers_by_these_methods(name):
    assert f"self.{name}(" in inspect.getsource(node.Node)
