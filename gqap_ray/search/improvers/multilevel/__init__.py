"""The multilevel cycle (Hendrickson and Leland 1995): coarsen, solve the small level, refine going back."""
