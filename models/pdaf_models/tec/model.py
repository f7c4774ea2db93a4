"""The equations of the `tec` model. Its page in the documentation explains them."""

import math
from datetime import timedelta

import numpy as np

from pdaf_models.tec.climate import climate_shape
from pdaf_models.tec.geometry import LAT, LON
from pdaf_models.tec.noise import SmoothNoise
from pdaf_models.tec.transport import LONGEST_SECONDS, carry
from pdaf_py import Field, Grid, InputError, Model, Step

_CLIMATE_HOURS = 240.0  # how long the model remembers what it has observed
_REFERENCE_TECU = 20.0
_FLOOR_TECU = 4.0  # keeps some noise where the map is empty
_CEILING = 4.0  # times the climate: noise that grew without end would feed on itself
# Standard deviations of the first state, as shares of the climate.
_PRIOR_LEVEL, _PRIOR_PATTERN = 0.4, 0.3


def tec(
    *,
    climate_mean_tecu: float = 20.0,
    relaxation_hours: float = 5.0,
    background_hours: float = 24.0,
    source_hours: float = 3.5,
    source_std_tecu_per_hour: float = 2.1,
    source_length_km: float = 800.0,
) -> Model:
    """Global total electron content on the IONEX grid, carried westward with the Sun.

    Following the Sun along magnetic latitudes, the field `tec` diffuses, relaxes to `background`,
    which is its own running mean, and gains `source`. The source is a Gauss-Markov field that stays
    with the Earth, and that the filter learns from the errors of its forecasts.

    climate_mean_tecu         the mean of the map where nothing has been observed.
    relaxation_hours          the time in which `tec` relaxes to the background.
    background_hours          the time in which the background follows `tec`.
    source_hours              the e-folding time of the source.
    source_std_tecu_per_hour  the source's standard deviation where `tec` is 20 TECU.
    source_length_km          its main correlation length across magnetic latitudes.
    """
    _check("climate_mean_tecu", climate_mean_tecu, 1, 200)
    _check("relaxation_hours", relaxation_hours, 0.1, 10_000)
    _check("background_hours", background_hours, 0.1, 10_000)
    _check("source_hours", source_hours, 0.5, 10_000)
    _check("source_std_tecu_per_hour", source_std_tecu_per_hour, 0, 100)
    _check("source_length_km", source_length_km, 300, 10_000)
    noise = SmoothNoise(source_length_km)

    def source_std(content: np.ndarray, climate: np.ndarray) -> np.ndarray:
        level = np.minimum(content, _CEILING * climate) + _FLOOR_TECU
        return source_std_tecu_per_hour / (_REFERENCE_TECU + _FLOOR_TECU) * level

    def initial(step: Step) -> dict[str, np.ndarray]:
        climate = climate_mean_tecu * climate_shape(step.start)[step.tile.box]
        departure = _PRIOR_LEVEL * step.draw("level", (1, 1))
        departure = departure + _PRIOR_PATTERN * noise.draw(step, "pattern")
        content = np.maximum(climate * (1 + departure), 0)
        source = source_std(climate, climate) * noise.draw(step, "source")
        return {"tec": content, "background": content.copy(), "source": source}

    def relax(
        content: np.ndarray, background: np.ndarray, climate: np.ndarray, hours: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The exact solution for two fields that approach each other, and slowly the climate."""
        rate = 1 / relaxation_hours + 1 / background_hours
        closed = (content - background) * (-math.expm1(-rate * hours) / rate)
        kept = math.exp(-hours / _CLIMATE_HOURS)
        return (
            kept * (content - closed / relaxation_hours) + (1 - kept) * climate,
            kept * (background + closed / background_hours) + (1 - kept) * climate,
        )

    def advance(state: dict[str, np.ndarray], step: Step) -> dict[str, np.ndarray]:
        content, background, source = state["tec"], state["background"], state["source"]
        pieces = math.ceil(step.seconds / LONGEST_SECONDS)
        for piece in range(pieces):
            seconds = step.seconds / pieces
            hours = seconds / 3600
            end = step.start + timedelta(seconds=(piece + 1) * seconds)
            climate = climate_mean_tecu * climate_shape(end)[step.tile.box]
            kept = math.exp(-hours / source_hours)
            fresh = source_std(content, climate) * noise.draw(step, f"source {piece}")

            # The source acts for half the time at each end of the path.
            content = carry(content + hours / 2 * source, seconds, step.tile)
            background = carry(background, seconds, step.tile)
            content, background = relax(content, background, climate, hours)
            source = kept * source + math.sqrt(1 - kept**2) * fresh
            content = np.maximum(content + hours / 2 * source, 0)
        return {"tec": content, "background": np.maximum(background, 0), "source": source}

    fields = [
        Field("tec", "TECU", long_name="vertical total electron content", lower=0.0),
        Field("background", "TECU", long_name="running mean that follows the Sun", lower=0.0),
        Field("source", "TECU/h", long_name="unmodelled gain of electron content"),
    ]
    return Model(Grid.sphere(LON, LAT), fields, advance, initial, tiled=True, batched=True)


def _check(name: str, value: float, lowest: float, highest: float) -> None:
    if not lowest <= value <= highest:
        raise InputError(f"model.{name} is {value:g}; it must be from {lowest:g} to {highest:g}.")
