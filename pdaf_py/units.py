"""Converting between units, as people spell them."""

import re
from functools import cache
from typing import NamedTuple

import numpy as np

_PRACTICAL = re.compile(r"(?i)p\.?s\.?[us]\.?([-_ ]?(19)?78)?|practical[_ ]salinity([_ ]units?)?")
_DEGREES = r"(deg(ree)?s?\.?|[°º])[_ ]*"
_SPELLINGS = {  # those that UDUNITS lacks or takes for something else, such as C for the coulomb
    r"(?i)unknown|\?|n/?a": "",
    r"(?i)-|none|no[_ ]?units?|unitless|dimensionless|non-?dimensional|fraction": "1",
    rf"(?i)({_DEGREES})?(c|celsius|celcius|centigrade)|℃": "degC",
    rf"(?i)({_DEGREES})?(k|kelvins?)": "K",
    rf"(?i){_DEGREES}f|({_DEGREES})?fahrenheit": "degF",
    r"(?i)m|met(er|re)s?": "m",
    r"(?i)mb|mbar|hpa": "hPa",
    r"(?i)db|dbars?|decibars?": "dbar",
    r"(?i)tecu|tec[_ ]units?": "1e16 m-2",
    r"(?i)per[_ ]?mill?e?|‰": "1e-3",
    r"(?i)msu": "kg/kg",
}
_LONGEST = 100
_FAR = 2.0**20  # a value beside which an offset costs the scale no digits


class Conversion(NamedTuple):
    """A value becomes scale x value + offset. An error or a difference takes the scale alone."""

    scale: float = 1.0
    offset: float = 0.0


@cache
def conversion(found: str, wanted: str, salinity: bool = False) -> Conversion | None:
    """None if there is none. Blank units stand for those of the other side.

    A `salinity` of about 35 is called psu, 1e-3, ppt, g/kg or 1. Either side's psu implies one.
    """
    salinity = salinity or any(_PRACTICAL.fullmatch(units.strip()) for units in (found, wanted))
    found, wanted = _spelt(found, salinity), _spelt(wanted, salinity)
    if found == wanted or not found or not wanted:
        return Conversion()
    if max(len(found), len(wanted)) > _LONGEST:
        return None
    import cf_units

    try:
        with cf_units.suppress_errors():
            old, new = cf_units.Unit(found), cf_units.Unit(wanted)
            zero, far, further = old.convert(np.array([0, _FAR, 2 * _FAR]), new).tolist()
    except ValueError:
        return None
    # UDUNITS also converts to reciprocals and logarithms, which no error survives.
    if not (np.isfinite([zero, further]).all() and np.isclose(further - far, far - zero, atol=0)):
        return None
    return Conversion(float(f"{(far - zero) / _FAR:.14g}"), float(f"{zero:.14g}"))


def _spelt(units: str, salinity: bool) -> str:
    units = " ".join(units.split())
    units = next((own for form, own in _SPELLINGS.items() if re.fullmatch(form, units)), units)
    if salinity and (_PRACTICAL.fullmatch(units) or units.lower() in ("1", "ppt", "0.001")):
        return "1e-3"
    return units
