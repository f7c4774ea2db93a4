"""The upper atmosphere as a model: its keys, its drivers and its functions."""

import functools
import math
from collections.abc import Iterator, Sequence
from datetime import timedelta
from pathlib import Path

import numpy as np

from pdaf_models.ionosphere import climate, layer
from pdaf_models.ionosphere import rows as r
from pdaf_models.ionosphere.constants import Calibration
from pdaf_models.ionosphere.fields import fields_on
from pdaf_models.ionosphere.mesh import Mesh
from pdaf_models.ionosphere.stepper import Stepper
from pdaf_models.ionosphere.surroundings import Forcing
from pdaf_models.ionosphere.weather import QUANTITIES, SpaceWeather
from pdaf_py import Driver, InputError, Model, Projection, Ray, Step, Tile

_CALIBRATED = Calibration()
_FIRST_SPREAD = 0.05  # of the F10.7 from which a member starts

_MEASURED = {
    "f107": "solar flux at 10.7 cm",
    "f107_mean": "81-day mean of the solar flux at 10.7 cm",
    "by": "interplanetary magnetic field, GSM y",
    "bz": "interplanetary magnetic field, GSM z",
    "speed": "solar-wind speed",
    "power": "hemispheric power",
}
# The units, the meaning and the largest value of each.
_PARAMETERS = {
    "heating_efficiency": ("1", "share of absorbed EUV that heats at once", 0.6),
    "joule_factor": ("1", "factor on the Joule heat", 3),
    "eddy_diffusion": ("m2/s", "eddy diffusivity at 100 km", 1000),
}


def ionosphere(
    cells: Sequence[int] = (72, 36, 50),
    top_km: float = 750.0,
    site: Sequence[float] | None = None,
    dt: float | None = None,
    driver_files: Sequence[Path] = (),
    f107: float | None = None,
    f107_mean: float | None = None,
    kp: float | None = None,
    by: float | None = None,
    bz: float | None = None,
    speed: float | None = None,
    power: float | None = None,
    heating_efficiency: float = _CALIBRATED.heating_efficiency,
    joule_factor: float = _CALIBRATED.joule_factor,
    eddy_diffusion: float = _CALIBRATED.eddy_diffusion,
) -> Model:
    """The ionosphere and the thermosphere from 100 km up, after Ridley, Deng and Tóth (2006).

    `cells` counts longitudes, latitudes and levels; with a `site` there is one column. The keys
    from `f107` to `power` hold a driver constant, whatever the `driver_files` say.
    """
    mesh = Mesh(cells, top_km, site)
    longest, boundary = mesh.time_step(dt), climate.Boundary(mesh)
    constants = {"kp": kp} | dict(
        zip(_MEASURED, (f107, f107_mean, by, bz, speed, power), strict=True)
    )
    weather = SpaceWeather(driver_files, {k: v for k, v in constants.items() if v is not None})
    parameters = dict(
        zip(_PARAMETERS, (heating_efficiency, joule_factor, eddy_diffusion), strict=True)
    )

    @functools.lru_cache(maxsize=1)
    def stepper_of(tile: Tile) -> Stepper:
        return Stepper(mesh, tile, boundary)

    def initial(step: Step) -> dict[str, np.ndarray]:
        surroundings, (forcing, calibration) = stepper_of(step.tile).surroundings, _driven(step)
        surroundings.move_to(step.start, forcing, calibration)
        cos_zenith = _on_tile(surroundings.site[r.COS_ZENITH], step.tile)
        scale = math.exp(_FIRST_SPREAD * step.draw("solar flux"))
        fluxes = scale * forcing.f107, scale * forcing.f107_mean
        below = boundary.at(step.start)
        state = climate.first_state(mesh, step.tile.box, step.start, *fluxes, below, cos_zenith)
        return {name: state[row] for name, row in r.STORED.items()}

    def advance(state: dict[str, np.ndarray], step: Step) -> None:
        stepper, steps = stepper_of(step.tile), math.ceil(step.seconds / longest - 1e-9)
        stepper.load(state)
        for done in range(steps):
            middle = (done + 0.5) * step.seconds / steps
            forcing, calibration = _driven(step, middle)
            time = step.start + timedelta(seconds=middle)
            spectra = stepper.surroundings.move_to(time, forcing, calibration)
            stepper.step(step.seconds / steps, calibration, spectra)
        stepper.save(state)

    def diagnose(state: dict[str, np.ndarray], step: Step) -> dict[str, np.ndarray]:
        stepper, (forcing, calibration) = stepper_of(step.tile), _driven(step)
        stepper.load(state)
        found = stepper.derive(step.start, forcing, calibration)
        closed = _on_tile(stepper.surroundings.closed_field, step.tile)
        full = calibration.plasmasphere * math.sqrt(forcing.f107_mean / 100)
        above = full * (0.3 + 0.7 * closed)
        tec = layer.total_content(found["electron_density"], mesh.levels, above)
        return found | {"tec": tec} | layer.peak(found["electron_density"], mesh.levels)

    return Model(
        mesh.grid,
        fields_on(mesh.levels),
        advance,
        initial,
        tiled=not mesh.is_column,
        diagnose=diagnose,
        drivers=list(_drivers(weather, parameters)),
        check=weather.check,
        quantities=[
            Projection("ion_velocity", "ion_u", "ion_v", "ion_w"),
            Ray("slant_tec", "electron_density", "TECU", factor=1e3 / layer.TECU, total="tec"),
        ],
    )


def _drivers(weather: SpaceWeather, parameters: dict[str, float]) -> Iterator[Driver]:
    for name, meaning in _MEASURED.items():
        series, of = functools.partial(weather.series, name), QUANTITIES[name]
        yield Driver(name, series, of.unit, long_name=meaning, lower=of.least, upper=of.most)
    for name, (units, meaning, most) in _PARAMETERS.items():
        if not 0 <= parameters[name] <= most:
            raise InputError(f"{name} is {parameters[name]:g}, but must be from 0 to {most}.")
        yield Driver(name, parameters[name], units, long_name=meaning, lower=0, upper=most)


def _driven(step: Step, seconds: float = 0.0) -> tuple[Forcing, Calibration]:
    forcing = Forcing(**{name: step.driver(name, seconds) for name in _MEASURED})
    return forcing, _CALIBRATED._replace(**{name: step.driver(name) for name in _PARAMETERS})


def _on_tile(values: np.ndarray, tile: Tile) -> np.ndarray:
    return values[: math.prod(tile.shape)].reshape(tile.shape)
