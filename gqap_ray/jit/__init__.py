"""What the kernels of the search and of the bounds are made with."""
