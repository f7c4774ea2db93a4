"""The daytime F2 peak over Millstone Hill, against its incoherent-scatter radar."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pdaf_drivers.studies.claims import Case, Claim, Figure, Result
from pdaf_drivers.studies.ionosphere import inputs
from pdaf_drivers.studies.ionosphere.globe import HOUR, hour_of_day
from pdaf_drivers.studies.ionosphere.runs import Row, free_run, judged, maps_of, row
from pdaf_py.errors import InputError
from pdaf_py.observations.table import ObservationTable

_LON, _LAT = -71.49, 42.62
_FIRST_DAY = "1998-01-20"
_OVERHEAD = 0.5  # degrees from the radar
_DAYTIME = (8.0, 16.0)  # local time: the Sun is up from about 7:30 to 16:45
_F_REGION = (170.0, 450.0)
_BELOW, _ABOVE = 70.0, 110.0  # km around the densest gate
_LEAST_GATES = 6  # which leaves out the long pulses, since they smear the peak
_SCALE_HEIGHTS = np.arange(20.0, 121, 2)
_WITHIN_KM, _WITHIN_FACTOR = 50.0, 2.0


@dataclass(frozen=True, eq=False)
class Peaks:
    time: np.ndarray
    height: np.ndarray  # km
    density: np.ndarray  # m-3


def case(quick: bool) -> Case:
    start, hours = (f"{_FIRST_DAY}T13:00", 2) if quick else (f"{_FIRST_DAY}T12:00", 29)
    return free_run(quick, start, hours, 30, {"driver_files": [inputs.INDICES]}, ["hmf2", "nmf2"])


def fit_peak(km: np.ndarray, density: np.ndarray) -> tuple[float, float] | None:
    """The height and density of the Chapman layer that fits best around the densest gate.

    The layer is N exp((1 - z - exp(-z)) / 2), with z = (h - height) / H. None if the gates are too
    few, or do not enclose the peak.
    """
    if len(km) < _LEAST_GATES:
        return None
    offset = km - km[density.argmax()]
    near = (offset >= -_BELOW) & (offset <= _ABOVE)
    km, density = km[near], density[near]
    if len(km) < _LEAST_GATES or offset.min() == 0 or offset.max() == 0:
        return None
    # A search needs no first guess, and cannot fail to converge. N is linear, and is solved for.
    heights = np.arange(km.min(), km.max())
    z = (km - heights[:, None, None]) / _SCALE_HEIGHTS[:, None]
    shapes = np.exp((1 - z - np.exp(-z)) / 2)
    overlap, size = shapes @ density, np.square(shapes).sum(axis=-1)
    best = np.unravel_index((overlap**2 / size).argmax(), size.shape)
    if best[0] in (0, len(heights) - 1):
        return None
    return float(heights[best[0]]), float(overlap[best] / size[best])


def daytime_peaks(table: ObservationTable, file: Path) -> Peaks:
    """One for each profile near the zenith that resolves the peak."""
    local = hour_of_day(_local(table.time))
    table = table[
        (table.quantity == "electron_density")
        & np.isfinite(table.value)
        & (np.abs(table.lat - _LAT) < _OVERHEAD)
        & (np.abs((table.lon - _LON + 180) % 360 - 180) < _OVERHEAD)
        & (table.vertical >= _F_REGION[0])
        & (table.vertical <= _F_REGION[1])
        & (local >= _DAYTIME[0])
        & (local <= _DAYTIME[1])
    ]
    profiles = {time: table[table.time == time] for time in np.unique(table.time)}
    fits = {t: fit for t, p in profiles.items() if (fit := fit_peak(p.vertical, p.value))}
    if not any(str(time).startswith(_FIRST_DAY) for time in fits):
        raise InputError(
            f"{file}: has no daytime profile of the F2 peak over Millstone Hill on {_FIRST_DAY}. "
            + inputs.SOURCES[inputs.RADAR]
        )
    return Peaks(np.array(list(fits)), *np.transpose(list(fits.values())))


def claims(result: Result, peaks: Peaks) -> list[Claim]:
    height, density = (maps_of(result, field).on(_LAT, _LON) for field in ("hmf2", "nmf2"))
    return peak_claims(Peaks(height.time, height.values.ravel(), density.values.ravel()), peaks)


def peak_claims(model: Peaks, radar: Peaks) -> list[Claim]:
    """The model is taken at the times of the profiles, and each day is judged by its medians.

    A median, since a few profiles are far from their neighbours in time.
    """
    met = (radar.time >= model.time[0]) & (radar.time <= model.time[-1])
    hours, own = (
        (time - np.datetime64(_FIRST_DAY)) / HOUR for time in (radar.time[met], model.time)
    )
    dates = _local(radar.time[met]).astype("M8[D]")
    days = {str(date): dates == date for date in np.unique(dates)}
    heights = radar.height[met], np.interp(hours, own, model.height)
    densities = radar.density[met] / 1e11, np.interp(hours, own, model.density) / 1e11

    def evidence(
        name: str, unit: str, pair: tuple[np.ndarray, ...], errors: np.ndarray, near: np.ndarray
    ) -> tuple[dict[str, float], dict[str, Any]]:
        medians = {day: float(np.median(errors[rows])) for day, rows in days.items()}
        headings = f"radar ({unit})", f"model ({unit})", name, "profiles", "within the bar"
        table: list[Row] = [["medians of", *headings]]
        figures = []
        for day, rows in days.items():
            counts = int(rows.sum()), int(near[rows].sum())
            table.append(row(day, [*(np.median(v[rows]) for v in pair), medians[day], *counts]))
            curves = {"radar": pair[0][rows], "model": pair[1][rows]}
            local = (hours[rows] + _LON / 15) % 24
            figures.append(Figure(day, "local time (h)", unit, local, curves))
        return medians, {"table": table, "figures": figures}

    offsets, ratios = heights[1] - heights[0], densities[1] / densities[0]
    off, of_height = evidence("difference", "km", heights, offsets, _near_in_height(offsets))
    times, of_density = evidence("ratio", "1e11 m-3", densities, ratios, _near_in_density(ratios))
    subject = "Over Millstone Hill on 1998-01-20 and 21, the daytime F2 peak"
    each = f"as each day's median from {_DAYTIME[0]:g} to {_DAYTIME[1]:g} h local time"
    return [
        judged(
            f"{subject} is within {_WITHIN_KM:g} km of the radar's",
            f"{_WITHIN_KM:g} km, {each}",
            ", ".join(f"{km:+.0f} km" for km in off.values()),
            [
                f"On {day} the model's peak is {abs(km):.0f} km too {'high' if km > 0 else 'low'}."
                for day, km in off.items()
                if not _near_in_height(km)
            ],
            **of_height,
            details={"differences_km": off},
        ),
        judged(
            f"{subject} has the radar's density within a factor of {_WITHIN_FACTOR:g}",
            f"{1 / _WITHIN_FACTOR:g} to {_WITHIN_FACTOR:g} times the radar, {each}",
            ", ".join(f"{ratio:.2f}" for ratio in times.values()),
            [
                f"On {day} the model's peak has {ratio:.2f} times the radar's density."
                for day, ratio in times.items()
                if not _near_in_density(ratio)
            ],
            **of_density,
            details={"ratios": times},
        ),
    ]


def _near_in_height(km: np.ndarray | float) -> np.ndarray:
    return np.asarray(np.abs(km) <= _WITHIN_KM)


def _near_in_density(ratio: np.ndarray | float) -> np.ndarray:
    return np.asarray((ratio >= 1 / _WITHIN_FACTOR) & (ratio <= _WITHIN_FACTOR))


def _local(time: np.ndarray) -> np.ndarray:
    return np.asarray(time + _LON / 15 * HOUR)
