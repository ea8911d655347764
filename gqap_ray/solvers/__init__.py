"""Other people's code in a run: a function, a program or a peer as its solver, or an operator for ours."""
