"""Ranks: communication, decomposition, halos, transposes, sums and random streams."""
