"""The storm of 29 and 30 October 2003: how far the density rises, and how the rise travels."""

import numpy as np

from pdaf_drivers.studies.claims import Case, Claim, Figure, Map, Result
from pdaf_drivers.studies.ionosphere import inputs
from pdaf_drivers.studies.ionosphere.globe import HOUR, Maps
from pdaf_drivers.studies.ionosphere.runs import HEIGHT_KM, Row, free_run, judged, maps_of, row

LATITUDES = np.arange(65.0, 0, -10)  # from the auroral zone to the equator

_DAY = "2003-10-29"
_ONSET = 6.0  # hours: the last stored time before the shock, which came at about 06:11 UT
_LEAST_RISE = 1.5
_ARRIVED = 1.1  # times the zonal mean at the onset
_IN_ORDER = (65.0, 35.0, 5.0)
# Twice the speed of sound in the hot thermosphere. Anything faster rises everywhere at once.
_FASTEST = 2000.0
_METRES_A_DEGREE = np.radians(6371e3 + 1e3 * HEIGHT_KM)
_SHOWN_HOURS = 8.0
_SINCE = f"hours since {_DAY}, 00 UT"


def case(quick: bool) -> Case:
    start, hours = (f"{_DAY}T05:00", 5) if quick else (_DAY, 48)
    drivers = {"driver_files": [inputs.INDICES, inputs.STORM_WIND]}
    return free_run(quick, start, hours, 15, drivers, ["density"])


def claims(result: Result) -> list[Claim]:
    density = maps_of(result, "density")
    return [rise_claim(density), travel_claim(density)]


def arrival(hours: np.ndarray, rise: np.ndarray) -> float:
    """When `rise`, which starts at 1, first reaches `_ARRIVED`. NaN if it never does."""
    after = int(np.argmax(rise >= _ARRIVED))
    pair = slice(after - 1, after + 1)
    return float(np.interp(_ARRIVED, rise[pair], hours[pair])) if after else np.nan


def speed(arrivals: np.ndarray) -> float:
    """In m/s towards the equator, from a line through the hours of arrival at `LATITUDES`."""
    metres = (LATITUDES.mean() - LATITUDES) * _METRES_A_DEGREE
    slowness = 3600 * (arrivals - arrivals[0]) @ metres / (metres @ metres)
    return float(1 / slowness) if slowness else np.inf


def rise_claim(density: Maps) -> Claim:
    hours, means = _hours(density), density.means()
    before, during = means[hours <= _ONSET].mean(), np.where(hours > _ONSET, means, 0)
    peak, when = during.max(), hours[during.argmax()]
    rise = float(peak / before)
    table: list[Row] = [["", "before the storm", "highest", "at hour", "ratio"]]
    table.append(row("global mean (kg/m3)", [before, peak, when, rise]))
    curves = {"model": means / before, "the bar": np.full(len(hours), _LEAST_RISE)}
    fault = f"It rises by only {rise - 1:.0%}, from {before:.3g} kg/m3, and peaks at hour {when:g}."
    return judged(
        f"In the storm of 29 and 30 October 2003, the global mean density at {HEIGHT_KM:g} km "
        "rises by half or more",
        f"{_LEAST_RISE:g} times its mean up to {_ONSET:02.0f} UT",
        f"{rise:.2f} times",
        [] if rise >= _LEAST_RISE else [fault],
        table=table,
        figures=[Figure("Global mean density", _SINCE, "over its earlier level", hours, curves)],
        details={"rise": rise},
    )


def travel_claim(density: Maps) -> Claim:
    storm = density.at_times(density.time[_hours(density) >= _ONSET])
    hours, rise = _hours(storm), _zonal_rise(storm)
    arrivals = {
        side: np.array([arrival(hours, r) for r in _zonal_rise(storm.on(lat, storm.lon)).T])
        for side, lat in (("north", LATITUDES), ("south", -LATITUDES))
    }
    speeds = {side: speed(times) for side, times in arrivals.items()}
    faults = [fault for side, times in arrivals.items() if (fault := _fault(side, times))]
    table: list[Row] = [["arrival (hour) at", *(f"{lat:g}°" for lat in LATITUDES), "speed (m/s)"]]
    table += [row(side, [*times, speeds[side]]) for side, times in arrivals.items()]
    early = hours <= _ONSET + _SHOWN_HOURS
    axes = _SINCE, "latitude", "over its level at the onset"
    return judged(
        "In that storm, the disturbance travels from the auroral zones to the equator",
        f"a rise of {100 * (_ARRIVED - 1):.0f} % in zonal mean density that reaches 65°, 35° and "
        f"5° in turn in each hemisphere, at {_FASTEST:,.0f} m/s or less",
        ", ".join(
            f"{v:,.0f} m/s in the {side}" if np.isfinite(v) else f"no speed in the {side}"
            for side, v in speeds.items()
        ),
        faults,
        table=table,
        figures=[
            Figure("When the rise arrives", "degrees of latitude", "hour", LATITUDES, arrivals)
        ],
        maps=[
            Map("Zonal mean density: the onset", *axes, hours[early], storm.lat, rise[early].T),
            Map("Zonal mean density: the whole run", *axes, hours, storm.lat, rise.T),
        ],
        details={"speeds": {side: v if np.isfinite(v) else None for side, v in speeds.items()}},
    )


def _fault(side: str, arrivals: np.ndarray) -> str:
    if np.isnan(arrivals).any():
        return f"In the {side} the rise never reaches {LATITUDES[np.isnan(arrivals)][0]:g}°."
    stages = arrivals[np.isin(LATITUDES, _IN_ORDER)]
    if (np.diff(stages) > 0).all() and 0 < speed(arrivals) <= _FASTEST:
        return ""
    told = ", ".join(f"{at:g}° at hour {h:.2f}" for at, h in zip(_IN_ORDER, stages, strict=True))
    return f"In the {side} the rise is out of turn or too fast for a wave: it reaches {told}."


def _zonal_rise(storm: Maps) -> np.ndarray:
    """(time, lat): the zonal means over the first."""
    zonal = storm.values.mean(axis=2)
    return np.asarray(zonal / zonal[0])


def _hours(maps: Maps) -> np.ndarray:
    return np.asarray((maps.time - np.datetime64(_DAY)) / HOUR)
