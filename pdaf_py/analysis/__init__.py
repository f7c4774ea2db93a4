"""Kernels of the analysis: pure functions of arrays."""
