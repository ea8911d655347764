"""Summaries, statistics and the report of a results folder."""
