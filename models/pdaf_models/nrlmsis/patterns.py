"""Smooth random maps of the globe, and their westward drift with the Sun."""

import numpy as np

from pdaf_models.ionosphere.constants import EARTH_RADIUS

_DAY = 86400.0


class Smoothing:
    """Gives white noise the correlation exp(-d² / 2L²), where d is the chord between two cells.

    That is the same at all longitudes, so its root is one small matrix for each zonal wave.
    """

    def __init__(self, lon: np.ndarray, lat: np.ndarray, length_km: float) -> None:
        apart = np.radians(lon - lon[0])[:, None, None]
        sin, cos = np.sin(np.radians(lat)), np.cos(np.radians(lat))
        cosine = np.outer(sin, sin) + np.outer(cos, cos) * np.cos(apart)
        correlation = np.exp((cosine - 1) * (EARTH_RADIUS / (1e3 * length_km)) ** 2)
        values, vectors = np.linalg.eigh(np.fft.rfft(correlation, axis=0).real)
        self._roots = np.einsum("wik,wk,wjk->ijw", vectors, np.sqrt(values.clip(0)), vectors)

    def __call__(self, white: np.ndarray) -> np.ndarray:
        """(maps, lat, lon), with unit variance."""
        waves = np.einsum("ijw,mjw->miw", self._roots, np.fft.rfft(white))
        return np.fft.irfft(waves, white.shape[-1])


def follow_sun(values: np.ndarray, seconds: float) -> np.ndarray:
    """A (lat, lon) map, later by `seconds` and at the same local times. Waves lose no height."""
    waves = np.fft.rfft(values)
    turn = np.exp(2j * np.pi * seconds / _DAY * np.arange(waves.shape[-1]))
    return np.fft.irfft(waves * turn, values.shape[-1])
