"""Run the tests, installing what they need first. `--quick` takes under a minute; the rest goes to pytest."""

import os
import sys

from environment import ROOT, prepared, run

python = prepared("test")
os.chdir(ROOT)
arguments = [part for word in sys.argv[1:] for part in (["-m", "not slow"] if word == "--quick" else [word])]
# Two at a time, since many tests mostly wait. A file stays together: its tests may share one Ray.
run([python, "-m", "pytest", "--numprocesses=2", "--dist=loadfile", "--no-loadscope-reorder", *arguments])
