"""Machine reassignment, against an evaluator that knows nothing of our rules."""

import csv
import gzip
import itertools
import pickle

import numpy as np
import pytest
from benchmarks.reassignment import cost_of

import gqap_ray as gq
from gqap_ray.problem.computed import ByKind
from tests.support import states, usually


def written(folder, seed, m=3, n=6):
    """Every constraint and cost may matter. Today's assignment keeps to the capacities and conflicts."""
    rng = np.random.default_rng(seed)
    today, service, needs = np.arange(n) % m, np.arange(n) // 2, rng.integers(1, 9, (n, 2))
    loads = np.array([needs[today == machine].sum(axis=0) for machine in range(m)])
    rows = [[2], [1, 3], [0, 2], [m]]
    for machine in range(m):
        room = loads[machine] + rng.integers(2, 12, 2)
        rows.append(
            [machine // 2, machine % 2, *room, *(room * rng.random(2)).astype(int), *rng.integers(0, 3, m)]
        )
    rows.append([n // 2])
    rows += [
        [rng.integers(0, 3), *[[0], [1, (at + 1) % (n // 2)]][rng.random() < 0.3]] for at in range(n // 2)
    ]
    rows += [[n], *np.column_stack([service, needs, rng.integers(0, 4, n)]), [1], [0, 1, 2, 3], [2, 5, 1]]
    (folder / "assignment_x.txt").write_text(" ".join(map(str, today)))
    (model := folder / "model_x.txt").write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
    return model


@pytest.mark.parametrize("seed", usually(3, range(12)))
def test_every_assignment_costs_what_the_challenge_says(seed, tmp_path):
    instance, costs = gq.read(model := written(tmp_path, seed)), []
    for plan in itertools.product(range(3), repeat=6):
        found, cost = gq.evaluate(instance, list(map(str, plan))), cost_of(model, plan)
        assert (found.cost if found.feasible else None) == cost
        costs += [cost] if found.feasible else []
    assert gq.solve(instance, iterations=3000, workers=1).cost == min(costs, default=None)


def test_a_solution_is_saved_as_the_challenge_has_it(gqap, tmp_path):
    model = written(tmp_path, 1, m=4, n=8)
    assert gqap("solve", model, "--iterations", 500, "--workers", 1, "--save", "solution.txt").status == 0
    (line,) = (tmp_path / "solution.txt").read_text().splitlines()
    cost = cost_of(model, list(map(int, line.split())))
    assert gqap("verify", model, "solution.txt").out.split()[:2] == ["cost", str(cost)]


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("assignment_x.txt", None, "assignment_x.txt"),
        ("assignment_x.txt", lambda text: text + " 0", "it lists 7 machines for 6 processes"),
        (
            "assignment_x.txt",
            lambda text: "3" + text[1:],
            "line 1: among the machines, 3 is not a whole number from 0 to 2",
        ),
        ("model_x.txt", lambda text: text[:-4], "the file ends among the weights of moves"),
        (
            "model_x.txt",
            lambda text: text.replace("0 1 2 3\n2 5", "0 2 2 3\n2 5"),
            "among the balance objectives, 2 is",
        ),
    ],
)
def test_a_fault_is_named(file, change, message, tmp_path):
    model, path = written(tmp_path, 1), tmp_path / file
    path.write_text(change(path.read_text())) if change else path.unlink()
    with pytest.raises(gq.InputError, match=message):
        gq.read(model)


def test_line_breaks_and_packing_change_nothing(tmp_path):
    model = written(tmp_path, 1)
    plain, packed = gq.read(model).fingerprint, tmp_path / "model_x.txt.gz"
    packed.write_bytes(gzip.compress("\r\n".join(model.read_text().split()).encode()))
    assert gq.read(packed).fingerprint == plain


def test_two_assignments_that_differ_are_refused(tmp_path):
    model, packed = written(tmp_path, 1), tmp_path / "assignment_x.txt.gz"
    packed.write_bytes(gzip.compress(b"0 1 2 0 1 2\n"))
    assert gq.read(model).today.tolist() == [0, 1, 2, 0, 1, 2]
    packed.write_bytes(gzip.compress(b"1 0 2 0 1 2\n"))
    with pytest.raises(gq.InputError, match=r"differs from assignment_x\.txt\.gz"):
        gq.read(model)


def test_the_costs_of_many_moves_need_no_table(tmp_path):
    rng = np.random.default_rng(0)
    moves, today = rng.integers(0, 9, (500, 500)).astype(float), rng.integers(0, 500, 9000)
    instance = gq.Instance(ByKind(moves, today), np.ones(9000), np.full(500, 30))
    assert len(pickle.dumps(instance)) < 5_000_000 and instance.integral
    found = gq.solve(instance.replace(name="copy"), iterations=10, workers=1)
    assert found.cost == moves[found.assignment, today].sum() < moves[today, today].sum() / 4
    gq.write(instance, tmp_path / "full.npz")
    assert gq.evaluate(gq.read(tmp_path / "full.npz"), found).cost == found.cost


@pytest.mark.parametrize(("name", "iterations", "score"), [("a1_4", 2000, 8), ("a2_2", 2000, 20)])
def test_the_challenges_instances_are_improved(public, name, iterations, score):
    rows = csv.DictReader((public / "roadef/values.csv").read_text().splitlines())
    initial, best = next(
        (int(row["initial"]), int(row["best_seen"])) for row in rows if row["instance"] == name
    )
    instance = gq.read(model := public / f"roadef/model_{name}.txt.gz")
    found = gq.solve(instance, iterations=iterations, workers=1)
    assert (cost_of(model), cost_of(model, found.assignment)) == (initial, found.cost)
    assert instance.best_known == {"a1_4": 246137626}.get(name, best)
    assert 100 * (found.cost - best) / initial < score
    passed = list(states(instance, instance.today, found.moves))
    assert all(gq.evaluate(instance, each).feasible for each in passed)
    assert passed[-1].tolist() == found.assignment and len(passed) > len(found.moves) / 2
