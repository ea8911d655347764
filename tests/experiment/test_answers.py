"""What a user can do with an answer: replan, ask what if, see alternatives, watch, and look."""

import csv
import itertools
import json

import numpy as np
import openpyxl
import pytest

import gqap_ray as gq
from gqap_ray.problem import replanning
from gqap_ray.problem.generators import cordeau_like
from tests.support import AMPLE, HOSTILE, ROOT, all_solutions, awkward, opened

SERVICES, TODAY = ROOT / "examples/services", ROOT / "examples/services-today.csv"


def solve(instance, **keys):
    return gq.solve(instance, workers=1, iterations=8000, **keys)


@pytest.mark.filterwarnings("ignore:the initial solution is mended")
@pytest.mark.parametrize("seed", range(4))
def test_replanning_agrees_with_brute_force(seed):
    instance, today = awkward(seed), np.random.default_rng(seed).integers(-(seed % 2), 3, 6)
    assignments, costs = all_solutions(instance)
    result = solve(instance, initial=today, move_cost=25)
    assert result.cost == (costs + 25 * ((assignments != today) & (today >= 0)).sum(axis=1)).min()
    assert result.cost == gq.evaluate(instance, result).cost + result.moving_cost
    assert (
        sorted(int(move.job) for move in result.moves) == np.flatnonzero(result.assignment != today).tolist()
    )
    assert result.saving == (None if -1 in today else gq.evaluate(instance, today).cost - result.cost)


@pytest.mark.parametrize("folder", ["plant", "services"])
def test_an_overloaded_partial_mapping_is_mended(folder):
    instance = gq.read(ROOT / "examples" / folder)
    today = dict.fromkeys(instance.job_names[1:], instance.agent_names[0])
    with pytest.warns(gq.GqapWarning, match="mended first: agent .* is over"):
        result = solve(instance, initial=today)
    assert gq.evaluate(instance, result.by_name()).feasible
    assert [move.job for move in result.moves if move.source is None] == [instance.job_names[0]]


def test_alternatives_are_the_best_that_differ():
    instance = awkward(1)
    result = solve(instance, alternatives=3)
    assert [each.cost for each in result.alternatives] == sorted(all_solutions(instance)[1])[:3]
    assert result.alternatives[0].assignment == result.assignment


def test_renumbered_agents_are_no_alternative():
    flows = np.triu(np.arange(16).reshape(4, 4), 1)
    result = solve(gq.Instance(None, np.ones(4), [2, 2], 1 - np.eye(2), flows), alternatives=9)
    pairings = [each.assignment.index(each.assignment[0], 1) for each in result.alternatives]
    assert len(pairings) == len(set(pairings)) > 1


def test_a_callback_watches_and_stops():
    seen = []

    def watch(standing):
        seen.append(standing)
        return standing.cost is not None

    instance = cordeau_like(10, 40)
    result = gq.solve(instance, 1000, workers=1, progress=watch)
    assert (result.stop_reason, gq.evaluate(instance, seen[-1].assignment).cost) == (
        "interrupted",
        seen[-1].cost,
    )
    assert result.cost <= seen[-1].cost
    with pytest.raises(ZeroDivisionError):
        gq.solve(instance, 1000, workers=1, progress=lambda _: 1 / 0)


def test_what_if_on_the_command_line(gqap):
    flags = ["--workers=1", "--iterations=5000", "--json"]
    solved = gqap(
        "solve", ROOT / "examples/plant", *flags, "--pin", "goods in=Annex", "--forbid=Mill=North hall"
    )
    names = json.loads(solved.out)["names"]
    assert (names["Goods in"], names["Mill"] != "North hall") == ("Annex", True)
    assert (
        "--pin Sow=Dock: unknown job 'Sow'; did you mean 'Saw'"
        in gqap("solve", ROOT / "examples/plant", "--pin=Sow=Dock").err
    )
    with pytest.raises(gq.InputError, match="did you mean 'capacities'"):
        awkward(0).replace(capacity=[1, 2, 3])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["a.csv", "a.json", "a.xlsx", "a.part"])
def test_a_job_that_is_left_out_survives_every_file(gqap, name):
    flags = ["--workers=1", "--iterations=5000", "--json", "--save", name]
    barred = [f"--forbid=reports={host}" for host in gq.read(SERVICES).agent_names]
    solved = json.loads(gqap("solve", SERVICES, *flags, *barred).out)
    checked = gqap("verify", SERVICES, name, "--json")
    assert (checked.err, json.loads(checked.out)["assignment"]) == ("", solved["assignment"])
    assert solved["assignment"][-1] == -1


def hostile_result():
    instance = awkward(0, n=3, agent_names=HOSTILE, job_names=HOSTILE, name=HOSTILE[0], slack=9)
    return solve(instance, initial=[0, 1, 2], alternatives=2)


def test_tables_keep_names_as_text(tmp_path):
    result = hostile_result()
    result.save(tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book.sheetnames == ["summary", "assignment", "agents", "moves", "alternatives"]
    assert {cell.data_type for sheet in book for cell in itertools.chain(*sheet.rows)} == {"s", "n"}
    table = result.table().to_pydict()
    assert table["job"] == HOSTILE
    assert sum(table["linear_cost"] + table["quadratic_cost"]) == result.cost
    assert result.table("agents")["load"].to_pylist() == result.loads


def test_the_page(browser, tmp_path):
    hostile_result().save(tmp_path / "hostile.html")
    assert opened(browser, tmp_path / "hostile.html").locator("h3").all_inner_texts() == HOSTILE
    with TODAY.open() as file:
        result = solve(gq.read(SERVICES), initial=dict(list(csv.reader(file))[1:]))
    result.save(tmp_path / "plan.html")
    page = opened(browser, tmp_path / "plan.html")
    assert sorted(page.locator(".job").all_inner_texts()) == sorted(result.by_name())
    assert (page.locator("svg g").count(), page.locator("#moves tr").count()) == (6, len(result.moves) + 1)
    assert page.locator("path.flow").count() > 0


@pytest.mark.slow
def test_the_notebook_runs():
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "examples/services.ipynb", 4)
    nbclient.execute(notebook, cwd=ROOT / "examples", startup_timeout=AMPLE)
    printed, shown = notebook.cells[1].outputs
    assert "is optimal" in printed.text
    assert "<svg" in shown.data["text/html"]


def test_moves_are_put_in_order_only_when_they_are_asked_for(monkeypatch):
    calls, ordered = [], replanning.ordered
    monkeypatch.setattr(replanning, "ordered", lambda *given: calls.append(1) or ordered(*given))
    instance = gq.Instance([[0, 9], [9, 0]], [1, 1], [2, 2])
    result = gq.solve(instance, iterations=100, workers=1, initial=[1, 0])
    assert (result.saving, calls) == (18, [])
    assert (len(result.moves), len(result.table("moves")), calls) == (2, 2, [1])
