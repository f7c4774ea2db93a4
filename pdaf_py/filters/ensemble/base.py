"""What the ensemble Kalman filters share: scaling, inflation, rotation and warnings."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pdaf_py.analysis import woodbury
from pdaf_py.analysis.moments import limit_spread, moments
from pdaf_py.analysis.transform import Mixer, as_cells
from pdaf_py.errors import InputError
from pdaf_py.filters.base import Filter, Problem, one_thread

_LARGEST_SCALED = 1e100  # its square, summed over any number of observations, is still finite


@dataclass(frozen=True, kw_only=True)
class EnsembleFilter(Filter):
    """`inflation` multiplies the forecast anomalies; `rotate` mixes the analysed ones at random.

    With `cap_inflation`, no cell leaves the analysis with more spread than it came with. Otherwise
    a cell that the observations barely constrain grows by the factor in every cycle.
    """

    tunable: ClassVar[tuple[str, ...]] = ("inflation",)
    scope_keys: ClassVar[tuple[str, ...]] = ("region", "vertical_radius", "updates", "log")

    inflation: float = 1.0
    inflate_unobserved: bool = False
    cap_inflation: bool = False
    rotate: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.inflation < math.inf:
            raise InputError(f"inflation must be above 0, such as 1.05, not {self.inflation}.")
        if self.cap_inflation and self.inflate_unobserved:
            raise InputError("cap_inflation undoes inflate_unobserved. Set only one of them.")

    @abstractmethod
    def transform(self, problem: Problem, rows: np.ndarray, analysis: np.ndarray) -> int:
        """Fill `analysis`, given this rank's [S, d]. Returns the cells that were not finite."""

    def update(self, problem: Problem, analysis: np.ndarray) -> list[str]:
        members, comm = len(analysis), problem.comm
        with comm.together():
            rows = self._scaled(problem)
        with one_thread():
            capped = self.cap_inflation and self.inflation > 1
            limit = moments(problem.forecast)[1] if capped else None
            missing = self.transform(problem, rows, analysis)
            if limit is not None:
                limit_spread(analysis, limit)
            if self.rotate:
                turn = woodbury.random_rotation(members, problem.stream.child("turn").generator())
                mix_all(woodbury.as_change(turn), analysis, analysis)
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
            rows[:, :members] *= self.inflation
        if not max(rows.max(initial=0), -rows.min(initial=0)) < _LARGEST_SCALED:
            raise InputError(
                f"an observation's error is over {_LARGEST_SCALED:g} times smaller than its "
                "innovation or spread. Check the units of the values and the errors."
            )
        return rows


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
