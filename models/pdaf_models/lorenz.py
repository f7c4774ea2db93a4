"""The two chaotic toys on which filters are compared. One unit of their time counts as a second."""

import functools
import math
from collections.abc import Callable

import numpy as np

from pdaf_py import Axis, Field, Grid, InputError, Model, Step, Tile, kernel

_SPIN_UP = 10.0  # time units that bring the common first state onto the attractor


def lorenz63(
    sigma: float = 10.0,
    rho: float = 28.0,
    beta: float = 8 / 3,
    dt: float = 0.01,
    initial_spread: float = 1.0,
) -> Model:
    """Lorenz (1963): three variables, as the three cells of the field x."""
    _require_positive(dt=dt, initial_spread=initial_spread)

    def evolve(x: np.ndarray, time: float, tile: Tile) -> np.ndarray:
        runs = np.array(x, dtype=float, order="C")
        _convect(runs.reshape(-1, 3), *_steps(time, dt), float(sigma), float(rho), float(beta))
        return runs

    return _model(Axis("cell", np.arange(3)), np.ones(3), evolve, initial_spread, tiled=False)


@kernel
def _convect(
    runs: np.ndarray, steps: int, dt: float, sigma: float, rho: float, beta: float
) -> None:
    """As `_runge_kutta`, in place. On three values, NumPy's calls would be nearly all the time."""
    k = np.zeros((4, 3))
    for run in runs:
        for _ in range(steps):
            for stage in range(4):
                ahead, last = (0.0, dt / 2, dt / 2, dt)[stage], k[stage - 1]
                x, y, z = (
                    run[0] + ahead * last[0],
                    run[1] + ahead * last[1],
                    run[2] + ahead * last[2],
                )
                k[stage, 0], k[stage, 1], k[stage, 2] = (
                    sigma * (y - x),
                    x * (rho - z) - y,
                    x * y - beta * z,
                )
            for i in range(3):
                run[i] += dt / 6 * (k[0, i] + 2 * (k[1, i] + k[2, i]) + k[3, i])
        k[:] = 0.0  # a run that has blown up leaves nothing to the next


def lorenz96(
    size: int = 40, forcing: float = 8.0, dt: float = 0.05, initial_spread: float = 1.0
) -> Model:
    """Lorenz (1996): dx[i]/dt = (x[i+1] - x[i-2]) x[i-1] - x[i] + forcing, on a ring."""
    _require_positive(dt=dt, initial_spread=initial_spread)
    if size < 4:
        raise InputError(f"size must be at least 4, not {size}.")
    halo = 8  # each of the four stages reaches two cells back, so one exchange serves a step

    def tendency(x: np.ndarray) -> np.ndarray:
        change = np.zeros_like(x)
        change[..., 2:-1] = (x[..., 3:] - x[..., :-3]) * x[..., 1:-2] - x[..., 2:-1] + forcing
        return change

    def evolve(x: np.ndarray, time: float, tile: Tile) -> np.ndarray:
        steps, length = _steps(time, dt)
        for _ in range(steps):
            x = _runge_kutta(tendency, tile.with_halo(x, halo), length)[..., halo:-halo]
        return x

    ring = Axis("cell", np.arange(size), period=size)
    # Any irregular start will do. It is the same for all seeds, like the rest of the model.
    seedling = np.random.default_rng(96).standard_normal(size)
    return _model(ring, seedling, evolve, initial_spread, tiled=True)


def _model(
    axis: Axis,
    seedling: np.ndarray,
    evolve: Callable[[np.ndarray, float, Tile], np.ndarray],
    initial_spread: float,
    tiled: bool,
) -> Model:
    """Runs start scattered about one state on the attractor."""

    @functools.lru_cache(maxsize=1)
    def spun_up(tile: Tile) -> np.ndarray:
        return evolve(seedling[tile.box], _SPIN_UP, tile)

    def initial(step: Step) -> dict[str, np.ndarray]:
        return {"x": spun_up(step.tile) + initial_spread * step.noise("start")}

    def advance(state: dict[str, np.ndarray], step: Step) -> None:
        state["x"] = evolve(state["x"], step.seconds, step.tile)

    return Model(Grid(axis), [Field("x", "1")], advance, initial, tiled=tiled, batched=True)


def _runge_kutta(
    tendency: Callable[[np.ndarray], np.ndarray], x: np.ndarray, dt: float
) -> np.ndarray:
    k1 = tendency(x)
    k2 = tendency(x + dt / 2 * k1)
    k3 = tendency(x + dt / 2 * k2)
    k4 = tendency(x + dt * k3)
    return x + dt / 6 * (k1 + 2 * (k2 + k3) + k4)


def _steps(time: float, dt: float) -> tuple[int, float]:
    """Equal steps of at most `dt` that fill the time."""
    steps = max(1, math.ceil(time / dt - 1e-6))
    return steps, time / steps


def _require_positive(**settings: float) -> None:
    for name, value in settings.items():
        if not value > 0:
            raise InputError(f"{name} must be above 0, not {value}.")
