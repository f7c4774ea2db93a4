"""Householder's reduction G = Q T Q' of LANES symmetric matrices in step."""

import numpy as np

from pdaf_py.analysis.lanes import fma, load, splat, sqrt, store, where
from pdaf_py.compiled import kernel

# The identity is added to these matrices, so a row this small is nothing. Dropping it keeps the
# remains of a matrix of low rank from sinking into slow subnormal numbers.
_NEGLIGIBLE_SQUARE = 1e-40


@kernel
def tridiagonalise(matrix: np.ndarray, n: int, band: np.ndarray, scratch: np.ndarray) -> None:
    """Reduce the lower triangle of matrix[:n, :n], from its last row up.

    band[0, k] becomes T[k, k] and band[1, k] becomes T[k, k - 1]. Row k of `matrix` becomes the
    vector u of the reflection I - uu', ended by a zero on the diagonal. `scratch` is (3, n, LANES).

    Each step's update G -= vw' + wv' waits, and is done in the same pass over the matrix as the
    next step's product p = Gu. That halves the traffic to the cache.
    """
    v, w, p = scratch[0], scratch[1], scratch[2]
    zero, one = splat(0.0), splat(1.0)
    for j in range(n):
        store(v, j, zero)
        store(w, j, zero)
    for k in range(n - 1, -1, -1):
        vk, wk = -load(v, k), -load(w, k)
        store(band, (0, k), fma(vk + vk, load(w, k), load(matrix, (k, k))))
        store(matrix, (k, k), zero)
        last = squared = zero
        for j in range(k):
            last = fma(vk, load(w, j), fma(wk, load(v, j), load(matrix, (k, j))))
            store(matrix, (k, j), last)
            squared = fma(last, last, squared)
        if k == 0:
            store(band, (1, 0), zero)
            break
        norm = sqrt(squared)
        off = where(last <= zero, norm, -norm)
        scale = one / sqrt(fma(-off, last, squared))
        scale = where(squared <= splat(_NEGLIGIBLE_SQUARE), zero, scale)
        store(band, (1, k), off)
        store(matrix, (k, k - 1), last - off)
        for j in range(k):
            store(matrix, (k, j), load(matrix, (k, j)) * scale)

        if k % 2:
            corner = fma(-(load(v, 0) + load(v, 0)), load(w, 0), load(matrix, (0, 0)))
            store(matrix, (0, 0), corner)
            store(p, 0, corner * load(matrix, (k, 0)))
        for i in range(k % 2, k, 2):
            u0, v0, w0 = load(matrix, (k, i)), -load(v, i), -load(w, i)
            u1, v1, w1 = load(matrix, (k, i + 1)), -load(v, i + 1), -load(w, i + 1)
            p0 = p1 = zero
            for j in range(i):
                uj, vj, wj = load(matrix, (k, j)), load(v, j), load(w, j)
                g0 = fma(v0, wj, fma(w0, vj, load(matrix, (i, j))))
                g1 = fma(v1, wj, fma(w1, vj, load(matrix, (i + 1, j))))
                store(matrix, (i, j), g0)
                store(matrix, (i + 1, j), g1)
                p0, p1 = fma(g0, uj, p0), fma(g1, uj, p1)
                store(p, j, fma(g0, u0, fma(g1, u1, load(p, j))))
            g00 = fma(v0 + v0, -w0, load(matrix, (i, i)))
            g10 = fma(v1, -w0, fma(w1, -v0, load(matrix, (i + 1, i))))
            g11 = fma(v1 + v1, -w1, load(matrix, (i + 1, i + 1)))
            store(matrix, (i, i), g00)
            store(matrix, (i + 1, i), g10)
            store(matrix, (i + 1, i + 1), g11)
            store(p, i, fma(g00, u0, fma(g10, u1, p0)))
            store(p, i + 1, fma(g10, u0, fma(g11, u1, p1)))

        product = zero
        for j in range(k):
            product = fma(load(p, j), load(matrix, (k, j)), product)
        product *= splat(-0.5)
        for j in range(k):
            store(w, j, fma(product, load(matrix, (k, j)), load(p, j)))
            store(v, j, load(matrix, (k, j)))


@kernel
def reflect(matrix: np.ndarray, n: int, pair: np.ndarray, direction: int) -> None:
    """Multiply a pair of vectors, (n, 2, LANES), in place by Q' (`direction` -1) or by Q (+1).

    Each pass applies one reflection and takes the scalar products for the next.
    """
    zero = splat(0.0)
    along0 = along1 = zero
    k = 1 if direction > 0 else n - 1
    for step in range(n):
        following = k if step == 0 or step == n - 1 else k + direction
        next0 = next1 = zero
        for j in range(max(k, following)):
            u = load(matrix, (k, j))
            z0, z1 = fma(along0, u, load(pair, (j, 0))), fma(along1, u, load(pair, (j, 1)))
            store(pair, (j, 0), z0)
            store(pair, (j, 1), z1)
            u = load(matrix, (following, j))
            next0, next1 = fma(u, z0, next0), fma(u, z1, next1)
        along0, along1, k = -next0, -next1, following
