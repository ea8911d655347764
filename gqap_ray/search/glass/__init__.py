"""The magnifying glass: free some jobs, fix the rest, and let HiGHS place them."""
