"""The filter that takes one observation after another, across ranks.

The order is that of the ranks, so a rank waits only for lower ones, and gets one message from each
whose observations lie near its own. While one rank works through its own observations, all higher
ones can apply what the ranks before it have sent.
"""

import math
from dataclasses import dataclass

import numpy as np

from pdaf_py.analysis import serial, woodbury
from pdaf_py.analysis.blocks import Cells, Nearby
from pdaf_py.analysis.tapers import Localization
from pdaf_py.errors import InputError
from pdaf_py.filters.base import Problem
from pdaf_py.filters.ensemble.base import mix_all
from pdaf_py.filters.ensemble.local_update import LocalFilter
from pdaf_py.parallel.nearby import wanted_nearby


@dataclass(frozen=True, kw_only=True)
class Serial(LocalFilter):
    """The serial EAKF, whose members are those of the EnSRF. Without a `radius` it is global.

    The taper multiplies the gain, for the state and for the predictions of later observations.
    """

    radius: float | None = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.radius is None:
            if self.taper != "gaspari_cohn" or self.taper_scale is not None:
                key = "taper" if self.taper_scale is None else "taper_scale"
                raise InputError(
                    f"{key} has no effect without a radius. Give one, or leave it out."
                )
            object.__setattr__(self, "radius", math.inf)
        super().__post_init__()
        if self.radius == math.inf and self.taper_scale is None:
            object.__setattr__(self, "localized", False)

    def prepare(
        self, problem: Problem, rows: np.ndarray, obs_points: np.ndarray, near: Localization
    ) -> np.ndarray:
        comm, steps = problem.comm, rows.copy()
        wanted = wanted_nearby(obs_points, obs_points, near, comm) if comm.size > 1 else {}
        later = sorted(rank for rank in wanted if rank > comm.rank)
        for rank in comm.deliver(dict.fromkeys(later)):
            earlier, places = comm.receive(rank)
            serial.advance_rows(steps, obs_points, earlier, places, near)
        serial.into_steps(steps, obs_points, near)
        for rank in later:
            comm.post((steps[wanted[rank]], obs_points.take(wanted[rank], axis=1)), rank)
            comm.finish_posts()
        return steps

    def analyse_columns(self, cells: Cells, nearby: Nearby) -> int:
        return serial.advance_columns(cells, nearby, float(self.inflation))

    def transform(self, problem: Problem, rows: np.ndarray, analysis: np.ndarray) -> int:
        if self.localized:
            return super().transform(problem, rows, analysis)
        members, comm = len(analysis), problem.comm
        inflation = self.inflation if comm.reduce(len(rows)) else self.idle_inflation
        units = comm.receive(comm.rank - 1) if comm.rank else np.eye(members, members + 1)
        serial.advance_everywhere(rows, units)
        if comm.rank < comm.size - 1:
            comm.post(units, comm.rank + 1)
            comm.finish_posts()
        units = comm.broadcast(units, comm.size - 1)
        change = woodbury.as_change(units[:, :-1].T - units[:, -1], inflation)
        return mix_all(change, problem.forecast, analysis)
