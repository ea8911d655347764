"""Files that hold only jobs and their flows. The agents come from the user."""
