"""Observations in netCDF files, classic or HDF5.

To add a layout, write a module that meets `Layout`, and list it in `LAYOUTS`.
"""

import re
from pathlib import Path
from typing import Protocol

from pdaf_py.observations.readers.netcdf import altimetry, argo, ioda, points, results, roms
from pdaf_py.observations.readers.netcdf.file import Choice, File, opened
from pdaf_py.observations.readers.source import Source
from pdaf_py.observations.table import ObservationTable

NAME = "netCDF"

_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
_CDL = re.compile(r"\s*+(?://.*+\s*+)*+netcdf\s[^{\n]*+\s*+\{")
_NAMES_SHOWN = 8


class Layout(Protocol):
    """A module that reads one way of keeping observations in netCDF."""

    NAME: str

    def holds(self, file: File) -> bool:
        """Whether the file has this layout's variables."""

    def read(self, file: File) -> ObservationTable:
        """`row` counts the values of each variable from 1, in the order of the file."""


LAYOUTS: tuple[Layout, ...] = (results, argo, roms, ioda, altimetry, points)


def recognises(source: Source) -> bool:
    return source.data.startswith(_MAGIC) or bool(_CDL.match(source.start()))


def read(source: Source, choose: Choice | None = None) -> ObservationTable:
    if not source.data.startswith(_MAGIC):
        raise source.error(
            "this is CDL, the text form of a netCDF file. Make the file itself with "
            "`ncgen -4 -o FILE.nc FILE.cdl`, and give that."
        )
    with opened(source, choose) as file:
        return _layout_of(file).read(file)


def layout_name(source: Source) -> str:
    with opened(source) as file:
        return _layout_of(file).NAME


def read_outcome(path: Path) -> results.Outcome:
    """Of a run's observations.nc."""
    with opened(Source.load(path)) as file:
        return results.outcome(file)


def _layout_of(file: File) -> Layout:
    for layout in LAYOUTS:
        if layout.holds(file):
            return layout
    largest = sorted(file.variables.values(), key=lambda variable: -variable.size)
    names = [variable.name for variable in largest[:_NAMES_SHOWN]]
    raise file.source.error(
        f"this netCDF file holds no observations in a known layout; its largest variables are "
        f"{names}. A grid or a model's fields go to `pdaf-py analyse` as the grid or the members. "
        f"The layouts are: {', '.join(layout.NAME for layout in LAYOUTS)}."
    )
