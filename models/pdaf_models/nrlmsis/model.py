"""The equations of the `nrlmsis` model. Its page in the documentation explains them."""

import functools
import math
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from pdaf_models.ionosphere.weather import SpaceWeather
from pdaf_models.nrlmsis.empirical import HIGHEST_KM, LOWEST_KM, Atmosphere, atmosphere
from pdaf_models.nrlmsis.patterns import Smoothing, follow_sun
from pdaf_py import Axis, Driver, Field, Grid, InputError, Model, Step

_CORRECTIONS = {
    "lasting": "slow warming that follows the Sun",
    "passing": "fast warming that follows the Sun",
    "regional": "slow warming that stays with the Earth",
}
_POLAR = 1.6  # the aurora makes errors larger towards the poles, by this times sin² of the latitude
_MOST_KELVIN = 500.0
_LEAST_CELLS = (4, 4, 8)


def nrlmsis(
    *,
    cells: Sequence[int] = (24, 18, 20),
    driver_files: Sequence[Path] = (),
    f107: float | None = None,
    f107_mean: float | None = None,
    kp: float | None = None,
    storm_time: bool = False,
    lasting_std_kelvin: float = 15.0,
    passing_std_kelvin: float = 12.0,
    regional_std_kelvin: float = 7.0,
    lasting_hours: float = 240.0,
    passing_hours: float = 4.0,
    length_km: float = 2200.0,
) -> Model:
    """The density of NRLMSIS 2.1 from 200 to 800 km, with corrections to its temperature.

    The three corrections are maps of red noise. `regional` shares `lasting_hours`. With
    `storm_time`, NRLMSIS takes the history of the 3-hourly ap, and otherwise the daily Ap.
    """
    if len(cells) != 3 or any(n < least for n, least in zip(cells, _LEAST_CELLS, strict=True)):
        raise InputError(
            f"cells is {list(cells)}, but must count longitudes, latitudes and levels, "
            f"at least {list(_LEAST_CELLS)}."
        )
    _check("lasting_std_kelvin", lasting_std_kelvin, 0, 100)
    _check("passing_std_kelvin", passing_std_kelvin, 0, 100)
    _check("regional_std_kelvin", regional_std_kelvin, 0, 100)
    _check("lasting_hours", lasting_hours, 0.1, 100_000)
    _check("passing_hours", passing_hours, 0.1, 100_000)
    _check("length_km", length_km, 100, 100_000)
    constants = {"f107": f107, "f107_mean": f107_mean, "kp": kp}
    weather = SpaceWeather(driver_files, {k: v for k, v in constants.items() if v is not None})

    lon = (np.arange(cells[0]) + 0.5) * 360 / cells[0]
    lat = (np.arange(cells[1]) + 0.5) * 180 / cells[1] - 90
    km = np.geomspace(LOWEST_KM, HIGHEST_KM, cells[2])
    smooth = Smoothing(lon, lat, length_km)
    polar = 1 + _POLAR * np.sin(np.radians(lat))[:, None] ** 2
    stds = lasting_std_kelvin, passing_std_kelvin * polar, regional_std_kelvin * polar
    hours = lasting_hours, passing_hours, lasting_hours

    # It depends on the time alone, so all members share it.
    @functools.lru_cache(maxsize=16)
    def uncorrected(time: datetime) -> Atmosphere:
        return atmosphere(weather, np.datetime64(time), lon, lat, km, storm_time)

    def drawn(step: Step) -> dict[str, np.ndarray]:
        maps = smooth(step.draw("corrections", (len(stds), len(lat), len(lon))))
        return {name: std * unit for name, std, unit in zip(_CORRECTIONS, stds, maps, strict=True)}

    def advance(state: dict[str, np.ndarray], step: Step) -> None:
        for (name, fresh), memory in zip(drawn(step).items(), hours, strict=True):
            moved = state[name] if name == "regional" else follow_sun(state[name], step.seconds)
            kept = math.exp(-step.seconds / (3600 * memory))
            state[name][...] = kept * moved + math.sqrt(1 - kept**2) * fresh

    def diagnose(state: dict[str, np.ndarray], step: Step) -> dict[str, np.ndarray]:
        base = uncorrected(step.start)
        warming = step.driver("warming") + sum(state[name] for name in _CORRECTIONS)
        correction = step.driver("log_factor") + base.sensitivity * warming
        return {
            "density": base.density * np.exp(correction),
            "exospheric_temperature": base.exospheric_temperature + warming,
        }

    levels = Axis("altitude", km, "km")
    fields = [
        Field("density", "kg/m3", long_name="neutral mass density", levels=levels, diagnosed=True),
        Field("exospheric_temperature", "K", long_name="exospheric temperature", diagnosed=True),
        *(
            Field(name, "K", long_name=meaning, lower=-_MOST_KELVIN, upper=_MOST_KELVIN)
            for name, meaning in _CORRECTIONS.items()
        ),
    ]
    drivers = [
        Driver(name, 0.0, units, long_name=meaning, lower=-most, upper=most)
        for name, units, meaning, most in (
            ("warming", "K", "warming of the whole exosphere", _MOST_KELVIN),
            ("log_factor", "1", "natural log of a factor on all densities", 3.0),
        )
    ]
    grid = Grid.sphere(lon, lat)
    return Model(
        grid, fields, advance, drawn, diagnose=diagnose, drivers=drivers, check=weather.check
    )


def _check(name: str, value: float, lowest: float, highest: float) -> None:
    if not lowest <= value <= highest:
        raise InputError(f"{name} is {value:g}, but must be from {lowest:g} to {highest:g}.")
