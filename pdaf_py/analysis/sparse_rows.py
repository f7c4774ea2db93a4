"""The rows of a sparse covariance matrix."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from pdaf_py.analysis.correlations import Term, apply_loadings, fill_block
from pdaf_py.analysis.lanes import LANES
from pdaf_py.analysis.neighbours import patches
from pdaf_py.analysis.tapers import Localization, weigh
from pdaf_py.compiled import kernel


class TooManyNonzeros(Exception):
    pass


def sparse_covariance(
    points: np.ndarray, first: int, diagonal: np.ndarray, terms: Sequence[Term], limit: int
) -> csr_array:
    """Rows `first` to `first + len(diagonal)` of the diagonal plus one or more terms.

    The points and the loadings are those of all columns, which come out sorted. It gives up as soon
    as it has more than `limit` nonzeros, which must be below 2**31.
    """
    matrix = _term_rows(points, first, diagonal, terms[0], limit)
    for term in terms[1:]:
        matrix = matrix + _term_rows(points, first, np.zeros_like(diagonal), term, limit)
        if matrix.nnz > limit:
            raise TooManyNonzeros
    return matrix


def _term_rows(
    points: np.ndarray, first: int, diagonal: np.ndarray, term: Term, limit: int
) -> csr_array:
    count = len(diagonal)
    starts, pieces, total = np.zeros(count + 1, dtype=np.int32), [], 0
    for rows, candidates in patches(points, np.arange(first, first + count), points, term.near):
        lengths, columns, values = _patch_rows(
            points, rows, candidates, diagonal[rows - first], *term, limit - total
        )
        starts[rows - first + 1], total = lengths, total + len(values)
        if total > limit:
            raise TooManyNonzeros
        pieces.append((rows - first, columns.copy(), values.copy()))
    np.cumsum(starts, out=starts)
    all_columns, all_values = np.empty(total, dtype=np.int32), np.empty(total)
    while pieces:
        _place(*pieces.pop(), starts, all_columns, all_values)
    return csr_array((all_values, all_columns, starts), (count, points.shape[1]))


@kernel
def _patch_rows(
    points: np.ndarray,
    rows: np.ndarray,
    candidates: np.ndarray,
    diagonal: np.ndarray,
    loadings: np.ndarray,
    near: Localization,
    limit: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's length, and the columns and values of one row after another.

    It stops early once it has more than `limit` values.
    """
    block, lengths, total = np.empty((len(points), LANES)), np.empty(len(rows), np.int32), 0
    chosen, weights = np.empty(len(candidates), np.int64), np.empty((len(candidates), LANES))
    room = min(len(rows) * len(candidates), limit + LANES * len(candidates))
    columns, values = np.empty(room, np.int32), np.empty(room)
    for start in range(0, len(rows), LANES):
        some = rows[start : start + LANES]
        fill_block(points, some, block)
        count = weigh(block, points, candidates, near, chosen, weights)
        apply_loadings(loadings, some, chosen[:count], weights)
        for lane in range(len(some)):
            before = total
            for i in range(count):
                value = weights[i, lane]
                if chosen[i] == some[lane]:
                    value += diagonal[start + lane]
                columns[total], values[total] = chosen[i], value
                total += value != 0
            lengths[start + lane] = total - before
        if total > limit:
            break
    return lengths, columns[:total], values[:total]


@kernel
def _place(
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    starts: np.ndarray,
    all_columns: np.ndarray,
    all_values: np.ndarray,
) -> None:
    source = 0
    for row in rows:
        for target in range(starts[row], starts[row + 1]):
            all_columns[target], all_values[target] = columns[source], values[source]
            source += 1
