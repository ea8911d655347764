"""The dual of RLT-1, in Numba."""
