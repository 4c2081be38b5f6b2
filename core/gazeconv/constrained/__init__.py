"""Kernels with a known shape, as sums of splines."""
