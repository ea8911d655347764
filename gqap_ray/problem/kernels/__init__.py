"""The compiled loops that cost an assignment."""
