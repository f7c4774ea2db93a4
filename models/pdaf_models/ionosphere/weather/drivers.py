"""Each driver as a function of time: from a constant, else the files, else the other drivers."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from pathlib import Path

import numpy as np

from pdaf_models.ionosphere.weather import coupling, coverage, storm
from pdaf_models.ionosphere.weather.daily import mean_track
from pdaf_models.ionosphere.weather.files import read_tracks
from pdaf_models.ionosphere.weather.record import Curve, Record
from pdaf_models.ionosphere.weather.track import HOUR, QUANTITIES, Rank, Track, seconds
from pdaf_py import InputError

USUAL_F107 = 150.0
USUAL_KP = 2.0

_WIND = ("by", "bz", "speed")
# The aurora answers to the solar wind of about the last hour, not to each minute's.
_MEMORY = HOUR


class SpaceWeather:
    """The drivers from any mix of `files`, and from `constants`, which override them.

    f107 and f107_mean are in sfu as observed at the Earth, by and bz in nT (GSM), speed in km/s,
    and power in GW for one hemisphere. A message about a constant starts with its name, and one
    about a file with "driver_files". With a `storm_onset` the solar wind is made up.
    """

    def __init__(
        self,
        files: Sequence[Path],
        constants: Mapping[str, float],
        storm_onset: str | date | None = None,
    ) -> None:
        self._constants = _checked(constants)
        self._onset = None if storm_onset is None else storm.onset_of(storm_onset)
        try:
            tracks = read_tracks(files)
            self._records = _records(tracks, self._constants)
        except InputError as error:
            raise InputError(f"driver_files: {error}") from None
        self._paths = list(dict.fromkeys(track.path for track in tracks))
        if self._onset is not None:
            _refuse_beside_storm(tracks, self._constants)
            self._records.pop("kp", None)
        self._has_kp = "kp" in self._constants or "kp" in self._records

        curves = {"kp": self._curve("kp", Curve.level(USUAL_KP))}
        curves["ap"] = Curve(curves["kp"].times, coupling.ap_of_kp(curves["kp"].values))
        flux = self._constants.get("f107", self._constants.get("f107_mean", USUAL_F107))
        for name in ("f107", "f107_mean"):
            curves[name] = self._curve(name, Curve.level(flux))
        for name, values in coupling.wind_of_kp(curves["kp"].values).items():
            curves[name] = self._curve(name, Curve(curves["kp"].times, values))
        if self._onset is not None:
            curves |= storm.storm_wind(self._onset, {name: curves[name].values for name in _WIND})
        curves["power"] = self._curve("power", _power(*(curves[name] for name in _WIND)))
        self._curves = curves

    def series(self, name: str, times: np.ndarray) -> np.ndarray:
        """f107, f107_mean, kp, ap, by, bz, speed or power at `times` (datetime64, any shape)."""
        return self._curves[name].at(seconds(times))

    def check(self, first: datetime, start: datetime, end: datetime) -> list[str]:
        """Notices for a run from `start` to `end` after a spin-up from `first`, or its refusal."""
        period = coverage.Period(*seconds(np.array([first, start, end], "datetime64[us]")))
        try:
            for name, record in self._records.items():
                coverage.require_cover(record, period, can_fill=self._can_fill(name))
        except InputError as error:
            raise InputError(f"driver_files: {error}") from None
        found = [
            finding
            for name, record in self._records.items()
            for finding in coverage.findings(record, period, self._stand_in(name))
        ]
        return [
            *self._storm(period),
            *coverage.notices(found),
            *self._absent(),
            *self._unused(period),
        ]

    def _curve(self, name: str, fallback: Curve) -> Curve:
        if name in self._constants:
            return Curve.level(self._constants[name])
        if name not in self._records:
            return fallback
        record = self._records[name]
        if self._stand_in(name) is None and len(record.times):
            return record.curve()
        return record.curve(fallback, hold_end=not self._can_fill(name))

    def _has(self, name: str) -> bool:
        return name in self._constants or name in self._records

    def _can_fill(self, name: str) -> bool:
        """Whether the user gave something from which a long gap can be filled."""
        if name == "power":
            return self._has_kp or self._has("bz")
        return name in _WIND and self._has_kp

    def _stand_in(self, name: str) -> str | None:
        kp = "Kp" if self._has_kp else f"a Kp of {USUAL_KP:g}"
        if name == "power":
            return "the solar wind, or Kp where that is missing" if self._has("bz") else kp
        return kp if name in _WIND else None

    def _storm(self, period: coverage.Period) -> Iterator[str]:
        if self._onset is None:
            return
        onset = np.datetime64(round(self._onset), "s")
        yield (
            f"The storm is synthetic: its solar wind is made up, for {storm.HOURS} hours from "
            f"{onset}Z. For a real one, replace model.storm_onset by model.driver_files."
        )
        if not period.first - storm.HOURS * HOUR < self._onset < period.end:
            yield "The run misses the storm, and so is quiet. Move model.storm_onset."

    def _absent(self) -> Iterator[str]:
        """Someone who gives files expects the real day, and should hear what is made up."""
        if not self._paths:
            return
        cure = "Add CelesTrak's SW-All.txt to model.driver_files, or set model."
        if not self._has("f107") and not self._has("f107_mean"):
            yield f"No driver file has F10.7, so it is {USUAL_F107:g}. {cure}f107."
        if not self._has_kp and self._onset is None:
            yield f"No driver file has Kp, so it is {USUAL_KP:g}. {cure}kp."
        lacking = [name for name in _WIND if not self._has(name)]
        if lacking and any(name in self._records for name in _WIND):
            yield f"No driver file has {coverage.listed(lacking)}, so Kp stands in."

    def _unused(self, period: coverage.Period) -> Iterator[str]:
        used = {
            track.path
            for record in self._records.values()
            for track in record.used(period.first, period.end)
        }
        for path in self._paths:
            if path not in used:
                yield f"{path} is not used: other files give its quantities for these times."


def _checked(constants: Mapping[str, float]) -> dict[str, float]:
    for name, value in constants.items():
        if name not in QUANTITIES:
            raise InputError(f"{name}: no such driver. Choose from: {', '.join(QUANTITIES)}.")
        quantity = QUANTITIES[name]
        if not quantity.least <= value <= quantity.most:
            raise InputError(f"{name}: {value:g} is unphysical. Give {quantity.limits}.")
    if "kp" in constants and "bz" in constants:
        raise InputError(
            "kp: has no effect on the convection or the aurora when bz is set, "
            "since it acts through the bz that it stands for. Set only one of the two."
        )
    return {name: float(value) for name, value in constants.items()}


def _refuse_beside_storm(tracks: list[Track], constants: Mapping[str, float]) -> None:
    made = (*_WIND, "power")
    rivals = [f"model.{name}" for name in ("kp", *made) if name in constants]
    rivals += dict.fromkeys(str(track.path) for track in tracks if track.name in made)
    if rivals:
        raise InputError(
            "storm_onset makes up the solar wind and the power, and so would override "
            f"{coverage.listed(rivals)}. Leave out one or the other."
        )


def _records(tracks: list[Track], constants: Mapping[str, float]) -> dict[str, Record]:
    fluxes = [track for track in tracks if track.name == "f107" and len(track.times)]
    has_mean = {track.path for track in tracks if track.name == "f107_mean"}
    if bare := [track for track in fluxes if track.path not in has_mean]:
        daily = Record([track for track in fluxes if track.rank != Rank.PREDICTED])
        tracks = [*tracks, *(mean_track(track, daily.times, daily.values) for track in bare)]
    for path in dict.fromkeys(track.path for track in tracks):
        names = [track.name for track in tracks if track.path == path]
        if set(names) <= constants.keys():
            keys = coverage.listed(f"model.{name}" for name in names)
            raise InputError(
                f"{path} has no effect, since all that it holds is set by {keys}. "
                "Leave out the file or the constants."
            )
    return {
        name: Record(own)
        for name in QUANTITIES
        if name not in constants and (own := [track for track in tracks if track.name == name])
    }


def _power(by: Curve, bz: Curve, speed: Curve) -> Curve:
    times = np.unique(np.concatenate((by.times, bz.times, speed.times)))
    potential = coupling.polar_cap_potential(by.at(times), bz.at(times), speed.at(times))
    waits = np.diff(times)
    # Hourly values, and those from Kp, are averages already.
    fine = np.flatnonzero(waits < _MEMORY / 2) + 1
    if len(fine):
        integral = np.concatenate(([0], np.cumsum(waits * (potential[1:] + potential[:-1]) / 2)))
        since = np.maximum(times[fine] - _MEMORY, times[0])
        potential[fine] = (integral[fine] - np.interp(since, times, integral)) / (
            times[fine] - since
        )
    return Curve(times, coupling.hemispheric_power(potential, speed.at(times)))
