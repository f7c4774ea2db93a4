"""One state, and the covariance of a climate: what optimal interpolation and 3D-Var share."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pdaf_py.analysis.columns import combine
from pdaf_py.analysis.moments import moments
from pdaf_py.errors import InputError
from pdaf_py.filters.base import Analyser, See, Sight, StateFilter
from pdaf_py.filters.learning.context import Context
from pdaf_py.filters.learning.parameters import Parameter, Values
from pdaf_py.filters.learning.settings import Learning
from pdaf_py.kept import Declared, Kept
from pdaf_py.model import Model
from pdaf_py.state.whole import flatten, gather, own_share
from pdaf_py.threads import one_thread


@dataclass(frozen=True, kw_only=True)
class Static(StateFilter):
    """The covariance is `climate_scale` times that of some first states, which are never run."""

    tunable: ClassVar[tuple[str, ...]] = ("climate_scale",)
    across_keys: ClassVar[tuple[str, ...]] = ("incremental",)
    takes_members: ClassVar[bool] = True
    members_are_draws: ClassVar[bool] = True
    reweighs: ClassVar[bool] = True

    climate_scale: float = 1.0
    radius: float | None = None

    def __post_init__(self) -> None:
        require_scale(self.climate_scale)
        if self.radius is not None and not self.radius > 0:
            raise InputError(f"radius must be above 0, not {self.radius}.")

    def check(self, model: Model, learning: Learning) -> None:
        """It suits any model."""


def require_scale(scale: float) -> None:
    if not 0 < scale < math.inf:
        raise InputError(f"climate_scale must be above 0, such as 0.1, not {scale}.")


def root_of(members: np.ndarray) -> np.ndarray:
    """Vectors whose outer products sum to the members' covariance. They are 0 on land."""
    return np.nan_to_num(members - moments(members)[0]) / math.sqrt(len(members) - 1)


def climate_root(context: Context) -> np.ndarray:
    """As `root_of` the draws, with no more vectors than a state has values. Collective."""
    domain = context.domain
    root = root_of(context.draws) if context.fresh else domain.states(0)
    if len(root) <= domain.state_values:
        return root
    names = list(domain.packing.fields)
    with one_thread():
        small = np.linalg.qr(flatten(gather(root, domain), names, domain), mode="r")
    return own_share(np.asarray(small), names, domain)


class StaticAnalyser(Analyser):
    """The climate's covariance is the sum of the outer products of the `root`."""

    KEPT: ClassVar[Declared] = Kept.GRIDDED.of("root") | Kept.SAME.of("_scale")

    def __init__(self, scale: float, root: np.ndarray) -> None:
        self.root, self._scale, self._analysed = root, scale, False
        self.parameters = {"climate_scale": Parameter.scale(scale)}

    @abstractmethod
    def increment(self, scale: float, error_std: np.ndarray) -> np.ndarray:
        """(columns, values), given these errors of the problem's rows. There is at least one."""

    def prepare(self, sight: Sight, growth: np.ndarray | None) -> None:
        self.sight, self._analysed = sight, False
        self._observed = bool(sight.problem.comm.reduce(len(sight.problem.observed)))

    def analyse(self, values: Values) -> list[str]:
        self.sight.problem.forecast[...] = self.means([values])
        self._analysed, self._scale = True, float(values["climate_scale"])
        return []

    def means(self, trials: list[Values]) -> np.ndarray:
        problem = self.sight.problem
        means = problem.forecast.repeat(len(trials), axis=0)
        for mean, values in zip(means, trials if self._observed else [], strict=False):
            increment = self.increment(float(values["climate_scale"]), problem.error_std)
            np.add(mean, increment, out=mean, where=increment != 0)
        return means

    def residuals(self, error_std: np.ndarray, values: Values) -> np.ndarray:
        problem, increment = (
            self.sight.problem,
            self.increment(float(values["climate_scale"]), error_std),
        )
        return problem.observed - problem.predicted[0] - self.sight.see(increment[None])[0]

    def spreads(self, see: See) -> tuple[np.ndarray | None, np.ndarray | None]:
        if self._analysed:
            return None, None
        seen = see(self.root)
        return None, np.sqrt(self._scale * combine(seen, seen))
