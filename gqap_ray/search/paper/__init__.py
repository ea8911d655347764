"""What only the paper's presets use: its starts, its tabu search, its glass and its exchange of elites."""
