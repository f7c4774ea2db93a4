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
TOPSIDE = 200e3  # the O+ above the grid is a layer of this thickness, as dense as the top cell


class Calibration(NamedTuple):
    """What theory leaves open. One set serves all dates."""

    heating_efficiency: float = 0.08  # of absorbed EUV and auroral energy, beside chemical heat
    joule_factor: float = 1.5  # for electric fields that the smooth pattern lacks
    eddy_diffusion: float = 100.0  # m2/s, at 100 km
    euv_factor: float = 1.0
    nitrogen_excitation: float = 0.55  # the share of N(2D) where N2 is split
    burnside_factor: float = 1.3  # on the collisions of O+ with O
    night_flux: float = 1.0e12  # of O+ from the plasmasphere, in 1/m2/s
    equatorial_drift: float = 20.0  # m/s, upward by day
    plasmasphere: float = 4.0  # TECU, over the magnetic equator at an F10.7 of 100
