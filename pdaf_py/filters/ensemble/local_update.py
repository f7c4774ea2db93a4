"""The local ensemble transform Kalman filter, across ranks."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pdaf_py.analysis.local import local_transform
from pdaf_py.analysis.tapers import TAPERS
from pdaf_py.errors import InputError, suggest
from pdaf_py.filters.base import Problem
from pdaf_py.filters.ensemble.base import EnsembleFilter
from pdaf_py.parallel.nearby import gather_nearby


@dataclass(frozen=True, kw_only=True)
class LocalTransform(EnsembleFilter):
    """The LETKF. Observations beyond `radius` do not count; nearer ones are weighted by `taper`.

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

    def transform(self, problem: Problem, rows: np.ndarray, analysis: np.ndarray) -> int:
        forecast, geometry, comm = problem.forecast, problem.geometry, problem.comm
        scale = self.taper_scale or self.radius
        reach = min(self.radius, scale) if self.taper == "gaspari_cohn" else self.radius
        near = geometry.localization(reach, self.taper, scale)
        land = np.isnan(forecast[0]).all(axis=1)
        columns, points = np.flatnonzero(~land), geometry.points(problem.column_coords)
        rows, obs_points = gather_nearby(
            points.take(columns, axis=1), rows, geometry.points(problem.obs_coords), near, comm
        )
        with comm.together():
            if analysis is not forecast and land.any():
                np.copyto(analysis, forecast, where=land[:, None])
            missing = local_transform(
                forecast, analysis, columns, points, rows, obs_points, near,
                float(self.inflation), bool(self.inflate_unobserved),
            )  # fmt: skip
        return missing + int(land.sum()) * forecast.shape[2]


@dataclass(frozen=True, kw_only=True)
class LocalSubspaceTransform(LocalTransform):
    """The LESTKF, which has the members of the LETKF wherever an observation is near."""

    single_inflates_unobserved: ClassVar[bool] = False
