"""Solving (A + U diag(weights) U') w = d, with A sparse, and spreading the answer to a grid.

Each rank holds a run of the observations, perhaps an empty one. A is a diagonal plus `Term`s.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pdaf_py.analysis.correlations import Term, weighted_sums
from pdaf_py.analysis.low_rank import from_products, from_root, remainder
from pdaf_py.analysis.tapers import Localization
from pdaf_py.analysis.woodbury import compress
from pdaf_py.errors import InputError, RunError, suggest
from pdaf_py.parallel.comm import Comm, shared
from pdaf_py.parallel.nearby import gather_nearby
from pdaf_py.parallel.sums import fold_rows
from pdaf_py.solvers.system import NOT_POSITIVE, System, packed
from pdaf_py.threads import one_thread

__all__ = ["DIRECT_LIMIT", "SOLVERS", "Innovations", "Solver", "Term", "spread"]

SOLVERS = ("direct", "petsc")

DIRECT_LIMIT = 10_000**2
"""The numbers in the direct solver's factor, 800 MB: observations times the width of its band.

So any 10,000 observations fit, and more if A is sparse. A diagonal A has no limit.
"""


@dataclass(frozen=True)
class Solver:
    """`options` are PETSc's own, as on a command line: "-pc_type gamg -ksp_rtol 1e-12"."""

    name: str = "direct"
    options: str = ""

    def check(self) -> None:
        """Not collective."""
        if self.name not in SOLVERS:
            raise InputError(f"solver {self.name!r} is unknown. {suggest(self.name, SOLVERS)}")
        if self.name == "direct" and self.options.strip():
            raise InputError(
                'petsc_options has no effect with solver = "direct". Remove it, or set '
                'solver = "petsc".'
            )
        if self.name == "petsc":
            from pdaf_py.solvers import petsc

            petsc.check(self.options)


class Innovations:
    """All the sparse solves, done once. Collective throughout.

    `points` are (d, own), `diagonal` (own,), `low_rank` = U (own, L) and `innovations` (own, k).
    With the direct solver, the bits of the answers do not depend on the ranks.
    """

    def __init__(
        self,
        points: np.ndarray,
        diagonal: np.ndarray,
        terms: Sequence[Term],
        low_rank: np.ndarray,
        innovations: np.ndarray,
        solver: Solver,
        comm: Comm,
    ) -> None:
        terms = [Term(packed(loadings), near) for loadings, near in terms]
        sides = packed(np.concatenate([low_rank, innovations], axis=1))
        system = System(packed(points), packed(diagonal), terms, sides)
        self._samples = samples = low_rank.shape[1]
        count = _count_checked(system, comm)
        self._reduce: Callable[[np.ndarray, np.ndarray], np.ndarray] = from_root
        # The solvers are imported late, because SciPy's algebra would slow every start.
        with one_thread(scipy=True):
            if not count:
                solved = small = sides
            elif not terms:
                solved, small = _solve_diagonal(system, samples, comm)
            elif solver.name == "petsc":
                from pdaf_py.solvers import krylov

                solved, small = krylov.solve(system, samples, solver.options, comm)
                self._reduce = from_products
            else:
                from pdaf_py.solvers import direct

                solver.check()
                solved, small = direct.solve(system, samples, DIRECT_LIMIT, comm)
        self._solved, self._small = packed(solved), packed(small)

    def solve(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For (L,) weights >= 0: w (own, k), and diag(weights) U'w (L, k), alike on all ranks."""
        weights = np.asarray(weights, dtype=float)
        if weights.shape != (self._samples,) or not np.all((weights >= 0) & (weights < np.inf)):
            raise shared(
                RunError(f"expected {self._samples} finite weights of 0 or more, not {weights}.")
            )
        with one_thread(scipy=True):
            coefficients = packed(self._reduce(self._small, weights))
        return remainder(self._solved, coefficients), coefficients


def spread(
    points: np.ndarray,
    obs_points: np.ndarray,
    coefficients: np.ndarray,
    near: Localization,
    comm: Comm,
) -> np.ndarray:
    """(columns, r): the sum of correlation x (own, r) `coefficients` over all ranks' observations.

    `points` are this rank's (d, columns). The bits do not depend on the ranks.
    """
    points = packed(points)
    rows, obs_points = gather_nearby(points, coefficients, packed(obs_points), near, comm)
    return weighted_sums(points, obs_points, packed(rows), near)


def _count_checked(system: System, comm: Comm) -> int:
    """The observations of all ranks."""
    points, diagonal, terms, sides = system
    loadings = [term.loadings for term in terms]
    # The kernels check no bounds.
    misshapen = any(len(array) != len(diagonal) for array in (points.T, sides, *loadings))
    finite = all(np.isfinite(array).all() for array in (points, diagonal, sides, *loadings))
    negative = (diagonal < 0 if terms else diagonal <= 0).any()
    count, *faults = comm.reduce([len(diagonal), misshapen, not finite, negative])
    messages = (
        "the arrays of the innovation solve differ in their numbers of observations.",
        "the innovations or their covariance are not finite. The filter may have diverged.",
        NOT_POSITIVE,
    )
    for fault, message in zip(faults, messages, strict=True):
        if fault:
            raise shared(RunError(message))
    return int(count)


def _solve_diagonal(system: System, samples: int, comm: Comm) -> tuple[np.ndarray, np.ndarray]:
    """As `direct.solve`, but nothing is gathered."""
    diagonal = system.diagonal[:, None]
    root = system.sides[:0]
    if samples:
        root = fold_rows(
            system.sides / np.sqrt(diagonal),
            lambda _, block: compress(block, samples),
            lambda left, right: compress(np.concatenate([left, right]), samples),
            comm,
        )
    return system.sides / diagonal, root
