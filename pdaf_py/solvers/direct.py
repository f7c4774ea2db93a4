"""The direct solve: rank 0 gathers the observations in their order, and factorises."""

import math
from contextlib import suppress

import numpy as np

from pdaf_py.analysis import cholesky
from pdaf_py.analysis.correlations import dense_covariance
from pdaf_py.analysis.sparse_rows import TooManyNonzeros, sparse_covariance
from pdaf_py.analysis.woodbury import compress
from pdaf_py.errors import InputError, RunError
from pdaf_py.parallel.comm import Comm, shared
from pdaf_py.solvers.system import NOT_POSITIVE, System

_SMALL = 400  # observations; up to here a dense solve is the faster whatever the matrix


def solve(system: System, samples: int, limit: int, comm: Comm) -> tuple[np.ndarray, np.ndarray]:
    """This rank's rows of A^(-1)[U, d], and the root that `low_rank.from_root` takes.

    No array on rank 0 gets more than `limit` numbers.
    """
    counts, table = comm.allgather(len(system.diagonal)), system.table()
    if sum(counts) * table.shape[1] > limit:
        raise shared(_too_large(sum(counts), limit))
    tables = list(comm.deliver({0: table}).values())
    answers = {}
    with comm.together():
        if comm.rank == 0:
            whole = system if comm.size == 1 else system.like(np.concatenate(tables))
            try:
                solved, half = _factorise_and_solve(whole, limit)
            except np.linalg.LinAlgError:
                raise RunError(NOT_POSITIVE) from None
            root, stop = compress(half, samples), 0
            for rank, count in enumerate(counts):
                answers[rank], stop = (solved[stop : stop + count], root), stop + count
    return comm.deliver(answers)[0]


def _factorise_and_solve(system: System, limit: int) -> tuple[np.ndarray, np.ndarray]:
    points, diagonal, terms, sides = system
    count = len(diagonal)
    if count > _SMALL or count**2 > limit:
        with suppress(TooManyNonzeros):
            # With more nonzeros than this, the band would be no cheaper than the full matrix.
            most = min(count**2 // 8, limit // 4)
            band = cholesky.Band(sparse_covariance(points, 0, diagonal, terms, most))
            if count * band.width <= limit:
                return band.solve(sides)
    if count**2 > limit:
        raise _too_large(count, limit)
    return cholesky.solve_dense(dense_covariance(points, diagonal, terms), sides)


def _too_large(count: int, limit: int) -> InputError:
    return InputError(
        f"{count:,} observations at once are too many for the direct solver, which holds up to "
        f"{limit:,} numbers: {math.isqrt(limit):,} observations, or more if each is correlated "
        'with few others. Set filter.solver = "petsc", or use fewer observations.'
    )
