import numpy as np
import pytest

import gqap_ray as gq
from gqap_ray.formats.plan.tables import PlanTables
from gqap_ray.formats.solutions import read_solution, write_plan
from gqap_ray.problem.evaluation import evaluate
from tests.support import awkward

X = [0, 2, 1, 1]


def read(tmp_path, text, **options):
    (tmp_path / "file").write_bytes(text.encode("utf-16"))
    return read_solution(awkward(0, 3, 4), tmp_path / "file", **options).assignment.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "0 2 1 1",
        "1,3,2,2",
        "[0, 2, 1, 1]",
        "Best of run 7\r\n0\r\n2\r\n1\r\n1\r\n",
        "4 123\n1 3 2 2",
        '{"Assignment": [0, 2, 1, 1]}',
        "Job;Agent;\n3;1;\n0;0;\n1;2;\n2;1;\n",
        "job,agent\n1,1\n2,3\n3,2\n4,2\n",
    ],
)
def test_every_spelling_gives_the_same_assignment(tmp_path, text):
    assert read(tmp_path, text) == X


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2 1 1", "may count from 0 or from 1"),
        ("0 1 2", "lists 3 values, but the instance has 4 jobs"),
        ("0 1\n2 3", "line 2: agent 3 is not a whole number from 0 to 2"),
        ("job,agent\n0,0\n0,1\n", "line 3: job 0 is listed twice"),
        ('{"format_version": 99, "assignment": [0, 0, 0, 0]}', "upgrade"),
    ],
)
def test_bad_solutions(tmp_path, text, message):
    with pytest.raises(gq.InputError, match=message):
        read(tmp_path, text)


def test_a_base_is_not_about_a_table_that_shows_its_own(tmp_path):
    assert read(tmp_path, "job,agent\n0,1\n1,2\n2,1\n3,1\n", base=1) == [1, 2, 1, 1]


def test_the_base_settles_an_ambiguous_list(tmp_path):
    assert [read(tmp_path, "1 2 1 1", base=base) for base in (0, 1)] == [[1, 2, 1, 1], [0, 1, 0, 0]]


@pytest.mark.parametrize("suffix", [".json", ".csv"])
@pytest.mark.parametrize(
    "names", [{}, {"job_names": ["=a", "b,c", "é", "4"], "agent_names": ["2", "1", "-x"]}]
)
def test_round_trip(tmp_path, suffix, names):
    instance, path = awkward(0, 3, 4, **names), tmp_path / f"solution{suffix}"
    write_plan(PlanTables(instance, np.array(X)), path)
    assert read_solution(instance, path).assignment.tolist() == X


def test_qaplib_solutions(public):
    def cost(name):
        instance = gq.read(public / "qaplib" / f"{name}.dat")
        return evaluate(instance, read_solution(instance, public / "qaplib" / f"{name}.sln").assignment).cost

    assert (cost("bur26a"), cost("had20")) == (5426670, 6922)
    with pytest.warns(gq.GqapWarning, match="inverse"):
        assert cost("nug30") == 6124
    with pytest.raises(gq.InputError, match="has no permutation"):
        cost("tho40")
