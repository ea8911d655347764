"""Run `gqap` from this checkout, installing it first if need be: python scripts/run.py demo"""

import sys

from environment import prepared, run

run([prepared(), "-m", "gqap_ray", *sys.argv[1:]])
