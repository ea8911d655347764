"""What all rules and side conditions compile to: sums over some jobs in some agents, after Rebalancer (Kumar
et al. 2024). The search, HiGHS, the bounds and the peers know them in this form alone."""
