"""Any small linear system with Gaussian noise, for which the Kalman filter is exact."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pdaf_py import Axis, Field, Grid, InputError, Model, Step, covariance_root

_Matrix = Sequence[Sequence[float]]


def linear(
    matrix: _Matrix = ((0.9,),),
    offset: Sequence[float] | None = None,
    noise: Any = 1.0,
    initial: Sequence[float] | None = None,
    initial_covariance: Any = 1.0,
    observe: _Matrix | None = None,
    dt: float = 1.0,
) -> Model:
    """A linear system: every `dt`, x becomes matrix x + offset + noise; and z = observe x.

    Both are the levels of one column. A covariance is a variance, a list of them, or a matrix.
    """
    size = max(1, len(matrix))
    forward = _checked("matrix", matrix, (size, size))
    seen = (
        np.eye(size)
        if observe is None
        else _checked("observe", observe, (max(1, len(observe)), size))
    )
    drift, first = (
        np.zeros(size) if given is None else _checked(key, given, (size,))
        for key, given in (("offset", offset), ("initial", initial))
    )
    noise_root = covariance_root("noise", noise, size)
    first_root = covariance_root("initial_covariance", initial_covariance, size)
    if not 0 < dt < np.inf:
        raise InputError(f"dt must be above 0, not {dt}.")

    def steps(seconds: float) -> int:
        count = round(seconds / dt)
        if abs(seconds / dt - count) > 1e-4 * min(count, 1):
            raise InputError(
                f"model.dt is {dt:g} s, but a forecast lasts {seconds:g} s. Make the interval a "
                "whole number of steps."
            )
        return count

    def start(step: Step) -> dict[str, np.ndarray]:
        return {"x": first[:, None] + _times(first_root, step.draw("start", (size, 1)))}

    def advance(state: dict[str, np.ndarray], step: Step) -> None:
        for kicks in step.draw("noise", (steps(step.seconds), size, 1)).swapaxes(0, 1):
            state["x"] = _times(forward, state["x"]) + drift[:, None] + _times(noise_root, kicks)

    def diagnose(state: dict[str, np.ndarray], step: Step) -> dict[str, np.ndarray]:
        return {"z": _times(seen, state["x"])}

    def tangent(state: dict[str, np.ndarray], step: Step) -> np.ndarray:
        power = np.linalg.matrix_power(forward, steps(step.seconds))
        return np.vstack([power, seen @ power])

    fields = [
        Field("x", "1", long_name="state", levels=Axis("element", np.arange(size) + 1)),
        Field(
            "z",
            "1",
            long_name="output",
            levels=Axis("output", np.arange(len(seen)) + 1),
            diagnosed=True,
        ),
    ]
    grid = Grid(Axis("cell", np.zeros(1)))
    return Model(grid, fields, advance, start, batched=True, diagnose=diagnose, tangent=tangent)


def _times(matrix: np.ndarray, x: np.ndarray) -> np.ndarray:
    """For (runs, size, 1) states. A matrix product would round by how many runs there are."""
    return sum((matrix[:, i : i + 1] * x[:, i : i + 1] for i in range(x.shape[1])), np.zeros(1))


def _checked(key: str, given: Sequence[Any], shape: tuple[int, ...]) -> np.ndarray:
    fits = len(given) == shape[0] and all(np.shape(part) == shape[1:] for part in given)
    if not fits or not np.isfinite(given).all():
        numbers = f"{shape[-1]} finite number{'s' * (shape[-1] > 1)}"
        raise InputError(
            f"{key} is {given!r}, but must be a list of {'rows of ' * (len(shape) - 1)}{numbers}: "
            "one for each row of the matrix."
        )
    return np.array(given, dtype=float)
