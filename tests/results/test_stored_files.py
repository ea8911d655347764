"""The files in stored_files/ were written by the release of each format, and never again."""

import json
from pathlib import Path

import pytest

import gqap_ray as gq
from gqap_ray.formats.solutions import read_solution

STORED = Path(__file__).with_name("stored_files")
EXPECTED = json.loads((STORED / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_an_instance_opens_as_it_was_written(name):
    instance = gq.read(STORED / name)
    assert [instance.fingerprint, list(instance.job_names or ())] == EXPECTED[name]


@pytest.mark.parametrize("ending", ["csv", "xlsx", "json", "map", "part"])
def test_a_graphs_solution_whose_jobs_count_from_zero_opens(ending):
    instance = gq.read(Path(__file__).parents[1] / "formats/cases/graphs/triangles.graph", agents=3)
    assert read_solution(instance, STORED / f"4-triangles.{ending}").assignment.tolist() == [1, 1, 2, 2, 0, 0]
