"""Observation files, recognised by their content.

To add a format, write a module that meets `Reader`, and list it in `READERS`.
"""

from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np

from pdaf_py.observations.readers import (
    giro,
    gitm_density,
    ionex,
    madrigal,
    madrigal_text,
    netcdf,
    plain,
    sutton_density,
)
from pdaf_py.observations.readers.dart import binary as dart_binary
from pdaf_py.observations.readers.dart import text as dart_text
from pdaf_py.observations.readers.hints import Hints
from pdaf_py.observations.readers.netcdf.file import Choice
from pdaf_py.observations.readers.records import record_error
from pdaf_py.observations.readers.source import Source
from pdaf_py.observations.table import ObservationTable


class Reader(Protocol):
    """A module that reads one format."""

    NAME: str

    def recognises(self, source: Source) -> bool:
        """Whether the file starts as this format does. It may yet prove damaged."""

    def read(self, source: Source) -> ObservationTable:
        """Every observation, the missing ones too, or the `source.error` that says why not."""


# The first to recognise a file reads it. The plain table takes any text, so it comes last.
READERS: tuple[Reader, ...] = (
    madrigal,
    netcdf,
    dart_binary,
    dart_text,
    ionex,
    sutton_density,
    gitm_density,
    giro,
    madrigal_text,
    plain,
)
_WITHOUT_LINES = (madrigal, netcdf, dart_binary)


def read_observations(
    path: Path, hints: Hints | None = None, choose: Choice | None = None
) -> ObservationTable:
    """All that a file holds, in its order. Missing and out-of-range values stay in the table.

    Where each quantity is a variable of a netCDF file, `choose` gets their names and gives those
    to read. So a point of a track counts once, however many other variables the file has.
    """
    source = replace(Source.load(path), hints=hints or Hints())
    reader = _reader_of(source)
    if reader is not plain and (given := [key for key, hint in vars(source.hints).items() if hint]):
        raise source.error(
            f"`{given[0]}` is for tables, and this file's format is {reader.NAME}. Leave it out."
        )
    table = netcdf.read(source, choose) if reader is netcdf else reader.read(source)
    impossible = np.flatnonzero(np.isfinite(table.error_std) & (table.error_std <= 0))
    if len(impossible):
        first, others = impossible[0], len(impossible) - 1
        error = record_error if reader in _WITHOUT_LINES else Source.error
        raise error(
            source,
            f"error_std is {table.error_std[first]:g}"
            + (f" (and zero or less in {others:,} more)" if others else "")
            + ". Give a standard deviation above zero, or leave it empty if it is unknown.",
            int(table.row[first]),
        )
    return table


def identify(path: Path) -> str:
    """The name of a file's format and compression, such as "IONEX (gzip)"."""
    source = Source.load(path)
    reader = _reader_of(source)
    name = netcdf.layout_name(source) if reader is netcdf else reader.NAME
    return f"{name} ({source.compression})" if source.compression else name


def _reader_of(source: Source) -> Reader:
    for reader in READERS:
        if reader.recognises(source):
            return reader
    raise source.error(
        f"found binary data of an unknown format, starting with {source.data[:8]!r}. Convert it "
        f"to one of: {', '.join(reader.NAME for reader in READERS)} (as is, gzip, .Z or zip)."
    )
