"""3D-Var, with a covariance that is localized in the model's space.

The cost is minimised in the space of the observations (Courtier 1997), where it is the innovation
solve. The localized covariance acts through one field of weights for each vector (Lorenc 2003).
"""

import math
from dataclasses import dataclass

import numpy as np

from pdaf_py.analysis.columns import combine
from pdaf_py.errors import InputError
from pdaf_py.filters.base import Analyser, Sight
from pdaf_py.filters.learning.context import Context
from pdaf_py.filters.learning.settings import refuse_idle
from pdaf_py.filters.linear.gain import gain
from pdaf_py.filters.static.base import Static, StaticAnalyser, climate_root
from pdaf_py.solvers.innovation import Innovations, Solver, Term, spread
from pdaf_py.state.domain import Domain

_MOST_LOOPS = 50
_NUDGE = 1e-4  # of a vector, in a difference quotient


@dataclass(frozen=True, kw_only=True)
class Minimisation:
    """Each of the `outer_loops` after the first linearises the operator anew: Gauss-Newton."""

    outer_loops: int = 1
    solver: str = "direct"
    petsc_options: str = ""

    def check_solver(self, radius: float | None) -> None:
        if not 1 <= self.outer_loops <= _MOST_LOOPS:
            raise InputError(
                f"outer_loops must be from 1 to {_MOST_LOOPS}, not {self.outer_loops}."
            )
        if radius in (None, math.inf):
            refuse_idle(self, ["solver"], "without a finite filter.radius")
        Solver(self.solver, self.petsc_options).check()

    def increment(
        self,
        root: np.ndarray,
        seen: np.ndarray,
        radius: float | None,
        state: np.ndarray,
        innovation: np.ndarray,
        error_std: np.ndarray,
        sight: Sight,
        domain: Domain,
    ) -> np.ndarray:
        """To a (columns, values) forecast, for the covariance of a `root`. Collective.

        `seen` is what the root gives at the rows, of which there must be one on some rank.
        """

        def solve(seen: np.ndarray, innovation: np.ndarray) -> np.ndarray:
            if radius is None or radius == math.inf:
                return combine(gain(seen, innovation[None], error_std, domain.comm)[0][0], root)
            geometry, increment = sight.problem.geometry, np.empty(root.shape[1:])
            near = geometry.localization(radius, "gaspari_cohn", radius)
            places, solver = (
                geometry.points(sight.problem.obs_coords),
                Solver(self.solver, self.petsc_options),
            )
            solved = Innovations(
                places, error_std**2, [Term(seen.T, near)], seen.T[:, :0], innovation[:, None],
                solver, domain.comm,
            ).solve(np.zeros(0))[0]  # fmt: skip
            for values, coords in domain.staggers:
                weights = spread(
                    geometry.points(coords), places, seen.T * solved, near, domain.comm
                )
                increment[:, values] = combine(weights.T[:, :, None], root[:, :, values])
            return increment

        def predict(states: np.ndarray) -> np.ndarray:
            return sight.predict(states)[:, sight.used]

        increment = solve(seen, innovation)
        for _ in range(1, self.outer_loops):
            latest, nudges = state + increment, _NUDGE * np.concatenate([root, increment[None]])
            slopes = (predict(latest + nudges) - predict(latest - nudges)) / (2 * _NUDGE)
            before, after = predict(np.array([state, latest]))
            left = innovation - (after - before) + slopes[-1]
            # A row keeps its first linearisation where the latest state has no logarithm.
            valid = np.isfinite(slopes).all(axis=0) & np.isfinite(left)
            increment = solve(np.where(valid, slopes[:-1], seen), np.where(valid, left, innovation))
        return increment


@dataclass(frozen=True, kw_only=True)
class Variational(Static, Minimisation):
    """3D-Var: one state, and the least cost under a fixed climate's covariance."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_solver(self.radius)

    def start(self, context: Context) -> Analyser:
        return _Analyser(self, context)


class _Analyser(StaticAnalyser):
    def __init__(self, method: Variational, context: Context) -> None:
        super().__init__(method.climate_scale, climate_root(context))
        self._method, self._domain = method, context.domain

    def increment(self, scale: float, error_std: np.ndarray) -> np.ndarray:
        sight, problem, root = self.sight, self.sight.problem, math.sqrt(scale) * self.root
        innovation = problem.observed - problem.predicted[0]
        return self._method.increment(
            root, sight.see(root), self._method.radius, problem.forecast[0], innovation, error_std,
            sight, self._domain,
        )  # fmt: skip
