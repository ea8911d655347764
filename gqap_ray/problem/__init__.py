"""The problem itself: instances, solutions and generators."""
