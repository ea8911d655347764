"""A solution for people to look at: as tables, as a map, and as a page."""
