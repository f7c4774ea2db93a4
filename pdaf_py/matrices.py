"""Small matrices that people type into an experiment file."""

from typing import Any

import numpy as np

from pdaf_py.errors import InputError


def covariance_root(key: str, given: Any, size: int) -> np.ndarray:
    """(size, size) L with LL' the covariance: a variance, a list of variances, or a matrix."""
    try:
        values = np.array(given)
    except ValueError:
        values = np.array("rows of different lengths")
    if values.dtype.kind not in "if" or values.shape not in ((), (size,), (size, size)):
        raise InputError(
            f"{key} must be a variance, a list of {size} variances, or {size} lists of {size}."
        )
    matrix = values if values.ndim == 2 else np.diag(values * np.ones(size))
    if not np.isfinite(matrix).all() or not np.allclose(matrix, matrix.T, rtol=1e-9, atol=0):
        raise InputError(f"{key} must be finite and symmetric.")
    # On the scale of each value's own variance, so that their units do not matter.
    scale = np.sqrt(np.where(np.diag(matrix) > 0, np.diag(matrix), 1))
    squares, basis = np.linalg.eigh(matrix / np.outer(scale, scale))
    if squares[0] < -1e-9 or np.diag(matrix).min() < 0:
        raise InputError(
            f"{key} is no covariance: it gives some direction a negative variance. Check that no "
            "element exceeds the geometric mean of the two variances that it joins."
        )
    return scale[:, None] * basis * np.sqrt(squares.clip(0))
