"""The files that the study needs under --data, and where the public gets them."""

INDICES = "indices/SW-All.txt"
POWER = "hemispheric_power/power_2002_nov_dec.txt"
OMNI = "solar_wind/omni_2003.asc"
_OMNI_COLUMNS = "solar_wind/omni_2003_header.txt"
STORM_WIND = "solar_wind/imf20031029.dat"
SATELLITES = {
    "CHAMP": "density/champ_20021121_20021202.txt",
    "GRACE": "density/grace_20021121_20021202.txt",
}
TEC = {
    "2003-04-13": "ionex/codg1030.03i",
    "2011-12-06": "ionex/CODG3400.11I",
    "2020-01-08": "ionex/codg0080.20i.Z",
}
RADAR = "isr/mlh980120g.002.hdf5"
OBSERVED = (*SATELLITES.values(), *TEC.values(), RADAR)

_GITM = "srcData/Rcmr/{}.test.rcmr_quick in https://github.com/GITMCode/GITM"
_CHESS = "data/synthetic_sw_data/omni_2003{} in https://github.com/rmcgranaghan/NSF_CHESS"
_WHAT = {
    INDICES: "CelesTrak's table of Kp and F10.7, https://celestrak.org/SpaceData/SW-All.txt",
    POWER: f"NOAA's hemispheric power, {_GITM.format('power')}",
    OMNI: f"NASA's hourly OMNI solar wind of 2003, {_CHESS.format('.asc')}",
    _OMNI_COLUMNS: f"the list of that OMNI file's columns, {_CHESS.format('_header.txt')}",
    STORM_WIND: "D. Welling's solar wind, GIC_work/JamesinaRun/imf20031029.dat in "
    "https://github.com/spacecataz/swmf_runfiles",
    **{
        file: f"E. Sutton's densities from {name}, {_GITM.format(name.lower())}"
        for name, file in SATELLITES.items()
    },
    **{
        file: f"CODE's TEC maps of {day}, packed or not, from "
        f"http://ftp.aiub.unibe.ch/CODE/{day[:4]}/"
        for day, file in TEC.items()
    },
    RADAR: "the Millstone Hill radar's experiment of 1998-01-20, as HDF5, from "
    "https://cedar.openmadrigal.org",
}
SOURCES = {file: f"The study needs {what}. Save it as DIR/{file}." for file, what in _WHAT.items()}
