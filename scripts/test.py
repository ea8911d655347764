"""Run the tests, installing what they need first. Arguments go to pytest."""

import os
import sys

from environment import ROOT, prepared, run

python = prepared("test")
os.chdir(ROOT)
# Two at a time, since many tests mostly wait. A file stays together: its tests may share one Ray.
run([python, "-m", "pytest", "--numprocesses=2", "--dist=loadfile", "--no-loadscope-reorder", *sys.argv[1:]])
