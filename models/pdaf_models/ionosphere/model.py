"""The upper atmosphere as a model: its keys, its drivers and its functions."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np

from pdaf_models.ionosphere import climate, layer
from pdaf_models.ionosphere import rows as r
from pdaf_models.ionosphere.batch import State, side_by_side
from pdaf_models.ionosphere.constants import Calibration
from pdaf_models.ionosphere.errors import Errors
from pdaf_models.ionosphere.fields import fields_on
from pdaf_models.ionosphere.mesh import Mesh
from pdaf_models.ionosphere.stepper import Stepper
from pdaf_models.ionosphere.surroundings import Forcing
from pdaf_models.ionosphere.weather import QUANTITIES, SpaceWeather
from pdaf_py import Driver, InputError, Model, Projection, Ray, Step, Tile

_CALIBRATED = Calibration()
_FIRST_SPREAD = 0.05  # of the F10.7 from which a member starts

_MEASURED = {  # in the order of `Forcing`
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
    storm_onset: str | datetime | date | None = None,
    errors: dict[str, float] | None = None,
    error_hours: float | None = None,
    error_km: float | None = None,
    match_tec: bool | None = None,
) -> Model:
    """The ionosphere and the thermosphere from 100 km up, after Ridley, Deng and Tóth (2006).

    `cells` counts longitudes, latitudes and levels; with a `site` there is one column. The keys
    from `f107` to `power` hold a driver constant, whatever the `driver_files` say. A `storm_onset`
    makes up the solar wind of a great storm that begins then. `errors` adds maps of the model's
    own errors to its fields, and gives their standard deviations. `match_tec` scales each
    analysed column's O+ to its analysed `tec`.
    """
    mesh = Mesh(cells, top_km, site)
    longest, boundary = mesh.time_step(dt), climate.Boundary(mesh)
    noises = Errors(mesh, errors or {}, error_hours, error_km)
    if match_tec and mesh.is_column:
        raise InputError("match_tec is for the globe. Leave it out for one column.")
    constants = {"kp": kp} | dict(
        zip(_MEASURED, (f107, f107_mean, by, bz, speed, power), strict=True)
    )
    given = {name: value for name, value in constants.items() if value is not None}
    weather = SpaceWeather(driver_files, given, storm_onset)
    parameters = dict(
        zip(_PARAMETERS, (heating_efficiency, joule_factor, eddy_diffusion), strict=True)
    )

    @functools.lru_cache(maxsize=8 if mesh.is_column else 1)
    def stepper_of(tile: Tile, runs: int) -> Stepper:
        return Stepper(mesh, tile, boundary, runs)

    def initial(step: Step) -> Mapping[str, np.ndarray]:
        def work(_: State, drivers: list[float], runs: int) -> State:
            stepper, (calibration, (forcing,)) = stepper_of(step.tile, 1), _named(drivers[:-1])
            stepper.surroundings.move_to(step.start, forcing, calibration)
            cos_zenith = stepper.on_tile(stepper.surroundings.site[r.COS_ZENITH])
            scale = math.exp(_FIRST_SPREAD * drivers[-1])
            fluxes = scale * forcing.f107, scale * forcing.f107_mean
            below = boundary.at(step.start)
            state = climate.first_state(mesh, step.tile.box, step.start, *fluxes, below, cos_zenith)
            return {name: state[row] for name, row in r.STORED.items()} | noises.first(step)

        return side_by_side(work, {}, np.hstack([_driven(step), step.draw("solar flux", 1)]))

    def advance(state: State, step: Step) -> Mapping[str, np.ndarray]:
        steps = math.ceil(step.seconds / longest - 1e-9)
        middles = [(done + 0.5) * step.seconds / steps for done in range(steps)]

        def work(state: State, drivers: list[float], runs: int) -> State:
            stepper, (calibration, forcings) = stepper_of(step.tile, runs), _named(drivers)
            stepper.load(state)
            drifting = noises.during(state, step, steps)
            for middle, forcing, maps in zip(middles, forcings, drifting, strict=True):
                state.update(maps)
                stepper.take_errors(maps)
                time = step.start + timedelta(seconds=middle)
                spectra = stepper.surroundings.move_to(time, forcing, calibration)
                stepper.step(step.seconds / steps, calibration, spectra)
            stepper.save(state)
            return state

        return side_by_side(work, state, _driven(step, middles))

    def diagnose(state: State, step: Step) -> Mapping[str, np.ndarray]:
        def work(state: State, drivers: list[float], runs: int) -> State:
            stepper, (calibration, (forcing,)) = stepper_of(step.tile, runs), _named(drivers)
            stepper.load(state)
            found = stepper.derive(step.start, forcing, calibration)
            above = _plasmasphere(stepper, state, forcing)
            tec = layer.total_content(found["electron_density"], mesh.levels, above)
            return found | {"tec": tec} | layer.peak(found["electron_density"], mesh.levels)

        return side_by_side(work, state, _driven(step))

    def repair(state: State, step: Step) -> None:
        stepper, (calibration, (forcing,)) = (
            stepper_of(step.tile, 1),
            _named(_driven(step).tolist()),
        )
        stepper.surroundings.move_to(step.start, forcing, calibration)
        above = _plasmasphere(stepper, state, forcing)
        state["log_o_plus"] = layer.scaled_to(state["tec"], state, mesh.levels, above)

    return Model(
        mesh.grid,
        fields_on(mesh.levels) + noises.fields,
        advance,
        initial,
        tiled=not mesh.is_column,
        batched=mesh.is_column,
        diagnose=diagnose,
        repair=repair if match_tec else None,
        drivers=list(_drivers(weather, parameters)),
        check=weather.check,
        quantities=[
            Projection("ion_velocity", "ion_u", "ion_v", "ion_w"),
            Ray("slant_tec", "electron_density", "TECU", factor=1e3 / layer.TECU, total="tec"),
        ],
    )


def _plasmasphere(stepper: Stepper, state: State, forcing: Forcing) -> np.ndarray:
    """Its content in TECU."""
    full = _CALIBRATED.plasmasphere * math.sqrt(forcing.f107_mean / 100)
    usual = full * (0.3 + 0.7 * stepper.on_tile(stepper.surroundings.closed_field))
    return np.asarray(usual * np.exp(state.get("plasmasphere_error", 0.0)))


def _drivers(weather: SpaceWeather, parameters: dict[str, float]) -> Iterator[Driver]:
    for name, meaning in _MEASURED.items():
        series, of = functools.partial(weather.series, name), QUANTITIES[name]
        yield Driver(name, series, of.unit, long_name=meaning, lower=of.least, upper=of.most)
    for name, (units, meaning, most) in _PARAMETERS.items():
        if not 0 <= parameters[name] <= most:
            raise InputError(f"{name} is {parameters[name]:g}, but must be from 0 to {most}.")
        yield Driver(name, parameters[name], units, long_name=meaning, lower=0, upper=most)


def _driven(step: Step, seconds: Sequence[float] = (0.0,)) -> np.ndarray:
    """([runs], numbers): the parameters, and then the measured drivers at each of `seconds`."""
    measured = (step.driver(name, at) for at in seconds for name in _MEASURED)
    return np.array([*map(step.driver, _PARAMETERS), *measured]).T


def _named(drivers: list[float]) -> tuple[Calibration, list[Forcing]]:
    calibration = _CALIBRATED._replace(**dict(zip(_PARAMETERS, drivers, strict=False)))
    starts = range(len(_PARAMETERS), len(drivers), len(_MEASURED))
    return calibration, [Forcing(*drivers[at : at + len(_MEASURED)]) for at in starts]
