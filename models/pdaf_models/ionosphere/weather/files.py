"""Tells the formats apart, and refuses the files that are no drivers."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from pdaf_models.ionosphere.weather import celestrak, gitm, noaa, omni
from pdaf_models.ionosphere.weather.source import Source
from pdaf_models.ionosphere.weather.track import Track
from pdaf_py import InputError

_READERS = (
    (celestrak.recognises, celestrak.read),
    (noaa.recognises, noaa.read),
    (gitm.recognises_flux, gitm.read_flux),
    (gitm.recognises_wind, gitm.read_wind),
    (omni.recognises, omni.read),
)
_FORMATS = (
    "The drivers come from CelesTrak's space weather file, GITM's F10.7 and IMF files, "
    "OMNI and NOAA's hemispheric power."
)


def read_tracks(files: Iterable[Path]) -> list[Track]:
    paths = sorted({Path(file) for file in files})
    tracks = []
    for path in paths:
        source = Source.load(path)
        if omni.is_legend(source):
            # A pattern that finds a listing may well find its legend too.
            if path not in map(omni.legend_of, paths):
                raise source.error(
                    "this names the columns of an OMNI listing. List the data file, and keep "
                    "this one beside it as NAME.fmt or NAME_header.txt."
                )
            continue
        source = source if celestrak.recognises(source) else source.with_blanks()
        read = next((read for recognises, read in _READERS if recognises(source)), None)
        if read is None:
            raise _no_driver(source)
        # Absurd numbers may overflow on the way to being left out.
        with np.errstate(over="ignore", invalid="ignore"):
            found = read(source)
        if not any(len(track.times) for track in found):
            raise source.error(
                "all of its values are missing or impossible. "
                "Check the columns and their units, or use another file."
            )
        tracks += found
    return tracks


def _no_driver(source: Source) -> InputError:
    start = source.find(r"#START\b")
    first = source.rows[start + 1 : start + 2] if start is not None else []
    width = len(first[0][1].split()) if first else 0
    if width > 27:
        what = "this looks like an EUV spectrum (FISM), but the model makes its own from F10.7"
    elif source.find(r".*\b(SuperMAG|SME|SML|AE|SYM.?H|Dst)\b") is not None:
        what = "this looks like a geomagnetic index (AE, SME, SYM-H or Dst), which is no driver"
    elif first:
        return source.error(
            f"the rows after #START have {width} columns, but a solar-wind file has 15: seven of "
            f"time, then Bx, By, Bz, Vx, Vy, Vz, density and temperature. {_FORMATS}",
            first[0][0],
        )
    else:
        what = f"no known format starts with {source.rows[0][1][:60]!r}"
    return source.error(f"{what}. Leave the file out. {_FORMATS}")
