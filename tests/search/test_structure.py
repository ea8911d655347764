"""Symmetries, groups, and the operators that use them."""

import itertools

import numpy as np
import pytest

import gqap_ray as gq
from gqap_ray.problem.generators import cordeau_like
from gqap_ray.search.improvers.annealing import Annealing
from gqap_ray.search.improvers.cooling import Schedule
from gqap_ray.search.kernels import dense_annealing
from gqap_ray.search.memetic import Memetic
from gqap_ray.search.operators.reassignment import ClusterReassignment
from gqap_ray.search.operators.spectral import Spectral
from gqap_ray.search.params import Limits, Params
from gqap_ray.search.population.symmetry import Aligner, symmetries
from gqap_ray.search.record import Record
from gqap_ray.search.wiring import Wiring
from tests.support import changed, parts_for, plain_cost


def grid(rows, columns):
    points = np.array(list(itertools.product(range(rows), range(columns))))
    return np.abs(points[:, None] - points).sum(axis=2)


def qap(flows, distances, jobs_each=1, **extras):
    return gq.Instance(
        None, np.ones(len(flows)), np.full(len(distances), jobs_each), distances, flows, **extras
    )


def random_flows(n, seed=0):
    return np.random.default_rng(seed).integers(0, 50, (n, n)) * (1 - np.eye(n))


@pytest.mark.parametrize(
    ("links", "count"), [(grid(4, 4), 8), (grid(3, 5), 4), (grid(5, 5) == 1, 8), (random_flows(9), 1)]
)
def test_all_symmetries_are_found_and_no_others(links, count):
    found = symmetries(links.astype(float), np.zeros((len(links), 1)))
    assert len(found) == len({tuple(row) for row in found}) == count
    assert all((links[np.ix_(row, row)] == links).all() for row in found)


def test_a_difference_in_costs_breaks_a_symmetry():
    traits = np.zeros((16, 1))
    traits[0] = 1
    assert len(symmetries(grid(4, 4).astype(float), traits)) == 2


MIRROR, RENUMBERED = np.arange(16).reshape(4, 4).T[::-1].ravel(), np.array([2, 0, 3, 1])
TWO_KINDS = np.kron([[1, 2], [2, 0]], np.ones((8, 8))) * (1 - np.eye(16))


@pytest.mark.parametrize(
    ("instance", "image"),
    [
        (qap(random_flows(16), grid(4, 4)), lambda x: MIRROR[x]),
        (qap(grid(4, 4), random_flows(16)), lambda x: x[MIRROR]),
        (qap(random_flows(16), 1 - np.eye(4), 4), lambda x: RENUMBERED[x]),
        (qap(TWO_KINDS, random_flows(16)), lambda x: np.concatenate([x[7::-1], np.roll(x[8:], 3)])),
    ],
    ids=["agents on a grid", "jobs on a grid", "interchangeable agents", "identical jobs"],
)
def test_aligning_undoes_a_symmetry_and_never_changes_a_cost(instance, image):
    aligner, rng = Aligner(parts_for(instance).context), np.random.default_rng(0)
    x, other = (rng.permutation(16) % instance.m for _ in range(2))
    assert (image(x) != x).any()
    assert (aligner.aligned(image(x), x) == x).all()
    assert plain_cost(instance, aligner.aligned(other, x)) == plain_cost(instance, other)


@pytest.mark.parametrize("exchanged", [False, True])
def test_the_shape_of_the_flows_finds_a_hidden_grid(exchanged):
    rng, near = np.random.default_rng(1), grid(11, 12) == 1
    order, (flows, far) = rng.permutation(132), np.triu(rng.integers(2, 11, (2, 132, 132)), 1)
    tables = ((flows + flows.T) * near)[np.ix_(order, order)], np.where(near, 1, far + far.T)
    parts = parts_for(qap(*tables[:: -1 if exchanged else 1]))
    shape = Spectral(parts.parents)
    assert (
        min(parts.context.problem.cost(shape.start(rng.permutation(132))) for _ in range(12))
        == tables[0].sum()
    )


