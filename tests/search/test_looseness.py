from types import SimpleNamespace

import pytest

from gqap_ray.search.improvers.multilevel.looseness import Looseness


def loose_share(irregular, loose_child, firm_child):
    """Of the time, where each child of a kind has the same effort and gain."""
    looseness = Looseness(SimpleNamespace(model=SimpleNamespace(irregular=irregular)))
    spent = {True: 0.0, False: 0.0}
    while sum(spent.values()) < 100:
        effort, gain = loose_child if looseness.loose else firm_child
        spent[looseness.loose] += effort
        looseness.note(effort, gain)
    return spent[True] / sum(spent.values())


def test_a_mesh_has_no_loose_children():
    assert loose_share(False, (1, 1), (1, 0)) == 0


def test_firm_children_get_most_of_the_time_where_they_gain_as_much_in_less():
    assert 0.1 < loose_share(True, (1, 0.5), (0.1, 0.5)) < 0.4


@pytest.mark.parametrize("gain", [0, 0.5])
def test_loose_children_keep_the_time_unless_firm_ones_gain(gain):
    assert 0.8 < loose_share(True, (1, gain), (0.1, 0)) < 0.92
