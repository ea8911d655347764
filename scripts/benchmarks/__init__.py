"""The parts of `scripts/benchmark.py` and `scripts/reproduce.py`."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
EXPERIMENTS = ROOT / "experiments"
GENERATED = EXPERIMENTS / "generated"
