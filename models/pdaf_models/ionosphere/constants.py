"""Constants of nature, in SI units, and those that were calibrated."""

from typing import NamedTuple

BOLTZMANN = 1.380649e-23
CHARGE = 1.602176634e-19  # also the joules in an electronvolt
DALTON = 1.66053907e-27
EARTH_RADIUS = 6371.0e3
EARTH_GM = 3.986004e14
EARTH_SPIN = 7.292115e-5

MASSES = tuple(DALTON * mass for mass in (16.0, 32.0, 28.0, 14.0))  # of O, O2, N2 and N
MOLECULAR_ION_MASS = 30.5 * DALTON

FIELD_HEIGHT = 300e3  # where the magnetic and electric fields are evaluated
TOPSIDE = 150e3  # the O+ above the grid is a layer of this thickness, as dense as the top cell


class Calibration(NamedTuple):
    """What theory leaves open. One set serves all dates."""

    heating_efficiency: float = 0.17  # of absorbed EUV and auroral energy, beside chemical heat
    far_efficiency: float = 0.22  # of the Schumann-Runge continuum, most of which splits O2
    joule_factor: float = 1.3  # for electric fields that the smooth pattern lacks
    eddy_diffusion: float = 45.0  # m2/s, at 100 km
    co2_quenching: float = 6e-18  # m3/s, by O
    euv_factor: float = 1.1  # on the flux below 105 nm
    burnside_factor: float = 1.5  # on the collisions of O+ with O
    night_flux: float = 1.0e12  # of O+ from the plasmasphere, in 1/m2/s
    equatorial_drift: float = 24.0  # m/s, upward by day
    plasmasphere: float = 6.5  # TECU, over the magnetic equator at an F10.7 of 100
