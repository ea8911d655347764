import shutil
from pathlib import Path

import numpy as np
import pytest

import gqap_ray as gq


@pytest.fixture
def qap(tmp_path, monkeypatch):
    """In the current folder as `qap.dat`, beside `mine.py`."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(Path(__file__).with_name("mine.py"), tmp_path)
    distances, flows = np.random.default_rng(0).integers(0, 20, (2, 7, 7))
    gq.write(gq.Instance(None, np.ones(7), np.ones(7), distances, flows), "qap.dat")
    return gq.read("qap.dat")
