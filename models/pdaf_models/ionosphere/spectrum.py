"""The Sun's ultraviolet spectrum for a given F10.7, and what each part of it does."""

import numpy as np

from pdaf_models.ionosphere.constants import CHARGE, Calibration

# A bin has: its wavelength in nm; its flux in 1e9 photons/cm2/s, and the relative gain of that for
# each unit of F10.7 above 80; the absorption cross-sections of O, O2 and N2 in 1e-18 cm2; and the
# shares of the absorption by O2 and N2 that ionise. The rest splits them. O is always ionised.

# EUVAC, of Richards, Fennelly and Torr (1994).
EUV = (
    (7.5, 1.2, 0.01002, 0.73, 1.316, 0.72, 1, 1),
    (12.5, 0.45, 0.007125, 1.839, 3.806, 2.261, 1, 1),
    (17.5, 4.8, 0.01337, 3.732, 7.509, 4.958, 1, 1),
    (22.5, 3.1, 0.01945, 5.202, 10.9, 8.392, 1, 1),
    (25.63, 0.46, 0.002775, 6.05, 13.37, 10.21, 1, 1),
    (28.41, 0.21, 0.1377, 7.08, 15.79, 10.9, 1, 1),
    (27.5, 1.679, 0.02647, 6.461, 14.387, 10.493, 1, 1),
    (30.33, 0.8, 0.025, 7.68, 16.8, 11.67, 1, 1),
    (30.38, 6.9, 0.003333, 7.7, 16.81, 11.7, 1, 1),
    (32.5, 0.965, 0.02245, 8.693, 17.438, 13.857, 1, 1),
    (36.81, 0.65, 0.006592, 9.84, 18.32, 16.91, 1, 1),
    (37.5, 0.314, 0.03654, 9.687, 18.118, 16.395, 1, 1),
    (42.5, 0.383, 0.007408, 11.496, 20.31, 21.675, 1, 1),
    (46.52, 0.29, 0.007492, 11.93, 21.91, 23.16, 1, 1),
    (47.5, 0.285, 0.02022, 12.127, 23.101, 23.471, 1, 1),
    (52.5, 0.452, 0.008758, 12.059, 24.606, 24.501, 1, 1),
    (55.44, 0.72, 0.003267, 12.59, 26.04, 24.13, 1, 1),
    (58.43, 1.27, 0.005158, 13.09, 22.72, 22.4, 1, 1),
    (57.5, 0.357, 0.003658, 13.024, 26.61, 22.787, 1, 1),
    (60.98, 0.53, 0.01617, 13.4, 28.07, 22.79, 0.94, 1),
    (62.97, 1.59, 0.003325, 13.4, 32.06, 23.37, 0.97, 1),
    (62.5, 0.342, 0.0118, 13.365, 26.017, 23.339, 0.96, 1),
    (67.5, 0.23, 0.004267, 17.245, 21.919, 31.755, 0.97, 0.92),
    (70.33, 0.36, 0.003042, 11.46, 27.44, 26.54, 0.87, 0.96),
    (72.5, 0.141, 0.00475, 10.736, 28.535, 24.662, 0.83, 0.61),
    (76.52, 0.17, 0.00385, 4, 20.8, 120.49, 0.56, 0.55),
    (77.04, 0.26, 0.01281, 3.89, 18.91, 14.18, 0.45, 0.6),
    (78.94, 0.702, 0.003275, 3.749, 26.668, 16.487, 0.38, 0.54),
    (77.5, 0.758, 0.004767, 5.091, 22.145, 33.578, 0.48, 0.43),
    (82.5, 1.625, 0.004817, 3.498, 16.631, 16.992, 0.39, 0),
    (87.5, 3.537, 0.005675, 4.554, 8.562, 20.249, 0.64, 0),
    (92.5, 3, 0.004983, 1.315, 12.817, 9.68, 0.73, 0),
    (97.7, 4.4, 0.003942, 0, 18.73, 2.24, 0.83, 0),
    (97.5, 1.475, 0.004417, 0, 21.108, 50.988, 0.66, 0),
    (102.6, 3.5, 0.005183, 0, 1.63, 0, 0.64, 0),
    (103.2, 2.1, 0.005283, 0, 1.05, 0, 0, 0),
    (102.5, 2.467, 0.004375, 0, 1.346, 0, 0.19, 0),
)
# Solomon and Qian (2005). The last is the quarter of their 3.2 to 7 nm that EUVAC lacks.
X_RAYS = (
    (1.3, 0.002, 0.2, 0.1125, 0.2251, 0.1409, 1, 1),
    (2.5, 0.0285, 0.0625, 0.105, 0.2101, 1.137, 1, 1),
    (4.1, 0.133, 0.0134, 0.3247, 0.646, 0.3459, 1, 1),
)
# The Schumann-Runge continuum of O2, from 130 to 175 nm.
FAR_ULTRAVIOLET = (
    (132.5, 27, 0.003, 0, 2.2, 0, 0, 0),
    (142.5, 60, 0.002, 0, 13.3, 0, 0, 0),
    (152.5, 51, 0.0015, 0, 10, 0, 0, 0),
    (157.5, 73, 0.001, 0, 6, 0, 0, 0),
    (162.5, 106, 0.001, 0, 3.4, 0, 0, 0),
    (167.5, 200, 0.0007, 0, 1.5, 0, 0, 0),
    (172.5, 340, 0.0005, 0, 0.5, 0, 0, 0),
)
# Lines of He+, He and H that the geocorona scatters into the night (Strobel and others 1980).
NIGHT_SKY = (
    (30.38, 0.001, 0.005, 7.7, 16.81, 11.7, 1, 1),
    (58.43, 0.002, 0.005, 13.09, 22.72, 22.4, 1, 1),
    (102.6, 0.015, 0.005, 0, 1.63, 0, 0.64, 0),
)
_SUN, _NIGHT = np.array(EUV + X_RAYS + FAR_ULTRAVIOLET), np.array(NIGHT_SKY)

