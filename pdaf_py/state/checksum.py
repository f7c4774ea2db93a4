"""Telling whether two states have the same bits, however they are spread over the ranks."""

from collections.abc import Iterable

import numpy as np

from pdaf_py.state.domain import Domain


def checksums(states: Iterable[np.ndarray], domain: Domain) -> list[int]:
    """One for each (columns, values) state. Collective: they are sums of integers."""
    values = domain.packing.values
    cells = (domain.columns[:, None] * values + np.arange(values)).astype(np.uint64)
    sums = []
    for state in states:
        bits = np.nan_to_num(state.astype(float, copy=False)).view(np.uint64)
        mixed = (bits + cells) * np.uint64(0x9E3779B97F4A7C15)
        sums.append(((mixed ^ (mixed >> np.uint64(32))) * (2 * cells + 1)).sum())
    return domain.comm.reduce(np.array(sums, dtype=np.uint64)).tolist()
