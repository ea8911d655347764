"""The plan page of each recipe, in a real browser."""

import numpy as np
import pytest
from scipy import sparse

import gqap_ray as gq
from gqap_ray.formats.plan.chart import COLOURS
from gqap_ray.formats.plan.tables import PlanTables
from gqap_ray.formats.solutions import write_plan
from tests.support import HOSTILE, ROOT, opened

EXAMPLES = ROOT / "examples"


def shown(browser, tmp_path, instance, **keys):
    result = gq.solve(instance, workers=1, iterations=20_000, **keys)
    result.save(tmp_path / "plan.html")
    return result, opened(browser, tmp_path / "plan.html")


def searched(page, text):
    page.get_by_role("searchbox").fill(text)
    cards = page.locator(".agent:visible").all()
    return {card.locator("h3").inner_text(): card.locator(".job").all_inner_texts() for card in cards}


def holds(area, disc):
    outer, inner = area.bounding_box(), disc.bounding_box()
    return all(
        0 < inner[axis] - outer[axis] < outer[size] for axis, size in (("x", "width"), ("y", "height"))
    )


def test_racks_are_drawn_with_what_moved(browser, tmp_path):
    instance = gq.read(EXAMPLES / "racks")
    result, page = shown(browser, tmp_path, instance, initial=EXAMPLES / "racks-today.csv", max_moves=5)
    assert sorted(page.locator(".moved").all_inner_texts()) == sorted(move.job for move in result.moves)
    assert page.locator("path.move").count() == len({(move.source, move.target) for move in result.moves}) > 0
    inside = [
        [holds(rack, disc) for disc in page.locator("svg g").all()] for rack in page.locator(".zone").all()
    ]
    assert inside == np.repeat(np.eye(3, dtype=bool), 3, axis=1).tolist()
    assert searched(page, " CACHE") == {result.by_name()["cache"]: ["cache"]}
    assert list(searched(page, "rack b")) == ["b1", "b2", "b3"]
    assert page.locator("#marks circle").count() == 3
    assert (searched(page, "nothing"), len(searched(page, ""))) == ({}, 9)
    page.locator("svg g circle").nth(8).click()
    assert page.locator(".agent:visible h3").all_inner_texts() == ["c3"]


def test_floors_stand_side_by_side(browser, tmp_path):
    page = shown(browser, tmp_path, gq.read(EXAMPLES / "two-floors"))[1]
    inside = [
        [holds(floor, disc) for disc in page.locator("svg g").all()] for floor in page.locator(".floor").all()
    ]
    assert inside == np.repeat(np.eye(2, dtype=bool), 6, axis=1).tolist()
    assert page.locator("text.storey").all_text_contents() == ["floor ground", "floor upper"]


def test_the_colour_follows_the_load(browser, tmp_path):
    instance = gq.Instance(None, [1, 5, 10, 11], [10] * 5, pinned=enumerate(range(4)), overload_costs=1)
    discs = shown(browser, tmp_path, instance)[1].locator("svg g circle").all()
    assert [disc.get_attribute("fill") for disc in discs] == [*(COLOURS[at] for at in (0, 2, 4, 5)), "#fff"]


def test_names_stay_text_in_the_search(browser, tmp_path):
    names = [*HOSTILE, "</script><img src=x onerror=alert(1)>"]
    keys = {
        "job_names": names,
        "agent_names": names,
        "zones": {names[-1]: names},
        "pinned": zip(names, names, strict=True),
    }
    page = shown(browser, tmp_path, gq.Instance(None, np.ones(len(names)), np.ones(len(names)), **keys))[1]
    assert [searched(page, name)[name] for name in names] == [[name] for name in names]
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)


@pytest.mark.parametrize("topology", ["mesh:10x10", "torus:32x32x32"])
def test_every_one_of_many_jobs_is_found_on_a_light_page(browser, tmp_path, topology):
    instance = gq.read(sparse.eye_array(20_000, k=1), topology=topology)
    write_plan(PlanTables(instance, np.arange(20_000) * instance.m // 20_000), tmp_path / "plan.html")
    page = opened(browser, tmp_path / "plan.html")
    assert page.evaluate("document.querySelectorAll('*').length") < 30_000
    assert "19999" in searched(page, "19999")[str(19_999 * instance.m // 20_000)]