@pytest.mark.parametrize("pairs", [1, 2])
def test_flows_with_next_to_no_shape_have_modes_too(pairs):
    """Nearly all eigenvalues are then equal."""
    for n in range(13, 50):
        rng, flows = np.random.default_rng(n), np.zeros((n, n))
        flows[*rng.choice(n, (2, pairs), replace=False)] = 1
        shape = Spectral(parts_for(qap(flows, grid(1, n))).parents)
        assert all(sorted(shape.start(rng.permutation(n))) == list(range(n)) for _ in range(3))


@pytest.mark.parametrize("jobs_each", [1, 2])
def test_whole_groups_move_where_no_single_job_would(jobs_each):
    """Eight cliques that form a chain, on eight clusters of agents in a row."""
    chain, row = grid(1, 8) == 1, grid(1, 8)
    flows = np.kron(chain + 100 * np.eye(8), np.ones((8, 8))) * (1 - np.eye(64))
    parts = parts_for(qap(flows, np.kron(10 * row, np.ones((8 // jobs_each,) * 2)), jobs_each))
    best = np.arange(64) // jobs_each
    x = best.reshape(8, 8)[[3, 7, 0, 5, 1, 6, 2, 4]].ravel()
    moving = ClusterReassignment(parts.parents)
    for _ in range(10):
        x = min(x, moving.start(x), key=parts.context.problem.cost)
    assert (parts.context.problem.fits(x), parts.context.problem.cost(x)) == (
        True,
        parts.context.problem.cost(best),
    )


@pytest.mark.parametrize(
    "base",
    [
        qap(random_flows(64), grid(8, 8)),
        qap(random_flows(64), grid(4, 4), 4),
        cordeau_like(16, 64, 0.7),
        cordeau_like(80, 64, 0.3),
    ],
    ids=["qap", "four to an agent", "capacities", "more agents than jobs"],
)
@pytest.mark.slow
def test_every_operator_honours_pins_and_forbidden_pairs(base):
    x, rng = gq.solve(base, workers=1, iterations=1).assignment, np.random.default_rng(0)
    forbidden = [(job, agent) for job in range(3, 64, 2) if (agent := int(rng.integers(base.m))) != x[job]]
    parts = parts_for(changed(base, forbidden=forbidden, pinned={0: x[0], 1: x[1]}))
    phase = Memetic(parts.parents, nested=True)  # with no limit, the long annealing takes a minute
    parent = phase.run(parts.context.incumbent.consider(x)).assignment
    assert len(phase.methods) >= 8
    for name, (operator, _) in phase.methods.items():
        assert all(parts.context.problem.allowed(operator.start(parent)).all() for _ in range(6)), name


def test_drezners_instances_end_at_their_optima(public):
    for name in ("dre72", "dre110"):
        instance = gq.read(public / "hard" / f"{name}.dat")
        assert gq.solve(instance, workers=1, iterations=400_000, target=instance.best_known).gap_percent == 0


def test_an_annealing_keeps_to_its_deadline_on_a_slow_machine(monkeypatch):
    instance, seconds, advance = qap(random_flows(64), grid(8, 8)), [], dense_annealing.advance

    def slow_advance(tables, state, penalties, cooling, work):
        seconds.append(4 * work)
        return advance(tables, state, penalties, cooling, work)

    monkeypatch.setattr(dense_annealing, "advance", slow_advance)
    context = Wiring(
        instance, Params(), Limits(time_limit=100), Record(0, 0), now=lambda: sum(seconds)
    ).context
    with context.stop.limited(0.01):
        cooled = Annealing(context).cooled(np.arange(64), Schedule(1e9, 0.1))
    assert 1 <= context.clock.seconds() < 1.02
    assert context.problem.cost(cooled) < 0.95 * context.problem.cost(np.arange(64))
