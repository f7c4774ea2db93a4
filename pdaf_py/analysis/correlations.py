"""Covariances that fall off with distance: their matrices, and their products with vectors.

Every number is summed in the order of the observations, and of the terms, so its bits do not depend
on which other points are there.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pdaf_py.analysis.lanes import LANES, fma, load, load_one, splat, store
from pdaf_py.analysis.neighbours import patches
from pdaf_py.analysis.tapers import Localization, weigh
from pdaf_py.compiled import kernel

_FEW = 128  # up to here, sifting the observations costs more than it saves


class Term(NamedTuple):
    """The covariance (loadings[i] . loadings[j]) x correlation(distance(i, j))."""

    loadings: np.ndarray  # (own observations, r)
    near: Localization


def weighted_sums(
    points: np.ndarray, obs_points: np.ndarray, coefficients: np.ndarray, near: Localization
) -> np.ndarray:
    """(points, r): the sum over the observations of correlation x (observations, r)."""
    sums = np.zeros((points.shape[1], coefficients.shape[1]))
    for columns, candidates in _patches(points, obs_points, near):
        _sum_patch(points, columns, obs_points, candidates, coefficients, near, sums)
    return sums


def dense_covariance(points: np.ndarray, diagonal: np.ndarray, terms: Sequence[Term]) -> np.ndarray:
    """The diagonal plus the terms, (observations, observations)."""
    matrix = np.diag(diagonal)
    for loadings, near in terms:
        for rows, candidates in _patches(points, points, near):
            _add_patch(points, rows, candidates, loadings, near, matrix)
    return matrix


def _patches(
    points: np.ndarray, obs_points: np.ndarray, near: Localization
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    columns, count = np.arange(points.shape[1]), obs_points.shape[1]
    if max(len(columns), count) <= _FEW:
        return iter([(columns, np.arange(count))])
    return patches(points, columns, obs_points, near)


@kernel
def fill_block(points: np.ndarray, columns: np.ndarray, block: np.ndarray) -> None:
    """Copy up to LANES points into (d, LANES). The last one fills the lanes that are left."""
    for lane in range(LANES):
        for axis in range(len(points)):
            block[axis, lane] = points[axis, columns[min(lane, len(columns) - 1)]]


@kernel
def apply_loadings(
    loadings: np.ndarray, rows: np.ndarray, chosen: np.ndarray, weights: np.ndarray
) -> None:
    """Turn the (chosen, LANES) correlations of a block of `rows` into covariances."""
    own = np.empty((loadings.shape[1], LANES))
    fill_block(loadings.T, rows, own)
    for i, obs in enumerate(chosen):
        product = splat(0.0)
        for j in range(len(own)):
            product = fma(load(own, j), load_one(loadings, (obs, j)), product)
        store(weights, i, product * load(weights, i))


@kernel
def _sum_patch(
    points: np.ndarray,
    columns: np.ndarray,
    obs_points: np.ndarray,
    candidates: np.ndarray,
    coefficients: np.ndarray,
    near: Localization,
    sums: np.ndarray,
) -> None:
    block, totals = np.empty((len(points), LANES)), np.empty((sums.shape[1], LANES))
    chosen, weights = np.empty(len(candidates), np.int64), np.empty((len(candidates), LANES))
    for start in range(0, len(columns), LANES):
        some = columns[start : start + LANES]
        fill_block(points, some, block)
        totals[:] = 0.0
        # An observation that only another lane can see adds an exact zero.
        for i in range(weigh(block, obs_points, candidates, near, chosen, weights)):
            weight = load(weights, i)
            for j in range(len(totals)):
                store(
                    totals, j, fma(weight, load_one(coefficients, (chosen[i], j)), load(totals, j))
                )
        for lane, column in enumerate(some):
            for j in range(len(totals)):
                sums[column, j] = totals[j, lane]


@kernel
def _add_patch(
    points: np.ndarray,
    rows: np.ndarray,
    candidates: np.ndarray,
    loadings: np.ndarray,
    near: Localization,
    matrix: np.ndarray,
) -> None:
    block = np.empty((len(points), LANES))
    chosen, weights = np.empty(len(candidates), np.int64), np.empty((len(candidates), LANES))
    for start in range(0, len(rows), LANES):
        some = rows[start : start + LANES]
        fill_block(points, some, block)
        count = weigh(block, points, candidates, near, chosen, weights)
        apply_loadings(loadings, some, chosen[:count], weights)
        for lane, row in enumerate(some):
            for i in range(count):
                matrix[row, chosen[i]] += weights[i, lane]
