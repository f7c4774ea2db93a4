"""What a sounder or a satellite receiver sees of a column's electrons."""

import functools
from collections.abc import Mapping

import numpy as np

from pdaf_models.ionosphere.constants import TOPSIDE
from pdaf_models.ionosphere.mesh import Levels

_LOWEST_PEAK = 195e3  # below it lie the E and F1 layers
_MOST_SCALED = 5.0
TECU = 1e16


def total_content(
    electrons: np.ndarray, levels: Levels, plasmasphere: np.ndarray | float
) -> np.ndarray:
    """In TECU, from (levels, *tile) densities. NumPy's own sum would pick its order by the tile."""
    slabs = (
        density * depth for density, depth in zip(electrons, levels.thickness[1:-1], strict=True)
    )
    return (functools.reduce(np.add, slabs) + TOPSIDE * electrons[-1]) / TECU + plasmasphere


def scaled_to(
    content: np.ndarray, state: Mapping[str, np.ndarray], levels: Levels, plasmasphere: np.ndarray
) -> np.ndarray:
    """log O+, shifted in each column so that the ions make up this `content` in TECU."""
    molecular = np.exp(state["log_o2_plus"]) + np.exp(state["log_no_plus"])
    wanted = content - total_content(molecular, levels, plasmasphere)
    factor = wanted / total_content(np.exp(state["log_o_plus"]), levels, 0.0)
    shift = np.log(factor.clip(1 / _MOST_SCALED, _MOST_SCALED))
    # A column that the analysis has left alone keeps its bits.
    return np.asarray(state["log_o_plus"] + np.where(np.abs(shift) > 1e-9, shift, 0))


def peak(electrons: np.ndarray, levels: Levels) -> dict[str, np.ndarray]:
    """That of the F2 layer: the top of a parabola through the densest cell and its neighbours."""
    height = levels.height[1:-1]
    first = int(np.searchsorted(height, _LOWEST_PEAK))
    k = first + electrons[first:-1].argmax(axis=0)
    below, here, above = (np.take_along_axis(electrons, k[None] + i, 0)[0] for i in (-1, 0, 1))
    down, up = height[k] - height[k - 1], height[k + 1] - height[k]
    rise, fall = (here - below) / down, (here - above) / up
    bend, slope = (rise + fall) / (down + up), (rise * up - fall * down) / (down + up)
    summit = (rise > 0) & (fall >= 0)
    shift = np.divide(slope, 2 * bend, out=np.zeros_like(slope), where=summit)
    density = here + shift * slope / 2
    return {"nmf2": density, "hmf2": (height[k] + shift) / 1e3, "fof2": 8.98e-6 * np.sqrt(density)}
