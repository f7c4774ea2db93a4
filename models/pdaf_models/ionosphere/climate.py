"""The first state and the lower boundary, from NRLMSIS 2.1 (Emmert and others 2022)."""

import functools
from datetime import date, datetime, timedelta

import numpy as np

from pdaf_models.ionosphere import rows as r
from pdaf_models.ionosphere.constants import BOLTZMANN, MASSES
from pdaf_models.ionosphere.mesh import Levels, Mesh

_GASES = [3, 2, 1, 7, 9]  # NRLMSIS's O, O2, N2, N and NO
_TEMPERATURE = 10
_AP = 7.0
_BOUNDARY_FLUX = 130.0  # the Sun hardly shows below 100 km


def _msis(
    time: datetime, lon: np.ndarray, lat: np.ndarray, height: np.ndarray, flux: float, mean: float
) -> tuple[np.ndarray, np.ndarray]:
    """(gases, heights, lat, lon) densities, and temperatures. Given indices, it fetches none."""
    import pymsis

    mesh = np.meshgrid(lat, lon, height / 1e3, indexing="ij")
    lats, lons, heights = (axis.ravel() for axis in mesh)
    each = np.ones(len(lats))
    times = np.full(len(lats), np.datetime64(time))
    aps = np.full((len(lats), 7), _AP)
    values = pymsis.calculate(times, lons, lats, heights, flux * each, mean * each, aps)
    values = values.reshape(*mesh[0].shape, -1).T.swapaxes(2, 3).astype(float)
    return np.fmax(values[_GASES], 1.0), values[_TEMPERATURE]


class Boundary:
    """The zonal means just below the grid. They follow the seasons, and have no tides."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        self._of_day = functools.lru_cache(maxsize=4)(self._at_midnight)

    def at(self, time: datetime) -> np.ndarray:
        """(6, lat): the temperature, then the densities."""
        share = (time - datetime(time.year, time.month, time.day)) / timedelta(days=1)
        before, after = (self._of_day(time.date() + timedelta(days=days)) for days in (0, 1))
        return before + share * (after - before)

    def _at_midnight(self, day: date) -> np.ndarray:
        time, lon = datetime(day.year, day.month, day.day), np.arange(0.0, 360, 45)
        height, flux = self._mesh.levels.height[:1], _BOUNDARY_FLUX
        gases, temperature = _msis(time, lon, self._mesh.lat, height, flux, flux)
        return np.concatenate([temperature[None], gases])[:, 0].mean(axis=-1)


def first_state(
    mesh: Mesh,
    box: tuple[slice, ...],
    time: datetime,
    flux: float,
    mean_flux: float,
    boundary: np.ndarray,
    cos_zenith: np.ndarray,
) -> np.ndarray:
    """(STATE, levels, *tile): at rest and in balance, with a rough F layer that a day replaces."""
    levels, rows = mesh.levels, box[0]
    # Beyond the fluxes to which NRLMSIS was fitted, its temperatures run away.
    mean_flux = min(max(mean_flux, 60), 280)
    flux = min(max(flux, mean_flux - 60), mean_flux + 150)
    height = levels.height[1:-1]
    gases, temperature = _msis(time, mesh.lon[box[1]], mesh.lat[rows], height, flux, mean_flux)
    state = np.zeros((r.STATE, *temperature.shape))
    state[: r.NO + 1] = np.log(gases)
    state[r.TEMPERATURE] = state[r.ELECTRON_TEMPERATURE] = temperature
    balance(state, levels, boundary[:, rows, None])
    above = ((height - 240e3 - 500 * flux) / 65e3)[:, None, None]
    layer = np.maximum(0.5 * (1 - above - np.exp(-above)), -12)
    state[r.O_PLUS] = layer + np.log(2e9 * flux * (1 + 3 * np.maximum(cos_zenith, 0)))
    state[r.O2_PLUS] = state[r.NO_PLUS] = np.log(1e8)
    return state


def balance(state: np.ndarray, levels: Levels, boundary: np.ndarray) -> None:
    """Scale the gases at each level, from the bottom up, so that their pressure bears their weight.

    Each gas alone would fall off by its own scale height. Their mixture does so by the mean.
    """
    below, cold_below = np.log(boundary[1 : r.N + 2]), 1 / boundary[0]
    for k in range(levels.top):
        here, cold = state[: r.N + 1, k], 1 / state[r.TEMPERATURE, k]
        drop = levels.face_gravity[k + 1] * levels.spacing[k + 1] * (cold + cold_below) / 2
        on_face = np.exp((here + below) / 2)
        excess = sum(
            on_face[s] * (here[s] - below[s] + mass / BOLTZMANN * drop)
            for s, mass in enumerate(MASSES)
        )
        state[: r.NO + 1, k] -= excess / sum(on_face) + np.log(cold_below / cold)
        below, cold_below = state[: r.N + 1, k], cold
