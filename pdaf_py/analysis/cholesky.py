"""Cholesky solves, A = CC'. Each returns A^(-1) sides and C^(-1) sides, the latter in any order."""

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from pdaf_py.compiled import kernel


def solve_dense(matrix: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrix is overwritten."""
    factor = _checked(*lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False))
    half = _checked(*lapack.dtrtrs(factor, sides, lower=True))
    return _checked(*lapack.dtrtrs(factor, half, lower=True, trans=1)), half


class Band:
    """A sparse matrix, in an order that keeps its nonzeros close to the diagonal.

    The factor fills that band and no more, so its size is known before any work is done.
    """

    def __init__(self, matrix: csr_array) -> None:
        self._matrix = matrix
        self._order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
        self._places = np.argsort(self._order)
        self.width = _width(matrix.indptr, matrix.indices, self._places)

    def solve(self, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        matrix, band = self._matrix, np.zeros((len(sides), self.width))
        _fill(matrix.indptr, matrix.indices, matrix.data, self._places, band)
        factor = _checked(*lapack.dpbtrf(band.T, lower=True, overwrite_ab=True))
        half = _checked(*lapack.dtbtrs(factor, sides[self._order], uplo="L"))
        return _checked(*lapack.dtbtrs(factor, half, uplo="L", trans="T"))[self._places], half


def _checked(result: np.ndarray, status: int) -> np.ndarray:
    if status:
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return result


@kernel
def _width(starts: np.ndarray, columns: np.ndarray, places: np.ndarray) -> int:
    widest = 0
    for row in range(len(places)):
        for entry in range(starts[row], starts[row + 1]):
            widest = max(widest, places[columns[entry]] - places[row])
    return widest + 1


@kernel
def _fill(
    starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    places: np.ndarray,
    band: np.ndarray,
) -> None:
    for row in range(len(places)):
        for entry in range(starts[row], starts[row + 1]):
            offset = places[columns[entry]] - places[row]
            if offset >= 0:
                band[places[row], offset] = values[entry]
