"""What all parts of a trajectory share: its clock, its stopping rule, its best solution, and HiGHS."""
