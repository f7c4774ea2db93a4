"""The filters that analyse each column with the observations near it, across ranks."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pdaf_py.analysis.blocks import Cells, Nearby, cells_of, nearby_sums
from pdaf_py.analysis.local import local_transform
from pdaf_py.analysis.moments import moments, stretch
from pdaf_py.analysis.tapers import TAPERS, Localization
from pdaf_py.errors import InputError, suggest
from pdaf_py.filters.base import Problem
from pdaf_py.filters.ensemble.base import EnsembleFilter
from pdaf_py.filters.ensemble.spread import adapted_inflation, innovation_terms
from pdaf_py.parallel.nearby import gather_nearby


@dataclass(frozen=True, kw_only=True)
class LocalFilter(EnsembleFilter):
    """Observations beyond `radius` do not count; nearer ones are weighted by `taper`.

    `taper_scale` is where Gaspari-Cohn reaches zero, or the e-folding length; by default `radius`.
    """

    localized: ClassVar[bool] = True
    tunable: ClassVar[tuple[str, ...]] = ("inflation", "radius")

    radius: float
    taper: str = "gaspari_cohn"
    taper_scale: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.radius > 0:
            raise InputError(f"radius must be above 0, not {self.radius}.")
        if self.taper not in TAPERS:
            raise InputError(f"taper {self.taper!r} is unknown. {suggest(self.taper, TAPERS)}")
        if self.taper_scale is not None and self.taper == "boxcar":
            raise InputError("taper_scale has no effect on the boxcar taper. Leave it out.")
        if self.taper_scale is not None and not 0 < self.taper_scale <= math.inf:
            raise InputError(f"taper_scale must be above 0, not {self.taper_scale}.")

    @abstractmethod
    def prepare(
        self, problem: Problem, rows: np.ndarray, obs_points: np.ndarray, near: Localization
    ) -> np.ndarray:
        """Turn this rank's [S, d] into the rows that go to the columns. Collective."""

    @abstractmethod
    def analyse_columns(self, cells: Cells, nearby: Nearby) -> int:
        """Returns the cells that were not finite. It must not communicate."""

    def transform(self, problem: Problem, rows: np.ndarray, analysis: np.ndarray) -> int:
        forecast, geometry, comm = problem.forecast, problem.geometry, problem.comm
        scale = self.taper_scale or self.radius
        reach = min(self.radius, scale) if self.taper == "gaspari_cohn" else self.radius
        near = geometry.localization(reach, self.taper, scale)
        land = np.isnan(forecast[0]).all(axis=1)
        columns, points = np.flatnonzero(~land), geometry.points(problem.column_coords)
        obs_points = geometry.points(problem.obs_coords)
        rows = self.prepare(problem, rows, obs_points, near)
        rows, obs_points = gather_nearby(points.take(columns, axis=1), rows, obs_points, near, comm)
        with comm.together():
            if analysis is not forecast and land.any():
                np.copyto(analysis, forecast, where=land[:, None])
            cells = cells_of(forecast, analysis, self.idle_inflation)
            missing = self.analyse_columns(cells, Nearby(columns, points, rows, obs_points, near))
        return missing + int(land.sum()) * forecast.shape[2]


@dataclass(frozen=True, kw_only=True)
class LocalTransform(LocalFilter):
    """The LETKF. Observations beyond `radius` do not count; nearer ones are weighted by `taper`."""

    adapts_locally: ClassVar[bool] = True

    def prepare(
        self, problem: Problem, rows: np.ndarray, obs_points: np.ndarray, near: Localization
    ) -> np.ndarray:
        if self.adaptive_inflation != "local":
            return rows
        return np.column_stack([rows, *innovation_terms(problem), np.ones(len(rows))])

    def analyse_columns(self, cells: Cells, nearby: Nearby) -> int:
        if self.adaptive_inflation != "local":
            return local_transform(cells, nearby, float(self.inflation))
        rows, terms = (part.copy() for part in np.split(nearby.obs, [-3], axis=1))
        evenly = nearby.near._replace(taper=TAPERS.index("boxcar"))
        sums = nearby_sums(nearby._replace(obs=terms, near=evenly)).T
        factors = np.where(sums[2], adapted_inflation(sums, self.inflation), self.idle_inflation)
        # To inflate by f is to trust the observations f² times as much, and then to inflate by f.
        missing = local_transform(
            cells._replace(idle_inflation=1.0), nearby._replace(obs=rows), 1.0, factors**2
        )
        stretch(cells.target, moments(cells.target)[0], factors.repeat(cells.values))
        return missing


@dataclass(frozen=True, kw_only=True)
class LocalSubspaceTransform(LocalTransform):
    """The LESTKF, which has the members of the LETKF wherever an observation is near."""

    single_inflates_unobserved: ClassVar[bool] = False
