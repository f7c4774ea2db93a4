"""The forces on the horizontal wind that act within a column."""

import numpy as np

from pdaf_models.ionosphere import gas
from pdaf_models.ionosphere import rows as r
from pdaf_models.ionosphere.constants import EARTH_SPIN, Calibration
from pdaf_models.ionosphere.diffusion import on_face, set_flux, solve
from pdaf_models.ionosphere.mesh import Levels
from pdaf_py import kernel, lanes

_WAVE_DRAG = 1 / 43200  # 1/s at 100 km, for the gravity waves that break there


@kernel
def blow(
    column: np.ndarray, place: np.ndarray, levels: Levels, calibration: Calibration, dt: float
) -> None:
    """Viscosity, vertical advection and ion drag, which are implicit, and the Coriolis force.

    The northward wind is turned by the new eastward one, which keeps an inertial circle closed.
    """
    c, site = lanes.vectors(column), lanes.vectors(place)
    for k in range(1, levels.top + 1):
        mass = lanes.sqrt(c[r.MASS, k - 1] * c[r.MASS, k])
        viscosity = gas.mixed(c, k, 3.9e-7, 3.55e-7)
        viscosity += mass * gas.eddy_diffusivity(levels, k, calibration)
        share = on_face(c, r.OXYGEN, k) / on_face(c, r.NUMBER, k)
        w = c[r.W + r.N2, k] + share * (c[r.W + r.OXYGEN, k] - c[r.W + r.N2, k])
        set_flux(c, k, mass * w, viscosity * (1 / levels.spacing[k]))

    b_east, b_north, b_up = site[r.B_EAST], site[r.B_NORTH], site[r.B_UP]
    drift_east, drift_north, drift_up = site[r.DRIFT_EAST], site[r.DRIFT_NORTH], site[r.DRIFT_UP]
    coriolis = 2 * EARTH_SPIN * site[r.SIN_LAT]
    for row in range(r.U, r.V + 1):
        if row == r.U:
            other, sign, b, drift = r.V, 1.0, b_east, drift_east
            hall_drift = b_north * drift_up - b_up * drift_north
        else:
            other, sign, b, drift = r.U, -1.0, b_north, drift_north
            hall_drift = b_up * drift_east - b_east * drift_up
        for k in range(1, levels.top + 1):
            pedersen, hall = c[r.PEDERSEN, k], c[r.HALL, k]
            turning = sign * (coriolis + hall * b_up) + pedersen * b_east * b_north
            force = turning * c[other, k] + pedersen * drift + hall * hall_drift
            c[row, k] = c[r.MASS, k] * (c[row, k] + dt * force)
            drag = pedersen * (1.0 - b * b) + _WAVE_DRAG * levels.eddies[k]
            # The mass that the flux form brings in must not count as momentum.
            filling = levels.lower_area[k] * (c[r.UPWARD, k] - c[r.DOWNWARD, k])
            filling -= levels.upper_area[k] * (c[r.UPWARD, k + 1] - c[r.DOWNWARD, k + 1])
            c[r.CAPACITY, k] = c[r.MASS, k] * (1.0 + dt * drag) + dt * filling
        solve(column, row, levels, dt)
