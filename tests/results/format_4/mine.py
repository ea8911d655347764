import os


def solve(instance, run):
    if os.path.exists("crash") and run.seed:
        run.report([0])
        os._exit(1)
    return [1]
