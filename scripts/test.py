"""Run the tests, installing what they need first. Arguments go to pytest."""

import os
import sys

from environment import ROOT, prepared, run

python = prepared("test")
os.chdir(ROOT)
run([python, "-m", "pytest", *sys.argv[1:]])
