"""CF's discrete sampling geometries: points, series, trajectories and profiles, ragged or not."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pdaf_py.observations.readers.netcdf.file import File, Variable
from pdaf_py.observations.readers.records import stated_errors
from pdaf_py.observations.readers.source import FETCH_AGAIN
from pdaf_py.observations.table import ObservationTable

NAME = "CF points"

_COORDINATES = {  # the standard names of each, and its usual names
    "lon": (("longitude",), ("longitude", "lon")),
    "lat": (("latitude",), ("latitude", "lat")),
    "time": (("time",), ("time",)),
    "vertical": (
        ("depth", "altitude", "height", "air_pressure", "sea_water_pressure"),
        ("depth", "altitude", "alt", "height", "z"),
    ),
}
_BOOKKEEPING = ("cf_role", "sample_dimension", "instance_dimension", "flag_meanings")
_COMPANION = re.compile(r".*_(qc|error)", re.IGNORECASE)
_BAD_MEANING = re.compile(r"bad|fail|suspect|reject", re.IGNORECASE)
_BAD_FLAGS = (b"3", b"4")  # in the tables of Argo, OceanSITES and QARTOD alike


def holds(file: File) -> bool:
    """Without a `featureType`, only a time for each place tells points from a model's mesh."""
    lon, lat, time = (_coordinate(file, name) for name in ("lon", "lat", "time"))
    if not lon or not lat or lon.dimensions != lat.dimensions:
        return False
    track = time and len(lon.dimensions) == 1 and time.dimensions == lon.dimensions
    return bool(("featureType" in file.attributes or track) and _quantities(file))


def read(file: File) -> ObservationTable:
    quantities = file.chosen(_quantities(file))
    return ObservationTable.join([_rows(file, variable) for variable in quantities.values()])


def _coordinate(file: File, name: str) -> Variable | None:
    standard, usual = _COORDINATES[name]
    variables = file.variables.values()
    by_axis = [v for v in variables if name == "vertical" and v.text("axis").upper() == "Z"]
    by_name = [v for wanted in standard for v in variables if v.text("standard_name") == wanted]
    return next(iter(by_axis + by_name), None) or file.find(*usual)


def _quantities(file: File) -> dict[str, Variable]:
    """The variables that have all the dimensions of the coordinates, and are not about another."""
    coordinates = [found for name in _COORDINATES if (found := _coordinate(file, name))]
    outer = {axis for axis, _, _ in _links(file)}
    axes = {
        axis
        for found in coordinates
        for axis, length in zip(found.dimensions, found.shape, strict=True)
        if found.numeric and length != 1
    }
    about_others = {
        name
        for variable in file.variables.values()
        for attribute in ("ancillary_variables", "bounds", "coordinates")
        for name in variable.text(attribute).split()
    }
    return {
        name: variable
        for name, variable in file.variables.items()
        if variable.numeric
        and variable.dimensions
        and axes - outer <= {*variable.dimensions}
        and not outer & {*variable.dimensions}
        and (variable.kind == "f" or variable.text("units") not in ("", "1"))
        and variable not in coordinates
        and name not in about_others | {*variable.dimensions}
        and not _COMPANION.fullmatch(name)
        and not any(attribute in variable.attributes for attribute in _BOOKKEEPING)
    }


def _links(file: File) -> list[tuple[str, str, Variable]]:
    """Of ragged arrays: the dimension of the instances, that of their samples, and their tie."""
    links = []
    for variable in file.variables.values():
        if len(variable.dimensions) == 1:
            if samples := variable.text("sample_dimension"):
                links.append((variable.dimensions[0], samples, variable))
            elif instances := variable.text("instance_dimension"):
                links.append((instances, variable.dimensions[0], variable))
    return links


