"""What DART's numbers and names mean, for reading and for writing."""

import re

import numpy as np

MISSING = -888888.0
EPOCH = np.datetime64("1601-01-01", "s")
DAY_SECONDS = 86_400
COORDINATES = {"loc1d": 1, "loc3d": 4, "loc3Dxyz": 3, "loc3Dcartesian": 3}  # numbers of a location
UNDEFINED, SURFACE, LEVEL, PRESSURE, HEIGHT, SCALE_HEIGHT = -2, -1, 1, 2, 3, 4
VERTICAL_UNITS = {
    UNDEFINED: "",
    SURFACE: "m up",
    LEVEL: "level",
    PRESSURE: "Pa",
    HEIGHT: "m up",
    SCALE_HEIGHT: "scale height",
}
OWN_QC = "DART quality control"
BAD_INCOMING_QC = 6

_AT_SEA = (
    "(ARGO|ADCP|FLOAT|DRIFTER|GLIDER|MOORING|BOTTLE|[TX]?CTD|STD|[MXD]BT|APB|FERRYBOX|HFRADAR|BATS)"
)
_IN_AIR = "(RADIOSONDE|DROPSONDE|AIRCRAFT|ACARS|AIRS|MARINE_SFC|LAND_SFC|METAR)"
_DOWNWARD = re.compile(
    rf"{_AT_SEA}_.*|SOIL_.*|.*(SALINITY|_CURRENT_COMPONENT|_SS[THS]|SEA_SURFACE_.*)|TEMPERATURE"
)
# A file states no units. These are the ones that all of DART's converters agree on.
_UNITS = {
    rf"{_IN_AIR}_TEMPERATURE(_2_METER)?": "K",
    rf"{_AT_SEA}_TEMPERATURE": "degC",
    r".*_[UV]_(WIND_COMPONENT|10_METER_WIND)": "m s-1",
    r"SAT_RHO": "kg m-3",
}


def units_of(kind: str) -> str:
    return next((units for form, units in _UNITS.items() if re.fullmatch(form, kind)), "")


def has_depth(kind: str) -> bool:
    """Whether a "height" above zero is a depth, as it is for the types in the sea and the soil."""
    return bool(_DOWNWARD.fullmatch(kind))
