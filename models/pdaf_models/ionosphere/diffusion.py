"""One implicit solver for all that drifts and diffuses along a column."""

import numpy as np

from pdaf_models.ionosphere import rows as r
from pdaf_models.ionosphere.mesh import Levels
from pdaf_py import kernel, lanes

Vector = lanes.Vector


@kernel
def solve(column: np.ndarray, row: int, levels: Levels, dt: float) -> None:
    """A backward Euler step: CAPACITY x + dt div(flux) = what `row` holds, which becomes x.

    The flux up through a face is UPWARD x(below) - DOWNWARD x(above). Level 0 of the row is held.
    """
    c = lanes.vectors(column)
    carried = lanes.splat(0.0)
    for k in range(1, levels.top + 1):
        lower, upper = dt * levels.lower_area[k], dt * levels.upper_area[k]
        from_below = lower * c[r.UPWARD, k]
        leaving = upper * c[r.UPWARD, k + 1] + lower * c[r.DOWNWARD, k]
        pivot = 1.0 / (c[r.CAPACITY, k] + leaving - from_below * carried)
        carried = c[r.SCRATCH, k] = upper * c[r.DOWNWARD, k + 1] * pivot
        c[row, k] = (c[row, k] + from_below * c[row, k - 1]) * pivot
    for k in range(levels.top - 1, 0, -1):
        c[row, k] += c[r.SCRATCH, k] * c[row, k + 1]


@lanes.inline
def set_flux(c: np.ndarray, k: int, drift: Vector, conductance: Vector) -> None:
    """The flux of Scharfetter and Gummel (1969): centred where diffusion rules, upwind where not.

    `conductance` is the diffusivity over the spacing. The exponential is cut after its fifth term.
    """
    peclet = abs(drift) / (conductance + 1e-30)
    rest = conductance / (1.0 + peclet * (1 / 2 + peclet * (1 / 6 + peclet * (1 / 24))))
    c[r.UPWARD, k] = rest + lanes.maximum(drift, 0.0)
    c[r.DOWNWARD, k] = rest + lanes.maximum(-drift, 0.0)


@lanes.inline
def on_face(c: np.ndarray, row: int, k: int) -> Vector:
    return 0.5 * (c[row, k - 1] + c[row, k])