def _at_samples(
    file: File,
    variable: Variable | None,
    like: Variable,
    read: Callable[[Variable | None, Variable], np.ndarray],
) -> np.ndarray:
    """A coordinate at each value of `like`, through the ragged arrays that lie between them."""
    links = {(outer,): (inner, link) for outer, inner, link in _links(file)}
    if variable is None or variable.dimensions not in links:
        return read(variable, like)
    values, axis = read(variable, variable), variable.dimensions
    while axis in links:
        inner, link = links.pop(axis)
        values, axis = values[_instances(file, link, len(values), like.size)], (inner,)
    sampled = replace(variable, dimensions=axis, shape=values.shape, dtype=values.dtype)
    return file.spread(values, sampled, like)


def _instances(file: File, link: Variable, instances: int, most: int) -> np.ndarray:
    """The instance of each sample, from their numbers or from the count of each one's samples."""
    numbers = file.numbers(link)
    if link.text("sample_dimension"):
        counts = np.nan_to_num(numbers)
        if (counts >= 0).all() and counts.sum() <= most and len(counts) == instances:
            return np.repeat(np.arange(instances), counts.astype(int))
    elif ((numbers >= 0) & (numbers < instances)).all():
        return numbers.astype(int)
    raise file.source.error(f"{link.name} does not fit its dimensions. {FETCH_AGAIN}")


def _rows(file: File, variable: Variable) -> ObservationTable:
    value = file.numbers(variable)
    found = {name: _coordinate(file, name) for name in _COORDINATES}
    place = {
        name: _at_samples(
            file, coordinate, variable, file.times if name == "time" else file.numbers
        )
        for name, coordinate in found.items()
    }
    named = map(file.find, variable.text("ancillary_variables").split())
    companions = [other for other in named if other]
    errors = [v for v in companions if v.text("standard_name").endswith(" standard_error")]
    error_std = file.numbers(errors[0] if errors else file.find(f"{variable.name}_error"), variable)
    flagged = np.zeros(len(value), bool)
    for flags in [v for v in companions if "flag_meanings" in v.attributes]:
        flagged |= _marked_bad(file, flags, variable)
    for name in [variable.name, "position", *(v.name for v in found.values() if v)]:
        if marks := file.find(f"{name}_qc"):
            flagged |= _marked_bad(file, marks, variable)
    table = ObservationTable.of(
        value,
        **place,
        vertical_units=_vertical_units(found["vertical"]),
        quantity=variable.name,
        units=variable.units,
        error_std=stated_errors(error_std, value, flagged),
        flagged=flagged,
        row=np.arange(len(value)) + 1,
    )
    # Incomplete arrays are padded with elements that lack a coordinate as well as a value.
    unplaced = [np.isnan(place[name]) for name, coordinate in found.items() if coordinate]
    return table[~(np.isnan(value) & np.any(unplaced, axis=0))]


def _marked_bad(file: File, flags: Variable, like: Variable) -> np.ndarray:
    meanings = flags.text("flag_meanings").split()
    for attribute in ("flag_values", "flag_masks"):
        codes = np.ravel(flags.attributes.get(attribute, []))
        if flags.numeric and meanings and len(codes) == len(meanings) and codes.dtype.kind in "iuf":
            bad = codes[[bool(_BAD_MEANING.search(meaning)) for meaning in meanings]].astype(int)
            given = _at_samples(file, flags, like, file.numbers)
            if attribute == "flag_values":
                return np.isin(given, bad)
            return np.asarray(np.nan_to_num(given).astype(int) & np.bitwise_or.reduce(bad) != 0)
    return np.isin(_at_samples(file, flags, like, file.letters), _BAD_FLAGS)


def _vertical_units(vertical: Variable | None) -> str:
    if vertical is None or not (units := vertical.units):
        return ""
    if units.lower() in ("dbar", "decibar", "decibars"):
        return "dbar"
    if units.lower().endswith(("pa", "bar", "bars", "mb")):
        return units
    depth = "depth" in (vertical.name + vertical.text("standard_name")).lower()
    return f"{units} {vertical.text('positive').lower() or ('down' if depth else 'up')}"
