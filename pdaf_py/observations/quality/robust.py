"""Huber's cost by reweighted least squares: a row that stays far off gets a larger error."""

from collections.abc import Callable, Sequence

import numpy as np

from pdaf_py.observations.quality.control import Control
from pdaf_py.parallel.comm import Comm

_ROUNDS, _SETTLED = 20, 1e-3


def robust_errors(
    controls: Sequence[Control],
    sets: np.ndarray,
    error_std: np.ndarray,
    residuals: Callable[[np.ndarray], np.ndarray],
    comm: Comm,
) -> np.ndarray:
    """The errors at which a Gaussian analysis minimises the sets' own costs. Collective.

    `residuals` gives what an analysis with some errors would leave of the innovations.
    """
    costs = [
        (1.0, np.inf) if (h := own.robust) is None else (h.scale, h.threshold) for own in controls
    ]
    scale, threshold = np.array(costs)[sets].T
    errors = least = scale * error_std
    for _ in range(_ROUNDS):
        before = errors
        errors = least * np.sqrt(np.fmax(1, np.abs(residuals(errors)) / (threshold * least)))
        if comm.reduce(np.abs(errors / before - 1).max(initial=0), "MAX") < _SETTLED:
            break
    return errors
