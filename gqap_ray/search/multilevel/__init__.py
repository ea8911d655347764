"""The default's search for sparse flows: coarsen, solve the small instance, and refine on the way back."""
