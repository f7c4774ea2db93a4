"""The Kalman gain of a covariance that is the sum of the outer products of some vectors."""

import numpy as np

from pdaf_py.analysis import woodbury
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.sums import fold_rows
from pdaf_py.threads import one_thread


def compressed(
    seen: np.ndarray, innovations: np.ndarray, error_std: np.ndarray, comm: Comm
) -> np.ndarray:
    """The rows of `woodbury`, of all ranks, for (vectors, rows) and (k, rows). Collective.

    One that is not finite, as a logarithm may not be, tells nothing.
    """
    count, rows = len(seen), np.ascontiguousarray((np.vstack([seen, innovations]) / error_std).T)
    rows[~np.isfinite(rows).all(axis=1)] = 0
    return fold_rows(
        rows,
        lambda _, block: woodbury.compress(block, count),
        lambda left, right: woodbury.compress(np.concatenate([left, right]), count),
        comm,
    )


def gain(
    seen: np.ndarray, innovations: np.ndarray, error_std: np.ndarray, comm: Comm
) -> tuple[np.ndarray, np.ndarray]:
    """Mixtures of the vectors: the (k, vectors) increments, and a root of the covariance removed.

    It solves among the rows, and so suits many vectors. There must be a row. Collective.
    """
    from scipy.linalg import solve_triangular  # which would slow every start

    with one_thread(scipy=True):
        rows, count = compressed(seen, innovations, error_std, comm), len(seen)
        root = np.linalg.qr(np.vstack([rows[:, :count].T, np.eye(len(rows))]), mode="r")
        whitened = solve_triangular(root, rows, trans="T")
        return whitened[:, count:].T @ whitened[:, :count], whitened[:, :count]
