"""Maps of what the model gets wrong: smooth red noises that follow the Sun, for a filter to learn.

Every tile works them out on the whole grid, which is cheap and gives the same bits on any tiles.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pdaf_models.ionosphere.constants import EARTH_RADIUS
from pdaf_models.ionosphere.mesh import Mesh
from pdaf_py import Field, InputError, Step


class _Kind(NamedTuple):
    units: str
    meaning: str
    widest: float  # standard deviation
    bound: float


_KINDS = {
    "ionisation": _Kind("1", "natural log of a factor on ionisation", 1, 3),
    "loss": _Kind("1", "natural log of a factor on the loss of O+", 1, 3),
    "drift": _Kind("m/s", "extra E x B drift, upward across the field", 30, 100),
    "plasmasphere": _Kind("1", "natural log of a factor on the plasmasphere's TEC", 1, 2),
}
_HOURS, _KM = 6.0, 1000.0
_ZONAL = 2.0  # the length along a parallel, over that along a meridian


class Errors:
    """`stds` has the standard deviation of each kind that is wanted."""

    def __init__(
        self, mesh: Mesh, stds: Mapping[str, float], hours: float | None, km: float | None
    ) -> None:
        _check(mesh, stds, hours, km)
        kinds = {name: kind for name, kind in _KINDS.items() if name in stds}
        self.fields = [
            Field(f"{name}_error", k.units, long_name=k.meaning, lower=-k.bound, upper=k.bound)
            for name, k in kinds.items()
        ]
        self._stds = np.reshape([stds[name] for name in kinds], (-1, 1, 1))
        self._seconds, self._shape = 3600 * (hours or _HOURS), (len(kinds), *mesh.grid.shape)
        lat, length = np.radians(mesh.lat), 1e3 * (km or _KM) / EARTH_RADIUS
        weights = np.exp(-((np.subtract.outer(lat, lat) / length) ** 2))
        self._across = weights / np.sqrt((weights**2).sum(axis=1, keepdims=True))
        chords = 2 * np.outer(np.cos(lat), np.sin(np.radians(mesh.lon - mesh.lon[0]) / 2))
        power = np.fft.rfft(np.exp(-0.5 * (chords / (_ZONAL * length)) ** 2)).real
        self._along = np.sqrt(np.maximum(power, 0))

    def first(self, step: Step) -> dict[str, np.ndarray]:
        return self._on_tile(self._noise(step, "first errors"), step) if self.fields else {}

    def during(
        self, state: Mapping[str, np.ndarray], step: Step, steps: int
    ) -> Iterator[Mapping[str, np.ndarray]]:
        """The maps after each of `steps` equal parts of `step`."""
        if not self.fields or not steps:
            yield from [{}] * steps
            return
        whole, own = np.empty(self._shape), np.array([state[field.name] for field in self.fields])
        for box, part in step.tile.gather((step.tile.box, own)):
            whole[:, *box] = part
        waves, dt = np.fft.rfft(whole), step.seconds / steps
        kept = math.exp(-dt / self._seconds)
        turned = kept * np.exp(2j * np.pi * dt / 86400 * np.arange(waves.shape[-1]))
        for done in range(steps):
            waves = turned * waves + math.sqrt(1 - kept**2) * self._noise(step, f"errors {done}")
            yield self._on_tile(waves, step)

    def _noise(self, step: Step, name: str) -> np.ndarray:
        """(kinds, lat, zonal waves): maps with the errors' own covariance."""
        rows = self._along * np.fft.rfft(self._stds * step.draw(name, self._shape))
        return np.asarray(np.einsum("jk,fkm->fjm", self._across, rows))

    def _on_tile(self, waves: np.ndarray, step: Step) -> dict[str, np.ndarray]:
        maps = np.fft.irfft(waves, self._shape[-1])
        return {
            field.name: each[step.tile.box].clip(field.lower, field.upper)
            for field, each in zip(self.fields, maps, strict=True)
        }


def _check(mesh: Mesh, stds: Mapping[str, float], hours: float | None, km: float | None) -> None:
    for name, std in stds.items():
        if name not in _KINDS:
            raise InputError(f"errors has {name!r}, but the kinds are: {', '.join(_KINDS)}.")
        if not 0 < std <= _KINDS[name].widest:
            raise InputError(
                f"errors has {name} = {std:g}, but that standard deviation must be above 0 and "
                f"at most {_KINDS[name].widest:g}."
            )
    if stds and mesh.is_column:
        raise InputError("errors are maps of the globe. For one column, perturb its drivers.")
    for key, value, least, most in ("error_hours", hours, 0.1, 1e4), ("error_km", km, 100, 1e4):
        if value is not None and not stds:
            raise InputError(f"{key} has no effect without `errors`. Remove it.")
        if value is not None and not least <= value <= most:
            raise InputError(f"{key} is {value:g}, but must be from {least:g} to {most:g}.")
