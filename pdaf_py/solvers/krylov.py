"""The iterative solve, through PETSc. A rank holds its share of the rows, and their neighbours."""

import math
from contextlib import ExitStack
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pdaf_py.analysis.approximate_inverse import inverse_factor
from pdaf_py.analysis.correlations import Term
from pdaf_py.analysis.sparse_rows import TooManyNonzeros, sparse_covariance
from pdaf_py.errors import InputError, RunError
from pdaf_py.parallel.comm import Comm, shared
from pdaf_py.parallel.nearby import gather_nearby
from pdaf_py.parallel.sums import fold_rows
from pdaf_py.solvers import petsc, stacking
from pdaf_py.solvers.regrouping import Regrouping
from pdaf_py.solvers.system import NOT_POSITIVE, System

NONZEROS_A_RANK = 2**28
"""They take 3.2 GB, and twice that while PETSc copies them."""


def solve(system: System, samples: int, options: str, comm: Comm) -> tuple[np.ndarray, np.ndarray]:
    """This rank's rows of A^(-1)[U, d], and the products that `low_rank.from_products` takes."""
    variance = system.diagonal + sum(np.square(term.loadings).sum(axis=1) for term in system.terms)
    with comm.together():
        petsc.check(options)
        if not (variance > 0).all():
            raise RunError(NOT_POSITIVE)
    # With a unit diagonal, the tolerance means the same for observations in any units.
    scale = 1 / np.sqrt(variance)[:, None]
    terms = [Term(loadings * scale, near) for loadings, near in system.terms]
    scaled = System(system.points, system.diagonal / variance, terms, system.sides[:, :0])
    regrouping = Regrouping(system.points, comm)
    share = scaled.like(regrouping.there(scaled.table()))
    sides = regrouping.there(system.sides * scale)
    given = petsc.parse(options)
    try:
        with ExitStack() as stack:
            operator, inverse = _assemble(share, "pc_type" not in given, comm, stack)
            # PETSc's own preconditioners need the entries, which a stacked matrix does not show.
            plain = inverse is None or given.get("ksp_type", "cg") != "cg" or sides.shape[1] < 3
            if not plain:
                operator, inverse = (stacking.stacked(m, stack) for m in (operator, inverse))
            solver = stack.enter_context(petsc.krylov_solver(operator, inverse, given))
            solved = _solve_in_groups(solver, sides, 1 if plain else stacking.WIDTH, comm, stack)
    except petsc.load().Error as error:
        # Not marked as shared: the other ranks may be waiting inside PETSc.
        raise RunError(
            f"PETSc failed: {petsc.explain(error)} Check filter.petsc_options."
        ) from None
    products = fold_rows(
        np.concatenate([sides[:, :samples], solved], axis=1),
        lambda _, block: block[:, :samples].T @ block[:, samples:],
        np.add,
        comm,
    )
    return regrouping.back(solved) * scale, products


def _assemble(share: System, invert: bool, comm: Comm, stack: ExitStack) -> tuple[Any, Any]:
    """A, and if asked for an approximate inverse."""
    counts = comm.allgather(len(share.diagonal))
    start = sum(counts[: comm.rank])
    table = np.column_stack([start + np.arange(len(share.diagonal)), share.table()])
    widest = max(share.nears, key=lambda near: near.reach)
    table, _ = gather_nearby(share.points, table, share.points, widest, comm)
    numbers, (points, diagonal, terms, _) = table[:, 0].astype(np.int32), share.like(table[:, 1:])
    first = int(np.searchsorted(numbers, start))
    with comm.together():
        try:
            rows = sparse_covariance(points, first, share.diagonal, terms, NONZEROS_A_RANK)
            factor = inverse_factor(rows, first, points, diagonal, terms) if invert else None
        except np.linalg.LinAlgError:
            raise RunError(NOT_POSITIVE) from None
        except TooManyNonzeros:
            raise InputError(
                f"the covariance of {sum(counts):,} observations has over {NONZEROS_A_RANK:,} "
                "nonzeros on one rank. Use more ranks, or a correlation with a shorter reach."
            ) from None

    def distributed(own: csr_array) -> Any:
        if comm.size == 1:
            return petsc.matrix(own, petsc.load().COMM_SELF, stack)
        own = csr_array((own.data, numbers[own.indices], own.indptr), (own.shape[0], sum(counts)))
        return petsc.matrix(own, comm.mpi, stack)

    operator = distributed(rows)
    operator.setOption(operator.Option.SYMMETRIC, True)
    if factor is None:
        return operator, None
    return operator, petsc.owned(petsc.load().Mat().createNormal(distributed(factor)), stack)


def _solve_in_groups(
    solver: Any, sides: np.ndarray, width: int, comm: Comm, stack: ExitStack
) -> np.ndarray:
    """A^(-1) sides. Whatever the method says of itself, each answer is checked against A."""
    operator, _ = (petsc.owned(matrix, stack) for matrix in solver.getOperators())
    side, answer, residual = (petsc.owned(operator.createVecRight(), stack) for _ in range(3))
    # A method may measure its residual in another norm, and rounding puts a floor under it.
    tolerance = max(solver.getTolerances()[:2])
    allowed = max(1e-8, min(100 * tolerance, math.sqrt(tolerance), 0.5))
    # The sides of a group share one tolerance, so each is given the length 1.
    rows = np.array(sides.T, order="C")
    sizes = comm.reduce(np.abs(rows).max(axis=1, initial=0), "MAX")
    wanted = np.flatnonzero(sizes)
    for column in wanted:
        sizes[column] *= math.hypot(*comm.allgather(np.linalg.norm(rows[column] / sizes[column])))
    for start in range(0, len(wanted), width):
        group = wanted[start : start + width]
        side.zeroEntries()
        answer.zeroEntries()
        side.array.reshape(width, -1)[: len(group)] = rows[group] / sizes[group, None]
        solver.solve(side, answer)
        operator.mult(answer, residual)
        residual.axpy(-1, side)
        left = residual.norm() / side.norm()
        if solver.getConvergedReason() < 0 or not left <= allowed:
            raise shared(_not_converged(solver, left))
        rows[group] = answer.array_r.reshape(width, -1)[: len(group)] * sizes[group, None]
    return rows.T


def _not_converged(solver: Any, residual: float) -> RunError:
    code, known = solver.getConvergedReason(), vars(solver.ConvergedReason)
    reason = next((name for name, value in known.items() if value == code), str(code))
    message = (
        f"the innovation solve did not converge: PETSc stopped with {reason} after "
        f"{solver.getIterationNumber()} iterations, at a relative residual of {residual:.1e}. "
        "Change filter.petsc_options: raise -ksp_max_it or -ksp_rtol, or leave -ksp_type and "
        "-pc_type to their defaults."
    )
    if reason == "DIVERGED_INDEFINITE_MAT":
        message += f" It seems that {NOT_POSITIVE}"
    return RunError(message)
