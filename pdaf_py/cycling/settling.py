"""Making analysed members valid, without touching what the analysis could not reach."""

import numpy as np

from pdaf_py.cycling.ensemble import Ensemble
from pdaf_py.state.fields import Packing


def settle_within(
    ensemble: Ensemble, packing: Packing, reach: np.ndarray | None, cycle: int, time: np.datetime64
) -> np.ndarray:
    """Clip, repair and diagnose the (columns, values) in `reach`. Returns the clipped, by field.

    A repair may need all of a column, so with one only the other columns keep their bits.
    """
    members = ensemble.members
    if reach is None:
        clipped = packing.clip(members)
        ensemble.settle(cycle, time)
        return clipped
    touched = np.asarray(reach.any(axis=1))
    forecast, inside = members[:, touched], reach[touched]
    bounded = np.where(inside, forecast, np.nan)
    clipped = packing.clip(bounded)
    members[:, touched] = np.where(inside, bounded, forecast)
    if ensemble.repairs:
        parts, spared = [slice(None)], np.broadcast_to(~touched[:, None], reach.shape)
    else:
        parts = [packing.slots[name] for name, field in packing.fields.items() if field.diagnosed]
        spared = ~reach
    before = [members[..., part].copy() for part in parts]
    ensemble.settle(cycle, time)
    for part, values in zip(parts, before, strict=True):
        np.copyto(members[..., part], values, where=spared[:, part])
    return clipped
