"""The hybrid of 3D-Var and the ensemble: Hamill and Snyder (2000), Wang et al. (2008)."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pdaf_py.analysis.moments import moments
from pdaf_py.errors import InputError
from pdaf_py.filters.base import Analyser
from pdaf_py.filters.ensemble.analyser import EnsembleAnalyser
from pdaf_py.filters.ensemble.base import require_shares
from pdaf_py.filters.ensemble.local_update import LocalTransform
from pdaf_py.filters.learning.context import Context
from pdaf_py.filters.learning.parameters import Values
from pdaf_py.filters.learning.settings import refuse_idle
from pdaf_py.filters.static.base import climate_root, require_scale, root_of
from pdaf_py.filters.static.variational import Minimisation
from pdaf_py.kept import Declared, Kept


@dataclass(frozen=True, kw_only=True)
class Hybrid(LocalTransform, Minimisation):
    """The mean is that of 3D-Var, and the anomalies are those of the LETKF.

    A `climate_share` of the mean's covariance is `climate_scale` times that of `climate_members`
    first states, and the rest is the inflated forecast's.
    """

    tunable: ClassVar[tuple[str, ...]] = ()
    scope_keys: ClassVar[tuple[str, ...]] = ()
    across_keys: ClassVar[tuple[str, ...]] = ("incremental", "additive_inflation", "inflation_step")
    takes_draws: ClassVar[bool] = True
    needs_model: ClassVar[bool] = True

    climate_share: float = 0.5
    climate_scale: float = 1.0
    climate_members: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_shares(self, "climate_share")
        require_scale(self.climate_scale)
        refuse_idle(self, ["adaptive_inflation"], "on the hybrid's mean")
        if not self.climate_share:
            refuse_idle(self, ["climate_scale", "climate_members"], "without filter.climate_share")
        self.check_solver(self.radius)

    def draws(self, members: int) -> int:
        if self.climate_members is not None and self.climate_members < members:
            raise InputError(
                f"filter.climate_members is {self.climate_members}, but the {members} members are "
                "among them. Raise it, or leave it out."
            )
        return self.climate_members or members

    def start(self, context: Context) -> Analyser:
        return _Analyser(self, context)


class _Analyser(EnsembleAnalyser):
    KEPT: ClassVar[Declared] = Kept.GRIDDED.of("_root")
    linearises = True

    def __init__(self, method: Hybrid, context: Context) -> None:
        super().__init__(method, context.domain)
        self._hybrid, self.partial = method, True
        self._root = math.sqrt(method.climate_share * method.climate_scale) * climate_root(context)

    def analyse(self, values: Values) -> list[str]:
        problem = self.sight.problem
        if not problem.comm.reduce(len(problem.observed)):
            return super().analyse(values)
        mean = moments(problem.forecast)[0] + self._increment(problem.error_std)
        warnings = super().analyse(values)
        problem.forecast[...] += np.nan_to_num(mean - moments(problem.forecast)[0])
        return warnings

    def residuals(self, error_std: np.ndarray, values: Values) -> np.ndarray:
        problem, seen = self.sight.problem, self.sight.see(self._increment(error_std)[None])[0]
        return problem.observed - moments(problem.predicted)[0] - seen

    def _increment(self, error_std: np.ndarray) -> np.ndarray:
        method, sight, problem = self._hybrid, self.sight, self.sight.problem
        weight = method.inflation * math.sqrt(1 - method.climate_share)
        return method.increment(
            np.concatenate([self._root, weight * root_of(problem.forecast)]),
            np.concatenate([sight.see(self._root), weight * root_of(problem.predicted)]),
            method.radius,
            moments(problem.forecast)[0],
            problem.observed - moments(problem.predicted)[0],
            error_std,
            sight,
            self._domain,
        )
