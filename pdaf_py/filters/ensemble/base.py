"""What the ensemble filters share: scaling, inflation, relaxation, rotation and warnings."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from pdaf_py.analysis import woodbury
from pdaf_py.analysis.moments import limit_spread, moments
from pdaf_py.analysis.transform import Mixer, as_cells
from pdaf_py.errors import InputError, suggest
from pdaf_py.filters.base import Filter, Problem
from pdaf_py.filters.ensemble import spread
from pdaf_py.parallel.streams import Stream
from pdaf_py.parallel.sums import exact_sum
from pdaf_py.threads import one_thread

_ADAPTIVE = ("none", "global", "local")
_LARGEST_SCALED = 1e100  # its square, summed over any number of observations, is still finite


@dataclass(frozen=True, kw_only=True)
class EnsembleFilter(Filter):
    """`inflation` multiplies the forecast anomalies; `rotate` mixes the analysed ones at random.

    With `cap_inflation`, no cell leaves the analysis with more spread than it came with. Otherwise
    a cell that the observations barely constrain grows by the factor in every cycle.

    `adaptive_inflation` takes the factor from this analysis's innovations, and `inflation` where
    they give none. The relaxations go back to the forecast as it came, before any inflation.
    """

    tunable: ClassVar[tuple[str, ...]] = ("inflation",)
    scope_keys: ClassVar[tuple[str, ...]] = ("region", "vertical_radius", "updates", "log")
    adapts_locally: ClassVar[bool] = False  # whether `transform` finds a factor for each column
    single_inflates_unobserved: ClassVar[bool] = True  # the default of `analyse`, which is PDAF's

    inflation: float = 1.0
    inflate_unobserved: bool = False
    cap_inflation: bool = False
    rotate: bool = False
    adaptive_inflation: str = "none"
    relax_to_prior_spread: float = 0.0
    relax_to_prior_perturbations: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.inflation < math.inf:
            raise InputError(f"inflation must be above 0, such as 1.05, not {self.inflation}.")
        if self.cap_inflation and self.inflate_unobserved:
            raise InputError("cap_inflation undoes inflate_unobserved. Set only one of them.")
        if (how := self.adaptive_inflation) not in _ADAPTIVE:
            raise InputError(
                f"adaptive_inflation {how!r} is unknown. {suggest(str(how), _ADAPTIVE)}"
            )
        if how == "local" and not self.adapts_locally:
            raise InputError(
                "adaptive_inflation 'local' needs the method letkf or lestkf. Use 'global'."
            )
        require_shares(self, "relax_to_prior_spread", "relax_to_prior_perturbations")

    @property
    def random(self) -> bool:
        """Whether it draws random numbers."""
        return self.rotate

    @property
    def idle_inflation(self) -> float:
        """The factor where no observation counts."""
        return float(self.inflation) if self.inflate_unobserved else 1.0

    def plain(self) -> Self:
        """The same filter, with no inflation of any kind and no relaxation."""
        return replace(
            self,
            inflation=1.0,
            inflate_unobserved=False,
            cap_inflation=False,
            adaptive_inflation="none",
            relax_to_prior_spread=0.0,
            relax_to_prior_perturbations=0.0,
        )

    @abstractmethod
    def transform(self, problem: Problem, rows: np.ndarray, analysis: np.ndarray) -> int:
        """Fill `analysis`, given this rank's [S, d]. Returns the cells that were not finite."""

    def update(self, problem: Problem, analysis: np.ndarray) -> list[str]:
        members, comm = len(analysis), problem.comm
        if self.adaptive_inflation == "global":
            sums = exact_sum(spread.innovation_terms(problem), comm)
            found = float(spread.adapted_inflation(sums, self.inflation))
            fixed = replace(self, inflation=found, adaptive_inflation="none")
            return fixed.update(problem, analysis)
        with comm.together():
            rows = self._scaled(problem)
        with one_thread():
            missing = self._transform_and_relax(problem, rows, analysis)
        if self.rotate:
            turn(analysis, problem.stream)
        patchy = _count_patchy(analysis) if missing else 0
        observed, varied, patchy = comm.reduce([len(rows), rows[:, :members].any(), patchy])
        warnings = []
        if observed and not varied:
            warnings.append(
                "the members are identical at every observation, so the analysis has no "
                "increment. Give the ensemble some spread."
            )
        if patchy:
            warnings.append(
                f"{patchy} cells are missing in only some members, and were left alone."
            )
        return warnings

    def _transform_and_relax(self, problem: Problem, rows: np.ndarray, analysis: np.ndarray) -> int:
        forecast = problem.forecast
        capped = self.cap_inflation and (self.inflation > 1 or self.adaptive_inflation == "local")
        if capped or self.relax_to_prior_spread:
            before = moments(forecast)[1]
        if self.relax_to_prior_perturbations and np.may_share_memory(forecast, analysis):
            forecast = forecast.copy()
        missing = self.transform(problem, rows, analysis)
        if self.relax_to_prior_perturbations:
            spread.relax_perturbations(analysis, forecast, self.relax_to_prior_perturbations)
        if self.relax_to_prior_spread:
            spread.relax_spread(analysis, before, self.relax_to_prior_spread)
        if capped:
            limit_spread(analysis, before)
        return missing

    def _scaled(self, problem: Problem) -> np.ndarray:
        """[S, d] of `woodbury`, one row an observation. Members are summed in their order."""
        predicted, members = problem.predicted, len(problem.predicted)
        rows = np.empty((predicted.shape[1], members + 1))
        offset = sum(member - predicted[0] for member in predicted) / members
        with np.errstate(over="ignore", invalid="ignore"):
            scale = 1 / (problem.error_std * math.sqrt(members - 1))
            np.subtract(predicted.T, predicted[0, :, None], out=rows[:, :members])
            rows[:, members] = problem.observed - predicted[0]
            rows -= np.reshape(offset, (-1, 1))
            rows *= scale[:, None]
            if self.adaptive_inflation != "local":
                rows[:, :members] *= self.inflation
        if not max(rows.max(initial=0), -rows.min(initial=0)) < _LARGEST_SCALED:
            raise InputError(
                f"an observation's error is over {_LARGEST_SCALED:g} times smaller than its "
                "innovation or spread. Check the units of the values and the errors."
            )
        return rows


def turn(members: np.ndarray, stream: Stream) -> None:
    """Mix them in place, by the random rotation of the analysis with this stream."""
    with one_thread():
        rotation = woodbury.random_rotation(len(members), stream.child("turn").generator())
    mix_all(woodbury.as_change(rotation), members, members)


def require_shares(method: Filter, *keys: str) -> None:
    for key in keys:
        if not 0 <= (share := getattr(method, key)) <= 1:
            raise InputError(f"{key} must be a share from 0 to 1, not {share}.")


def mix_all(change: np.ndarray, forecast: np.ndarray, analysis: np.ndarray) -> int:
    """Apply one transform to every cell. Returns the cells that were not finite."""
    source = as_cells(forecast)
    target = analysis.reshape(source.shape)
    return Mixer(len(source)).apply(change, source, target, 0, source.shape[1])


def _count_patchy(ensemble: np.ndarray) -> int:
    finite = np.zeros(ensemble.shape[1:], dtype=np.int32)
    for member in ensemble:
        finite += np.isfinite(member)
    return int(np.count_nonzero((finite > 0) & (finite < len(ensemble))))
