"""Algebra within each column of a state. Sums run in a fixed order, whatever the rank holds."""

import numpy as np

_EXPLAINED = 1e-9  # of its variance, what is left of a value that the earlier ones determine


def combine(amounts: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The sum of amounts[i] x vectors[i]. An amount may be an array, and is then broadcast."""
    total = amounts[0] * vectors[0]
    for amount, vector in zip(amounts[1:], vectors[1:], strict=True):
        total += amount * vector
    return total


def column_products(one: np.ndarray, stack: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(stack, columns): the weighted products of (columns, values) arrays, summed over values."""
    total = np.zeros(stack.shape[:2])
    for value in np.flatnonzero(weights):
        total += stack[:, :, value] * (weights[value] * one[:, value])
    return total


def cholesky_modes(covariance: np.ndarray, pivots: np.ndarray) -> np.ndarray:
    """(pivots, values) rows D with D'D = `covariance`, as far as the pivots determine it.

    The covariance may be singular: a pivot that the earlier ones determine gets a row of zeros.
    """
    left, modes = covariance.copy(), np.zeros((len(pivots), len(covariance)))
    for mode, pivot in zip(modes, pivots, strict=True):
        if left[pivot, pivot] > _EXPLAINED * covariance[pivot, pivot]:
            mode[:] = left[pivot] / np.sqrt(left[pivot, pivot])
            left -= np.outer(mode, mode)
    return modes


def with_model_error(root: np.ndarray, leading: int, share: float) -> np.ndarray:
    """An upper-triangular root of root root' + Q, in a basis whose first vectors lead.

    Q is the same in each of the `leading` directions, and is `share` of the variance in them.
    """
    noise = np.eye(len(root), leading) * np.sqrt(share * (root[:leading] ** 2).sum() / leading)
    lower = np.asarray(np.linalg.qr(np.hstack([root, noise])[::-1].T, mode="r")).T
    return np.asarray(lower * np.where(np.diag(lower) < 0, -1, 1))[::-1, ::-1]


def contraction(modes: np.ndarray, information: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """T - I, where T takes errors of covariance M = modes' modes to those of (1/M + H'H/R)⁻¹.

    `information` is modes H'H/R modes'. What lies outside the modes, measured in `sizes`, stays.
    """
    squares, basis = np.linalg.eigh(information)
    shrink = (basis * ((1 + squares.clip(0)) ** -0.5 - 1)) @ basis.T
    inverse = np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
    return modes.T @ shrink @ np.linalg.pinv((modes * inverse).T, rcond=1e-7) * inverse
