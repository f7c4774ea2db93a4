"""A sparse G with G'G close to the inverse of a covariance matrix, as a preconditioner.

Row i of G takes from observation i its best linear prediction by a few earlier ones, and divides by
the error of that prediction: Vecchia's approximation, also known as the factorised sparse
approximate inverse. Unlike an incomplete Cholesky factor it exists for every positive definite
matrix, and its rows do not depend on each other, so it is as good on many ranks as on one.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from pdaf_py.analysis.correlations import Term, apply_loadings, fill_block
from pdaf_py.analysis.lanes import LANES
from pdaf_py.analysis.tapers import Localization, weigh
from pdaf_py.compiled import kernel

_NEIGHBOURS = 31
_ROWS_AT_ONCE = 64


def inverse_factor(
    rows: csr_array, first: int, points: np.ndarray, diagonal: np.ndarray, terms: Sequence[Term]
) -> csr_array:
    """The rows of G for those of `sparse_covariance`. The other arrays are for all columns."""
    starts, columns = _strongest(rows.indptr, rows.indices, rows.data, first, _NEIGHBOURS)
    values, blocks = np.empty(len(columns)), np.empty((_ROWS_AT_ONCE, *[_NEIGHBOURS + 1] * 2))
    for row in range(0, rows.shape[0], _ROWS_AT_ONCE):
        some = starts[row : row + _ROWS_AT_ONCE + 1]
        blocks.fill(0)
        for term in terms:
            _add_term(some, columns, points, *term, blocks)
        if not _predict(some, columns, diagonal, blocks, values):
            raise np.linalg.LinAlgError("the matrix is not positive definite")
    return csr_array((values, columns, starts), rows.shape)


@kernel
def _strongest(
    starts: np.ndarray, columns: np.ndarray, values: np.ndarray, first: int, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the earlier columns with the largest entries, in order, and then its own."""
    count, total = len(starts) - 1, 0
    new_starts, kept = np.zeros(count + 1, np.int32), np.empty(count * (most + 1), np.int32)
    sizes = np.empty(most)
    for row in range(count):
        held, weakest = 0, 0
        for entry in range(starts[row], starts[row + 1]):
            if columns[entry] >= first + row:
                break
            if held == most:
                if abs(values[entry]) <= sizes[weakest]:
                    continue
                held -= 1
                for i in range(weakest, held):
                    sizes[i], kept[total + i] = sizes[i + 1], kept[total + i + 1]
            sizes[held], kept[total + held] = abs(values[entry]), columns[entry]
            held += 1
            if held == most:
                weakest = 0
                for i in range(most):
                    if sizes[i] < sizes[weakest]:
                        weakest = i
        kept[total + held] = first + row
        total += held + 1
        new_starts[row + 1] = total
    return new_starts, kept[:total]


@kernel
def _add_term(
    starts: np.ndarray,
    columns: np.ndarray,
    points: np.ndarray,
    loadings: np.ndarray,
    near: Localization,
    blocks: np.ndarray,
) -> None:
    """Add the covariances among each row's columns to the lower triangle of its block."""
    size = blocks.shape[1]
    block, weights = np.empty((len(points), LANES)), np.empty((size, LANES))
    group, chosen = np.empty(size, np.int64), np.empty(size, np.int64)
    for row in range(len(starts) - 1):
        length = starts[row + 1] - starts[row]
        for i in range(length):
            group[i] = columns[starts[row] + i]
        for start in range(0, length, LANES):
            stop = min(start + LANES, length)
            fill_block(points, group[start:stop], block)
            count, place = weigh(block, points, group[:stop], near, chosen, weights), 0
            apply_loadings(loadings, group[start:stop], chosen[:count], weights)
            for i in range(count):
                while group[place] != chosen[i]:
                    place += 1
                for lane in range(stop - start):
                    blocks[row, start + lane, place] += weights[i, lane]


@kernel
def _predict(
    starts: np.ndarray,
    columns: np.ndarray,
    diagonal: np.ndarray,
    blocks: np.ndarray,
    values: np.ndarray,
) -> bool:
    """The last row of the inverse of each block's Cholesky factor. False if one has none."""
    for row in range(len(starts) - 1):
        factor, result = blocks[row], values[starts[row] : starts[row + 1]]
        for j in range(len(result)):
            factor[j, j] += diagonal[columns[starts[row] + j]]
            for k in range(j):
                factor[j, j] -= factor[j, k] ** 2
            if not factor[j, j] > 0:
                return False
            factor[j, j] = math.sqrt(factor[j, j])
            for i in range(j + 1, len(result)):
                rest = factor[i, j]
                for k in range(j):
                    rest -= factor[i, k] * factor[j, k]
                factor[i, j] = rest / factor[j, j]
        result[:] = 0.0
        result[-1] = 1.0
        for i in range(len(result) - 1, -1, -1):
            result[i] /= factor[i, i]
            for k in range(i):
                result[k] -= factor[i, k] * result[i]
    return True
