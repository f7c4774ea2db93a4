"""Giving a filter the members and the rows to assimilate, and nothing else."""

from dataclasses import replace

import numpy as np

from pdaf_py.cycling.window import Window
from pdaf_py.filters.base import Filter, Problem
from pdaf_py.observations.sets import Fate
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.domain import Domain
from pdaf_py.state.geometry import Geometry


def update(
    method: Filter, members: np.ndarray, window: Window, domain: Domain, stream: Stream
) -> list[str]:
    """Analyse the members in place, and return the filter's warnings. Collective.

    Predictions at the rows' own times are analysed in place too, as if they were cells: no later
    state can give their analysis.
    """
    batch, table = window.batch, window.batch.table
    used = batch.fates == Fate.USED
    places = np.column_stack([table.lon, table.lat][: len(domain.grid.axes)])
    problem = Problem(
        forecast=members,
        column_coords=domain.coords,
        predicted=window.members if used.all() else window.members[:, used],
        observed=table.value[used],
        error_std=table.error_std[used],
        obs_coords=places[used],
        geometry=Geometry.of(domain.grid),
        stream=stream,
        comm=domain.comm,
    )

    def apply(values: np.ndarray, coords: np.ndarray) -> list[str]:
        return method.update(replace(problem, forecast=values, column_coords=coords), values)

    if method.localized and any(any(field.offset) for field in domain.packing.fields.values()):
        warnings = []
        for values, coords in domain.staggers:
            part = members.take(values, axis=2)
            warnings += apply(part, coords)
            members[:, :, values] = part
    else:
        warnings = method.update(problem, members)

    if window.operator is None:
        part = window.members.compress(batch.accepted, axis=1)
        apply(part[:, :, None], places[batch.accepted])
        window.members[:, batch.accepted] = part
    return list(dict.fromkeys(warnings))
