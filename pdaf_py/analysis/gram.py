"""The weighted products S'WS and S'Wd of a block of columns, one column a lane."""

import numpy as np

from pdaf_py.analysis.lanes import (
    fma,
    fma_quad,
    load,
    load_each,
    load_one,
    load_quad,
    splat,
    store,
    store_quad,
)
from pdaf_py.compiled import kernel


@kernel
def accumulate_gram(
    obs: np.ndarray,
    chosen: np.ndarray,
    weights: np.ndarray,
    fresh: bool,
    matrix: np.ndarray,
    panel: np.ndarray,
) -> None:
    """Add the `chosen` rows of obs = [S, d] to the sums in `matrix`, (n + 1, n + 1, LANES).

    S has n columns, padded with zeros to a multiple of four. S'WS goes to the lower triangle of
    the first n rows, and S'Wd to the last row. If `fresh`, the sums start from zero. They run over
    one observation after another, and a weight of zero adds exactly nothing, so a lane's result
    does not depend on what the other lanes see. `weights` is (chosen, LANES); `panel` is scratch.
    """
    n, zero = obs.shape[1] - 1, splat(0.0)
    zeros = (zero, zero, zero, zero)
    for j in range(0, n, 4):
        rhs = zeros if fresh else load_quad(matrix, n, j)
        for k in range(len(chosen)):
            weighted = fma_quad(load(weights, k), load_each(obs, chosen[k], j), zeros)
            store_quad(panel, k, 0, weighted)
            rhs = fma_quad(load_one(obs, (chosen[k], n)), weighted, rhs)
        store_quad(matrix, n, j, rhs)

        for i in range(j, n, 4):
            c0 = c1 = c2 = c3 = zeros
            if not fresh:
                c0, c1 = load_quad(matrix, i, j), load_quad(matrix, i + 1, j)
                c2, c3 = load_quad(matrix, i + 2, j), load_quad(matrix, i + 3, j)
            for k in range(len(chosen)):
                weighted, s = load_quad(panel, k, 0), load_each(obs, chosen[k], i)
                c0, c1 = fma_quad(s[0], weighted, c0), fma_quad(s[1], weighted, c1)
                c2, c3 = fma_quad(s[2], weighted, c2), fma_quad(s[3], weighted, c3)
            store_quad(matrix, i, j, c0)
            store_quad(matrix, i + 1, j, c1)
            store_quad(matrix, i + 2, j, c2)
            store_quad(matrix, i + 3, j, c3)


@kernel
def residual(obs: np.ndarray, chosen: np.ndarray, weights: np.ndarray, pair: np.ndarray) -> None:
    """Set the first vector of `pair`, (members, 2, LANES), to S'W(d - Sx) - x. x is the second.

    It comes from the observations themselves, so it is free of the rounding in S'WS.
    """
    for i in range(len(pair)):
        store(pair, (i, 0), -load(pair, (i, 1)))
    for k, row in enumerate(chosen):
        misfit = load_one(obs, (row, obs.shape[1] - 1))
        for i in range(len(pair)):
            misfit = fma(-load_one(obs, (row, i)), load(pair, (i, 1)), misfit)
        misfit *= load(weights, k)
        for i in range(len(pair)):
            store(pair, (i, 0), fma(load_one(obs, (row, i)), misfit, load(pair, (i, 0))))
