"""Good and distinct solutions: which survive, which become parents, and which migrate."""
