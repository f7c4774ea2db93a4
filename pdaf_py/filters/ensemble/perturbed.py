"""The stochastic EnKF, for the whole state or column by column."""

import math
from dataclasses import dataclass

import numpy as np

from pdaf_py.analysis import woodbury
from pdaf_py.analysis.moments import moments
from pdaf_py.errors import InputError
from pdaf_py.filters.base import Problem
from pdaf_py.filters.ensemble.global_update import GlobalFilter
from pdaf_py.filters.ensemble.local_update import LocalTransform
from pdaf_py.parallel.streams import Stream


@dataclass(frozen=True, kw_only=True)
class PerturbedObservations(GlobalFilter):
    """Its perturbations are centred, so its mean is the Kalman filter's.

    With a `horizontal_radius`, each column has the gain that the LETKF has with that radius.
    """

    horizontal_radius: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.horizontal_radius is not None:
            if not self.horizontal_radius > 0:
                raise InputError(
                    f"horizontal_radius must be above 0, not {self.horizontal_radius}."
                )
            object.__setattr__(self, "localized", True)

    @property
    def random(self) -> bool:
        return True

    def prepare(self, rows: np.ndarray, stream: Stream) -> np.ndarray:
        noise = _centred(stream.generator().standard_normal((len(rows), rows.shape[1] - 1)))
        return np.hstack([rows[:, :-1], rows[:, -1:] + noise])

    def solve(self, rows: np.ndarray, members: int) -> np.ndarray:
        return woodbury.perturbed(rows, members)

    def transform(self, problem: Problem, rows: np.ndarray, analysis: np.ndarray) -> int:
        """A member's increment is that of the LETKF's mean, given the member's own innovations."""
        if self.horizontal_radius is None:
            return super().transform(problem, rows, analysis)
        local = LocalTransform(
            radius=self.horizontal_radius,
            inflation=self.inflation,
            inflate_unobserved=self.inflate_unobserved,
        )
        numbers = problem.comm.before(len(rows)) + np.arange(len(rows))
        drawn = problem.stream.child("errors").at_cells([numbers], len(analysis))
        innovations = rows[:, -1:] - rows[:, :-1] + _centred(np.ascontiguousarray(drawn.T))
        inflated, trial = np.empty_like(analysis), np.empty_like(analysis)
        missing = local.transform(problem, np.zeros_like(rows), inflated)
        mean, own = moments(problem.forecast)[0], rows.copy()
        for member, innovation in zip(inflated, innovations.T, strict=True):
            own[:, -1] = innovation
            local.transform(problem, own, trial)
            member += np.nan_to_num(moments(trial)[0] - mean)
        analysis[...] = inflated
        return missing


def _centred(noise: np.ndarray) -> np.ndarray:
    """(rows, members) standard normals, scaled as the rows are."""
    return (noise - noise.mean(axis=1, keepdims=True)) / math.sqrt(noise.shape[1] - 1)
