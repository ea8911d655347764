"""Everything that is handed to HiGHS, through CVXPY."""
