"""Sums over all ranks whose bits do not depend on how the terms are split."""

from collections.abc import Callable, Sequence

import numpy as np

from pdaf_py.compiled import kernel
from pdaf_py.parallel.comm import Comm

_LIMB_BITS, _LIMBS = 26, 4
_LEAST_EXPONENT = -1000  # whose inverse power of 2 is still finite
_BLOCK_ROWS = 512


def exact_sum(terms: np.ndarray, comm: Comm) -> np.ndarray:
    """Sum (..., own terms) over its last axis and over the ranks. NaN terms are left out.

    The terms are cut to 104 bits below the largest, and added as integers, in which order does
    not matter. Up to 2**37 terms fit.
    """
    terms = np.where(np.isnan(terms), 0.0, terms)
    largest = comm.reduce(np.abs(terms).max(axis=-1, initial=0.0), "MAX")
    overflowed = np.isinf(largest)
    terms[overflowed] = 0
    exponent = np.frexp(largest)[1]
    rest = np.ldexp(terms, -exponent[..., None])
    limbs = np.empty((_LIMBS, *largest.shape), dtype=np.int64)
    for limb in range(_LIMBS):
        rest, whole = np.modf(rest * 2.0**_LIMB_BITS)
        limbs[limb] = whole.astype(np.int64).sum(axis=-1)
    return np.where(overflowed, np.inf, _total(limbs, exponent, comm))


def square_sums(
    pairs: Sequence[tuple[np.ndarray, np.ndarray]], where: np.ndarray, comm: Comm
) -> np.ndarray:
    """For each value: how many columns are in `where`, then each pair's squared differences there.

    The arrays are (columns, values). It sums as `exact_sum` does, without a copy of the terms.
    """
    pairs = [(np.ascontiguousarray(a), np.ascontiguousarray(b)) for a, b in pairs]
    where = np.ascontiguousarray(where)
    largest = np.zeros((len(pairs), where.shape[1]))
    for (a, b), most in zip(pairs, largest, strict=True):
        _find_largest(a, b, where, most)
    largest = comm.reduce(largest, "MAX")
    exponent = np.frexp(largest)[1].clip(_LEAST_EXPONENT)
    limbs = np.zeros((len(pairs), _LIMBS, where.shape[1]))
    scales = np.where(np.isinf(largest), 0.0, np.ldexp(1.0, -exponent))
    for (a, b), scale, own in zip(pairs, scales, limbs, strict=True):
        _add_limbs(a, b, where, scale, own)
    sums = _total(limbs.swapaxes(0, 1).astype(np.int64, order="C"), exponent, comm)
    counts = comm.reduce(np.count_nonzero(where, axis=0))
    return np.vstack([counts, np.where(np.isinf(largest), np.inf, sums)])


def _total(limbs: np.ndarray, exponent: np.ndarray, comm: Comm) -> np.ndarray:
    total = np.zeros(exponent.shape)
    for summed in comm.reduce(limbs)[::-1]:
        total = (total + summed) / 2.0**_LIMB_BITS
    return np.asarray(np.ldexp(total, exponent))


@kernel
def _find_largest(a: np.ndarray, b: np.ndarray, where: np.ndarray, largest: np.ndarray) -> None:
    for i in range(len(a)):
        for j in range(len(largest)):
            square = (a[i, j] - b[i, j]) ** 2
            largest[j] = square if where[i, j] & (square > largest[j]) else largest[j]


@kernel
def _add_limbs(
    a: np.ndarray, b: np.ndarray, where: np.ndarray, scale: np.ndarray, limbs: np.ndarray
) -> None:
    """Whole numbers below 2**26 add exactly as floats, for up to 2**27 columns."""
    rests = np.empty(len(scale))
    for i in range(len(a)):
        for j in range(len(scale)):
            rest = (a[i, j] - b[i, j]) ** 2 * scale[j]
            rests[j] = rest if where[i, j] & (rest <= 1) else 0.0
        for limb in limbs:
            for j in range(len(scale)):
                whole = np.floor(rests[j] * 2.0**_LIMB_BITS)
                limb[j] += whole
                rests[j] = rests[j] * 2.0**_LIMB_BITS - whole


def fold_rows(
    rows: np.ndarray,
    leaf: Callable[[int, np.ndarray], np.ndarray],
    merge: Callable[[np.ndarray, np.ndarray], np.ndarray],
    comm: Comm,
) -> np.ndarray:
    """Reduce the rows of all ranks, taken in rank order, along a tree that ignores the ranks.

    The rows are regrouped into blocks of a fixed length. `leaf(number, block)` is applied to
    each, and `merge` to neighbours in a binary tree over the block numbers. A node is computed by
    the rank that holds its first row. There must be at least one row. All ranks get the root.
    """
    edges = np.append(0, comm.stack(np.array([len(rows)])).cumsum())
    start, stop, blocks = edges[comm.rank], edges[comm.rank + 1], -(-edges[-1] // _BLOCK_ROWS)
    first, end = -(-int(start) // _BLOCK_ROWS), -(-int(stop) // _BLOCK_ROWS)

    def holder(block: int) -> int:
        return int(np.searchsorted(edges, block * _BLOCK_ROWS, side="right")) - 1

    head, own = np.split(rows, [first * _BLOCK_ROWS - start])
    tails = comm.deliver({holder(first - 1): head} if len(head) else {}).values()

    def node(block: int, span: int) -> np.ndarray:
        if span == 1:
            part = own[(block - first) * _BLOCK_ROWS :][:_BLOCK_ROWS]
            return leaf(block, np.concatenate([part, *tails]) if block == end - 1 else part)
        left, middle = node(block, span // 2), block + span // 2
        if middle >= blocks:
            return left
        right = node(middle, span // 2) if middle < end else comm.receive(holder(middle))
        return merge(left, right)

    block, root = first, None
    while block < end:
        span = block & -block or 1 << int(blocks - 1).bit_length()
        if block:
            comm.post(node(block, span), holder(block - span))
        else:
            root = node(block, span)
        block += span
    comm.finish_posts()
    return comm.broadcast(root, holder(0))
