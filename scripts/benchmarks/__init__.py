"""The parts of `scripts/benchmark.py` and `scripts/reproduce.py`."""
