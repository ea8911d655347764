"""Fits the jobs that a partial assignment leaves out, with no regard to costs or least loads."""
