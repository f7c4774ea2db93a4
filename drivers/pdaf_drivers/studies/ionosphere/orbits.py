"""Mass density along the orbits of CHAMP and GRACE, at each sample's own time and place."""

from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from pdaf_drivers.studies.claims import Case, Claim, Figure, Result
from pdaf_drivers.studies.ionosphere import inputs
from pdaf_drivers.studies.ionosphere.globe import HOUR
from pdaf_drivers.studies.ionosphere.references import indices_at, nrlmsis
from pdaf_drivers.studies.ionosphere.runs import Row, free_run, judged, row, short
from pdaf_drivers.studies.tracks import setting
from pdaf_py.observations.table import ObservationTable

_START, _DAYS = "2002-11-21", 12
_JUDGED, _BAR = "CHAMP", 0.7
_ORBIT_HOURS = 1.55  # within 2 % for both satellites
_LAST_SAMPLES = 360  # three orbits


@dataclass(frozen=True, eq=False)
class Track:
    """`densities` has "observed", "model" and "NRLMSIS", in kg/m3."""

    time: np.ndarray
    densities: Mapping[str, np.ndarray]


@dataclass(frozen=True)
class LogScores:
    """Of natural logarithms. An error is the estimate minus the observation."""

    correlation: float
    rms: float
    bias: float
    std: float

    @classmethod
    def of(cls, estimate: np.ndarray, observed: np.ndarray) -> "LogScores":
        ours, theirs = np.log(estimate), np.log(observed)
        errors = ours - theirs
        correlation = np.corrcoef(ours, theirs)[0, 1] if np.ptp(ours) and np.ptp(theirs) else 0
        rms = np.sqrt(np.mean(errors**2))
        return cls(*map(float, (correlation, rms, errors.mean(), errors.std())))


def case(quick: bool) -> Case:
    sets = {
        name: {"files": [file], "assimilate": False} for name, file in inputs.SATELLITES.items()
    }
    return free_run(
        quick,
        _START,
        3 if quick else 24 * _DAYS,
        180,
        {"driver_files": [inputs.INDICES, inputs.POWER]},
        [],
        setting("observations", sets),
        # The Sun moves by less than half a cell in this time.
        setting("snapshots", "15min"),
        measure=_at_samples,
    )


def claims(result: Result, tables: Mapping[str, ObservationTable], indices: Path) -> list[Claim]:
    tracks = {}
    for name, file in inputs.SATELLITES.items():
        kept = result["measured"][name]
        samples = tables[file][np.searchsorted(tables[file].row, kept["row"])]
        places = samples.time, samples.lon, samples.lat, samples.vertical
        densities = {
            "observed": samples.value,
            "model": np.array(kept["density"]),
            "NRLMSIS": nrlmsis(*places, indices_at(samples.time, indices))["density"],
        }
        tracks[name] = Track(samples.time, densities)
    return [density_claim(tracks)]


def density_claim(tracks: Mapping[str, Track]) -> Claim:
    scores = {
        (satellite, name): LogScores.of(track.densities[name], track.densities["observed"])
        for satellite, track in tracks.items()
        for name in ("model", "NRLMSIS")
    }
    table: list[Row] = [["", "samples", "correlation", "RMS log error", "bias", "std. deviation"]]
    for (satellite, name), found in scores.items():
        table.append(row(f"{satellite}: {name}", [len(tracks[satellite].time), *astuple(found)]))
    model, msis = scores[_JUDGED, "model"], scores[_JUDGED, "NRLMSIS"]
    return judged(
        f"Along the orbit of {_JUDGED} from 2002-11-21 to 12-02, log density has a correlation of "
        f"{_BAR} or more with the accelerometer's",
        f"{_BAR}. NRLMSIS has {msis.correlation:.2f}, and an RMS log error of {msis.rms:.3f}",
        f"{model.correlation:.3f}, and an RMS log error of {model.rms:.3f}",
        [] if model.correlation >= _BAR else [_diagnosis(tracks[_JUDGED])],
        table=table,
        figures=[figure for name, track in tracks.items() for figure in _figures(name, track)],
        details={"scores": {" ".join(key): asdict(found) for key, found in scores.items()}},
    )


def _diagnosis(track: Track) -> str:
    """Whether the fault is in the changes from orbit to orbit, or in the pattern along one."""
    orbit = _orbits(track)
    model, observed = (track.densities[name] for name in ("model", "observed"))
    ours, theirs = (np.exp(_means(np.log(values), orbit))[orbit] for values in (model, observed))
    between, along = LogScores.of(ours, theirs), LogScores.of(model / ours, observed / theirs)
    return (
        f"The orbits' means have a correlation of {between.correlation:.2f}, and the departures "
        f"from them one of {along.correlation:.2f}."
    )


def _figures(satellite: str, track: Track) -> list[Figure]:
    hours, orbit = (track.time - np.datetime64(_START)) / HOUR, _orbits(track)
    scaled = {name: 1e12 * values for name, values in track.densities.items()}
    means = {name: _means(values, orbit) for name, values in scaled.items()}
    last = {name: values[-_LAST_SAMPLES:] for name, values in scaled.items()}
    unit, since = "1e-12 kg/m3", f"since {_START}"
    return [
        Figure(f"{satellite}: by orbit", f"days {since}", unit, _means(hours, orbit) / 24, means),
        Figure(
            f"{satellite}: the last orbits", f"hours {since}", unit, hours[-_LAST_SAMPLES:], last
        ),
    ]


def _orbits(track: Track) -> np.ndarray:
    """Each sample's orbit, counting only those that have samples."""
    return np.unique((track.time - track.time[0]) / HOUR // _ORBIT_HOURS, return_inverse=True)[1]


def _means(values: np.ndarray, orbit: np.ndarray) -> np.ndarray:
    return np.asarray(np.bincount(orbit, values) / np.bincount(orbit))


def _at_samples(folder: Path) -> dict[str, Any]:
    """For each satellite: the lines of its file that the run met, and the model's density there."""
    with netCDF4.Dataset(folder / "observations.nc") as file:
        file.set_auto_mask(False)
        sets, lines, value, model = (file[n][:] for n in ("set", "row", "value", "forecast_mean"))
    # An accelerometer's noise can give a density below zero, which has no logarithm.
    met = {name: (sets == name) & np.isfinite(model) & (value > 0) for name in inputs.SATELLITES}
    return {
        name: {"row": lines[rows].tolist(), "density": short(model[rows])}
        for name, rows in met.items()
    }
