"""Sweep specs, their runs, and what is left to do."""
