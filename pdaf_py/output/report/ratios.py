"""The error of the analysis over that of the free run: Kim (2008), equation 8.5.

All ratios here are logarithms to the base 10.
"""

from collections.abc import Iterable

import numpy as np

from pdaf_py.output.report.colours import Scale

KINDS = ("mean", "free", "truth")

_ROUNDING = 1e-12  # of the truth: a smaller error counts as none
_REACHES = np.log10([2, 4, 10, 100])


def at_each_time(mean: np.ndarray, free: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """|mean - truth| / |free - truth|."""
    return _ratio(np.abs(mean - truth), np.abs(free - truth), np.abs(truth))


def over_time(slabs: Iterable[Iterable[np.ndarray]]) -> np.ndarray:
    """The ratio of the RMS errors in each cell, from slabs of (times, cells) of the `KINDS`."""
    sums = [
        [np.square(values).sum(axis=0) for values in (mean - truth, free - truth, truth)]
        for mean, free, truth in slabs
    ]
    return _ratio(*np.sqrt(np.sum(sums, axis=0)))


def scale_of(ratios: np.ndarray, tail: float) -> Scale:
    """Centred on 1, and ending at a round factor, with at most the share `tail` beyond it."""
    finite = ratios[np.isfinite(ratios)]
    needed = np.quantile(np.abs(finite), 1 - tail) if len(finite) else 0.0
    reach = float(_REACHES[np.searchsorted(_REACHES[:-1], needed)])
    return Scale(
        -reach, reach, "balance", bool((ratios < -reach).any()), bool((ratios > reach).any())
    )


def _ratio(error: np.ndarray, free_error: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Where neither has an error they are equally good, so 0 / 0 is 1. Land stays NaN."""
    floor = np.maximum(_ROUNDING * size, np.finfo(size.dtype).tiny)
    return np.log10(np.maximum(error, floor)) - np.log10(np.maximum(free_error, floor))