# The columns of a table for the kernel, in SI units. The first two are three wide: O, O2 and N2.
ABSORBS, IONISES, FLUX, HEATS, SECONDARIES = 0, 3, 6, 7, 8

ION_PAIR = 35.0  # the eV that a fast electron spends on each
_THRESHOLD = 30.0  # the eV of a photon whose electron can ionise in turn
_SHORTEST_FAR = 130.0  # nm


def tables(
    activity: float, distance: float, calibration: Calibration
) -> tuple[np.ndarray, np.ndarray]:
    """Those of sunlight and of the night sky, at a `distance` in AU.

    `activity` is the mean of F10.7 and its 81-day mean, as they are observed at the Earth.
    """
    sun, night = (_table(bins, activity, distance, calibration) for bins in (_SUN, _NIGHT))
    return sun, night


def _table(
    bins: np.ndarray, activity: float, distance: float, calibration: Calibration
) -> np.ndarray:
    table, energy, far = np.empty((len(bins), 9)), 1239.84 / bins[:, 0], bins[:, 0] > _SHORTEST_FAR
    gain = np.maximum(1 + bins[:, 2] * (activity * distance**2 - 80), 0.8)
    table[:, FLUX] = (
        1e13 / distance**2 * bins[:, 1] * gain * np.where(far, 1, calibration.euv_factor)
    )
    table[:, ABSORBS : ABSORBS + 3] = table[:, IONISES : IONISES + 3] = 1e-22 * bins[:, 3:6]
    table[:, IONISES + 1 : IONISES + 3] *= bins[:, 6:8]
    heat = energy * np.where(far, calibration.far_efficiency, calibration.heating_efficiency)
    table[:, HEATS] = CHARGE * heat
    table[:, SECONDARIES] = np.maximum(energy - _THRESHOLD, 0) / ION_PAIR
    return table
