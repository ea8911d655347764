import itertools

import numpy as np
import pytest
from scipy import optimize

import gqap_ray as gq
from gqap_ray.search.trajectory import Trajectory


def matrices(n, seed=0):
    return np.random.default_rng(seed).integers(-3, 20, (2, n, n))


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize(("n", "match"), [(1, None), (6, None), (7, [[0, 3], [5, 1]]), (2, [[0, 1], [1, 0]])])
def test_a_small_one_is_solved_exactly(n, match, maximize):
    A, B = matrices(n)
    every = [p for p in map(list, itertools.permutations(range(n))) if all(p[i] == j for i, j in match or ())]
    values = {tuple(p): (A * B[p][:, p]).sum() for p in every}
    result = gq.quadratic_assignment(A, B, options={"maximize": maximize, "partial_match": match})
    assert result.fun == values[tuple(result.col_ind)] == (max if maximize else min)(values.values())
    assert result.keys() == optimize.quadratic_assignment(A, B).keys()


@pytest.mark.parametrize("maximize", [False, True])
def test_a_larger_one_beats_scipy_and_repeats(maximize):
    (A, B), options = matrices(16), {"maximize": maximize, "partial_match": np.array([[2, 9]])}
    first, second = (gq.quadratic_assignment(A, B, "2opt", options | {"rng": 7}) for _ in range(2))
    theirs = optimize.quadratic_assignment(A, B, options=options)
    assert (first.col_ind == second.col_ind).all()
    assert (first.col_ind[2], sorted(first.col_ind)) == (9, list(range(16)))
    assert first.fun == (A * B[first.col_ind][:, first.col_ind]).sum()
    assert first.fun > theirs.fun if maximize else first.fun < theirs.fun


def test_a_search_that_fails_says_why_and_keeps_scipys_answer(monkeypatch):
    monkeypatch.setattr(Trajectory, "run", lambda self: 1 / 0)
    with pytest.warns(gq.GqapWarning, match="trajectory 0 raised ZeroDivisionError"):
        ours = gq.quadratic_assignment(*matrices(16))
    assert ours.fun == optimize.quadratic_assignment(*matrices(16)).fun


@pytest.mark.parametrize("kind", [np.int8, np.uint8, np.int16, np.float16, bool])
def test_narrow_types_do_not_overflow(kind):
    A, B = np.random.default_rng(0).integers(0, 128, (2, 7, 7)).astype(kind)
    narrow, wide = gq.quadratic_assignment(A, B), gq.quadratic_assignment(A.astype(float), B.astype(float))
    assert narrow.fun == wide.fun == (A.astype(float) * B[narrow.col_ind][:, narrow.col_ind]).sum()


def test_bad_and_unused_arguments():
    A, B = matrices(3)
    assert len(gq.quadratic_assignment(np.zeros((0, 0)), np.zeros((0, 0))).col_ind) == 0
    with pytest.raises(ValueError, match="`A` must be square"):
        gq.quadratic_assignment(A[:2], B)
    with pytest.raises(ValueError, match="time_limit must be a positive"):
        gq.quadratic_assignment(A, B, options={"time_limit": 0})
    with pytest.warns(gq.GqapWarning, match="not used: partial_guess"):
        gq.quadratic_assignment(A, B, options={"partial_guess": [[0, 0]]})
    with pytest.raises(ValueError, match="unknown options: maximise"):
        gq.quadratic_assignment(A, B, options={"maximise": True})
