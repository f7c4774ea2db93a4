"""The usual names of what is observed, in files of observations and in models."""

import re
from typing import NamedTuple

SEA, AIR = "sea", "air"
HEIGHT, ANOMALY = "height of the sea", "anomaly of that height"
TEMPERATURE, SALINITY = "temperature", "salinity"


class Usual(NamedTuple):
    """What a name stands for."""

    kind: str
    medium: str = ""  # SEA, AIR, or "" where the name does not tell
    surface: bool = False  # it lies at the surface, or has no level at all
    platform: str = ""  # as DART puts it before the quantity

    @property
    def aloft(self) -> bool:
        return self.platform in _ALOFT


# In lower case, and without punctuation.
_NAMES = {
    Usual(HEIGHT, SEA, True): (
        "ssh sshn zos zeta sossheig adt adtfiltered adtunfiltered eta etan surfel seasurfaceheight "
        "absolutedynamictopography seasurfaceheightabovegeoid freesurface freesurfaceheight"
    ),
    Usual(ANOMALY, SEA, True): (
        "sla slafiltered slaunfiltered ssha seasurfaceanomaly seasurfaceheightanomaly "
        "sealevelanomaly seasurfaceheightabovesealevel"
    ),
    Usual(TEMPERATURE): "t temp temperature",
    Usual(TEMPERATURE, SEA): (
        "thetao votemper tn toce tempcur tempadjusted watertemp watertemperature "
        "seawatertemperature seawaterpotentialtemperature oceantemperature"
    ),
    Usual("potential temperature"): "theta ptemp pottemp potentialtemperature",
    Usual(TEMPERATURE, SEA, True): "sst tos sosstsst analysedsst seasurfacetemperature",
    Usual(TEMPERATURE, AIR): "ta tair airtemp airtemperature",
    Usual(TEMPERATURE, AIR, True): (
        "tas t2 t2m temperature2m 2mtemperature airtemperatureat2m surfaceairtemperature"
    ),
    Usual("virtual temperature", AIR): "tv virtualtemperature",
    Usual(SALINITY, SEA): (
        "s so sn sal salt psal psaladjusted saltcur soce vosaline salinity seawatersalinity "
        "practicalsalinity seawaterpracticalsalinity"
    ),
    Usual(SALINITY, SEA, True): "sss sos sosaline seasurfacesalinity",
    Usual("eastward velocity"): "u",
    Usual("eastward velocity", SEA): (
        "uo un uvel vozocrtx ueastward ucurrentcomponent waterzonalvelocity "
        "eastwardseawatervelocity"
    ),
    Usual("eastward velocity", AIR): "ua uwind uwindcomponent windeastward eastwardwind",
    Usual("eastward velocity", AIR, True): "uas u10 u10m uwind10 10muwindcomponent",
    Usual("northward velocity"): "v",
    Usual("northward velocity", SEA): (
        "vo vn vvel vomecrty vnorthward vcurrentcomponent watermeridionalvelocity "
        "northwardseawatervelocity"
    ),
    Usual("northward velocity", AIR): "va vwind vwindcomponent windnorthward northwardwind",
    Usual("northward velocity", AIR, True): "vas v10 v10m vwind10 10mvwindcomponent",
    Usual("specific humidity", AIR): "q hus specifichumidity",
    Usual("surface pressure", AIR, True): "ps psfc surfacepressure surfaceairpressure",
    Usual("density", AIR): "neutraldensity airdensity",
    Usual("density"): "rho density",
    Usual("electron content", AIR, True): "tec vtec totalelectroncontent",
    Usual("state"): "state rawstatevariable",
}
_USUAL = {name: usual for usual, names in _NAMES.items() for name in names.split()}

_ALOFT = ("RADIOSONDE", "DROPSONDE", "AIRCRAFT", "ACARS", "AIREP", "AMDAR", "AIRS", "SAT")
_AT_GROUND = ("LAND_SFC", "MARINE_SFC", "METAR", "MESONET")
_AFLOAT = (
    "ARGO ADCP APB BOTTLE CTD DBT DOPPLER DRIFTER FERRY FLOAT GLIDER HFRADAR MBT MOORING STD TCTD "
    "XBT XCTD J1 J2 J3 EN GFO"
)
_PLATFORMS = {  # the medium, and whether it measures at the surface
    **dict.fromkeys(_ALOFT, (AIR, False)),
    **dict.fromkeys(_AT_GROUND, (AIR, True)),
    **dict.fromkeys(_AFLOAT.split(), (SEA, False)),
    "GND_GPS": (AIR, False),
    "SATELLITE": ("", False),
}
_PREFIXED = re.compile(
    rf"({'|'.join(_PLATFORMS)})_((?:INFRARED|MICROWAVE|BLENDED)_|(?:2|10)_METER_)?(.+)"
)


def usual(name: str) -> Usual | None:
    """None for a name that is not known."""
    if (known := _USUAL.get(re.sub(r"[\W_]", "", name.lower()))) is not None:
        return known
    parts = _PREFIXED.fullmatch(name)
    if parts is None or (known := usual(parts[3])) is None:
        return None
    medium, surface = _PLATFORMS[parts[1]]
    if parts[1] == "SAT" and known.medium == SEA:
        return known._replace(platform="SATELLITE")
    platform = parts[1] if parts[2] is None else f"{parts[1]} {parts[2]}"
    return Usual(known.kind, known.medium or medium, known.surface or surface, platform)
