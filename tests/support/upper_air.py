"""Atmospheres in closed form, for the kernels of the ionosphere."""

from datetime import datetime

import numpy as np
from scipy import constants

from pdaf_models.ionosphere import columns
from pdaf_models.ionosphere import rows as r
from pdaf_models.ionosphere.climate import Boundary
from pdaf_models.ionosphere.constants import Calibration
from pdaf_models.ionosphere.mesh import Mesh
from pdaf_models.ionosphere.stepper import Stepper
from pdaf_models.ionosphere.surroundings import Forcing
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.layout import Layout

RADIUS, GRAVITY = 6371e3, 9.82025  # at the ground
MASSES = constants.atomic_mass * np.array([16, 32, 28, 14, 28])  # NO moves as N2 does
AT_100_KM = np.array([5e17, 2e18, 9e18, 1e12, 1e13])
QUIET = Forcing(150.0, 150.0, 0.0, -2.0, 400.0, 20.0)
STILL = Calibration(eddy_diffusion=0.0)


def gravity(height):
    return GRAVITY * (RADIUS / (RADIUS + height)) ** 2


def barometric(height, temperature, masses=MASSES):
    """(gases, heights) log densities of an isothermal atmosphere."""
    climb = GRAVITY * RADIUS**2 * (1 / (RADIUS + 100e3) - 1 / (RADIUS + height))
    return np.log(AT_100_KM)[:, None] - np.outer(masses, climb) / (constants.k * temperature)


class Air:
    """A stepper whose columns are all alike. The profiles start at the boundary's level."""

    def __init__(self, cells=(1, 1, 50), temperature=800.0, top_km=750.0):
        self.mesh = Mesh(cells, top_km, (0.0, 45.0) if cells[0] == 1 else None)
        self.levels, self.height = self.mesh.levels, self.mesh.levels.height[:-1]
        tile = Layout(self.mesh.grid, Comm(), 1, tiled=True).tile
        self.stepper = Stepper(self.mesh, tile, Boundary(self.mesh))
        self.spectra = self.stepper.surroundings.move_to(datetime(2002, 3, 21), QUIET, STILL)
        self.fields, self.site = self.stepper.fields, self.stepper.surroundings.site
        self.fill(barometric(self.height, temperature), np.full(len(self.height), temperature))

    def fill(self, logs, temperature):
        self.fields[: r.NO + 1] = logs[:, 1:, None, None]
        self.fields[[r.TEMPERATURE, r.ELECTRON_TEMPERATURE]] = temperature[1:, None, None]
        self.fields[[r.O_PLUS, r.O2_PLUS, r.NO_PLUS]] = np.log(1e4)
        self.site[r.BOUNDARY :], self.site[r.BOUNDARY_TEMPERATURE] = (
            np.exp(logs[:, :1]),
            temperature[0],
        )

    def run_unforced(self, hours):
        """Returns the fastest wind that there was."""
        fastest = 0.0
        for _ in range(30 * hours):
            self.stepper.step(120.0, STILL, self.spectra, forced=False)
            winds = self.fields[[r.U, r.V, *range(r.W, r.W + 4)]]
            fastest = np.maximum(fastest, np.abs(winds).max())
        return fastest

    def block(self):
        """The first columns, as the kernels take them."""
        block = columns.new_block(self.levels)
        columns.take(*self.stepper.for_kernels()[:2], 0, block.column, block.place)
        return block
