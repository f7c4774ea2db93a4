"""`analyse`: one analysis of arrays, with every argument checked."""

import contextlib
import dataclasses
import math
import numbers
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdaf_py.errors import AssimilationWarning, InputError, suggest
from pdaf_py.filters import METHODS
from pdaf_py.filters.base import Filter, Method, Problem
from pdaf_py.filters.ensemble.base import EnsembleFilter
from pdaf_py.parallel.comm import Comm, shared
from pdaf_py.parallel.streams import Stream
from pdaf_py.state.geometry import Geometry

# What a method without such a setting does anyway.
_NEUTRAL = {
    "radius": math.inf,
    "taper": "gaspari_cohn",
    "inflation": 1.0,
    "adaptive_inflation": "none",
    "relax_to_prior_spread": 0.0,
    "relax_to_prior_perturbations": 0.0,
    "temper_below": 0.0,
    "rotate": False,
}


def analyse(
    ensemble: ArrayLike,
    predicted: ArrayLike,
    observed: ArrayLike,
    error_std: ArrayLike,
    method: str = "letkf",
    *,
    column_coords: ArrayLike | None = None,
    obs_coords: ArrayLike | None = None,
    radius: float | None = None,
    taper: str = "gaspari_cohn",
    taper_scale: float | None = None,
    geometry: str = "plane",
    period: Sequence[float | None] | float | None = None,
    inflation: float = 1.0,
    inflate_unobserved: bool | None = None,
    adaptive_inflation: str = "none",
    relax_to_prior_spread: float = 0.0,
    relax_to_prior_perturbations: float = 0.0,
    temper_below: float = 0.0,
    resample_below: float | None = None,
    regularisation: float | None = None,
    rotate: bool = False,
    seed: int = 0,
    comm: Any = None,
) -> np.ndarray:
    """The analysis ensemble: a new float64 array shaped like `ensemble`.

    ensemble       (members, columns) or (members, columns, values). NaN marks land.
    predicted      (members, observations): what each member says that the instruments would see.
    observed       (observations,). One that is not finite is left out, with a warning.
    error_std      (observations,), or one number for all. The errors are uncorrelated.
    method         "letkf", "lestkf" or "lnetf", which need a radius; "eakf" or "ensrf", which may
                   have one; or the global "etkf", "estkf", "enkf", "denkf", "netf" or "pf".
    column_coords  (columns, d), and `obs_coords` (observations, d): with a radius.
    radius         observations further away than this do not count.
    taper          "gaspari_cohn", "exponential" or "boxcar": the weight of the inverse variance.
    taper_scale    where Gaspari-Cohn reaches zero, or the e-folding length. Default: `radius`.
    geometry       "plane", or "sphere": (longitude, latitude) in degrees, lengths in km.
    period         for a plane: a length or None for each axis.
    inflation      multiplies the forecast anomalies; where no observation is near, only if
                   `inflate_unobserved`. That is true by default, but for "lestkf", as in PDAF.
    adaptive_inflation
                   "global", or for "letkf" and "lestkf" "local": the factor that these
                   innovations ask for, and `inflation` where they give none.
    relax_to_prior_spread, relax_to_prior_perturbations
                   the share of the way, 0 to 1, by which each cell's spread or each anomaly then
                   goes back to that of `ensemble`, before any inflation.
    temper_below   for "netf", "lnetf" and "pf": the least effective size, as a share of the
                   members. The likelihood is flattened to keep it.
    resample_below, regularisation
                   for "pf": the share below which it resamples (1), and the noise on copies (1).
    rotate         mix the analysed members at random, keeping their mean and covariance.
    seed           for `rotate`, "enkf" and "pf". Give another one in each cycle.
    comm           an mpi4py communicator. Each rank passes its own columns and its own
                   observations, split in any way, and gets its columns back, with the bits that
                   one rank would get from all the observations in rank order.

    Raises InputError, on every rank, if the input of any is bad.
    """
    ranks = Comm(None if comm is None else comm.Dup())
    try:
        with ranks.ledger.phase("analysis"):
            # A rank without columns may pass [], which does not say how many axes there are.
            axes = int(ranks.reduce(_width(column_coords), "MAX"))
            with ranks.together():
                chosen = _filter(
                    method,
                    inflate_unobserved,
                    radius=radius,
                    taper=taper,
                    taper_scale=taper_scale,
                    inflation=inflation,
                    adaptive_inflation=adaptive_inflation,
                    relax_to_prior_spread=relax_to_prior_spread,
                    relax_to_prior_perturbations=relax_to_prior_perturbations,
                    temper_below=temper_below,
                    resample_below=resample_below,
                    regularisation=regularisation,
                    rotate=bool(rotate),
                )
                if not isinstance(seed, numbers.Integral):
                    raise InputError(f"seed must be a whole number, not {seed!r}.")
                states = _ensemble(ensemble)
                forecast = states if states.ndim == 3 else states[:, :, None]
                obs = _observations(predicted, observed, error_std, len(states))
                space, columns, places = _positions(
                    chosen, geometry, period, axes, column_coords, obs_coords, forecast, len(obs[1])
                )
                usable = _usable(*obs, places, space)
                if not usable.all():
                    obs, places = (
                        (obs[0][:, usable], obs[1][usable], obs[2][usable]),
                        places[usable],
                    )
                analysis = np.empty_like(forecast)
            _require_agreement(ranks, (chosen, space, seed, len(states)))
            stream = Stream((int(seed), "analysis"))
            problem = Problem(forecast, columns, *obs, places, space, stream, ranks)
            messages = chosen.update(problem, analysis)
            if left_out := ranks.reduce(np.count_nonzero(~usable)):
                messages.append(
                    f"{left_out} observations were left out: their value, error, position or "
                    "prediction is not finite, or their latitude is beyond a pole."
                )
    finally:
        ranks.free()
    for message in messages:
        warnings.warn(message, AssimilationWarning, stacklevel=2)
    return analysis.reshape(states.shape)


def _filter(method: str, inflate_unobserved: bool | None, **given: Any) -> Filter:
    if method not in METHODS:
        raise InputError(f"method {method!r} is unknown. {suggest(str(method), METHODS)}")
    kind = METHODS[method]
    if not issubclass(kind, Filter) or kind.needs_model:
        raise InputError(f"method {method!r} needs a model, and so `pdaf-py run`. Use 'letkf'.")
    takes = _keys(kind)
    if takes.get("radius") is dataclasses.MISSING and given["radius"] is None:
        raise InputError(f"method {method!r} needs a radius. For a global analysis use 'etkf'.")
    settings: dict[str, Any] = {}
    if issubclass(kind, EnsembleFilter):
        asked = (
            kind.single_inflates_unobserved if inflate_unobserved is None else inflate_unobserved
        )
        settings["inflate_unobserved"] = bool(asked)
    for name, value in given.items():
        if name not in ("taper", "adaptive_inflation", "rotate"):
            value = _number(name, value)
        if name in takes and value is not None:
            settings[name] = value
        elif value is not None and value != _NEUTRAL.get(name):
            user = next(other for other, its in METHODS.items() if name in _keys(its))
            raise InputError(
                f"method {method!r} does not use {name}. Leave it out, or use {user!r}."
            )
    return kind(**settings)


def _keys(kind: type[Method]) -> dict[str, Any]:
    """With their defaults."""
    return {field.name: field.default for field in dataclasses.fields(kind)}


def _number(name: str, value: Any) -> float | None:
    try:
        return None if value is None else float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, not {value!r}.") from None


def _floats(name: str, value: Any) -> np.ndarray:
    """A C-ordered float64 array, copied only if need be. Masked values become NaN."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        if isinstance(value, list | tuple | np.ma.MaskedArray):
            value = np.ma.asarray(value, dtype=float).filled(np.nan)
        return np.asarray(value, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None


def _ensemble(ensemble: ArrayLike) -> np.ndarray:
    states = _floats("ensemble", ensemble)
    if states.ndim not in (2, 3):
        raise InputError(
            f"ensemble has the shape {states.shape}. Reshape it to (members, columns) or "
            "(members, columns, values)."
        )
    if len(states) < 2:
        raise InputError(f"ensemble has the shape {states.shape}, but needs 2 or more members.")
    return states


def _observations(
    predicted: ArrayLike, observed: ArrayLike, error_std: ArrayLike, members: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    values, errors = _floats("observed", observed), _floats("error_std", error_std)
    predictions = _floats("predicted", predicted)
    if values.ndim != 1:
        raise InputError(f"observed has the shape {values.shape}, but must be (observations,).")
    if predictions.shape == (0,):
        predictions = np.empty((members, 0))
    if errors.ndim == 0:
        errors = np.full(values.shape, errors)
    _require_shape("predicted", predictions, (members, len(values)), "(members, observations)")
    _require_shape("error_std", errors, values.shape, "(observations,)")
    if len(bad := np.flatnonzero(errors <= 0)):
        raise InputError(
            f"error_std[{bad[0]}] is {errors[bad[0]]:g}, but an error must be above 0. "
            "For a nearly exact observation give a small one."
        )
    return predictions, values, errors


def _width(coords: Any) -> int:
    with contextlib.suppress(TypeError, ValueError):  # refused later, on all ranks together
        if len(shape := np.shape(coords)) == 2:
            return max(1, shape[1])
    return 1


def _positions(
    chosen: Filter,
    geometry: str,
    period: Any,
    axes: int,
    column_coords: ArrayLike | None,
    obs_coords: ArrayLike | None,
    forecast: np.ndarray,
    observations: int,
) -> tuple[Geometry, np.ndarray, np.ndarray]:
    if geometry not in ("plane", "sphere"):
        raise InputError(f"geometry must be 'plane' or 'sphere', not {geometry!r}.")
    if not chosen.localized:
        return Geometry(False), np.empty((forecast.shape[1], 0)), np.empty((observations, 0))
    if column_coords is None or obs_coords is None:
        raise InputError("a local analysis needs column_coords and obs_coords.")
    columns, places = _floats("column_coords", column_coords), _floats("obs_coords", obs_coords)
    axes = 2 if geometry == "sphere" else axes
    columns, places = (
        given.reshape(len(given), axes)
        if given.ndim == 1 and (axes == 1 or not len(given))
        else given
        for given in (columns, places)
    )
    _require_shape("column_coords", columns, (forecast.shape[1], axes), "(columns, d)")
    _require_shape("obs_coords", places, (observations, axes), "(observations, d)")
    space = _geometry(geometry == "sphere", period, axes)
    nowhere = np.flatnonzero(~_located(columns, space))
    if len(bad := nowhere[~np.isnan(forecast[0, nowhere]).all(axis=1)]):
        order = ", as (longitude, latitude) in degrees" if space.spherical else ""
        raise InputError(
            f"column_coords[{bad[0]}] is {columns[bad[0]].tolist()}. "
            f"Every column but land needs a valid position{order}."
        )
    return space, columns, places


def _geometry(spherical: bool, period: Any, axes: int) -> Geometry:
    if spherical:
        if period is not None:
            raise InputError("period is for a plane: the sphere wraps by itself. Leave it out.")
        return Geometry(True)
    given = [None] * axes if period is None else np.atleast_1d(np.array(period, dtype=object))
    lengths = tuple(_number("period", length) for length in given)
    if len(lengths) != axes or not all(p is None or 0 < p < math.inf for p in lengths):
        raise InputError(
            f"period is {period!r}, but needs a length above 0, or None, for each of {axes} axes."
        )
    return Geometry(False, lengths)


def _located(coords: np.ndarray, space: Geometry) -> np.ndarray:
    located = np.ones(len(coords), dtype=bool)
    for along in coords.T:
        located &= np.isfinite(along)
    return located & (np.abs(coords[:, 1]) <= 90) if space.spherical else located


def _usable(
    predicted: np.ndarray,
    observed: np.ndarray,
    error_std: np.ndarray,
    places: np.ndarray,
    space: Geometry,
) -> np.ndarray:
    finite = np.isfinite(observed) & np.isfinite(error_std) & np.isfinite(predicted).all(axis=0)
    return finite & _located(places, space)


def _require_shape(name: str, array: np.ndarray, shape: tuple[int, ...], meaning: str) -> None:
    if array.shape != shape:
        raise InputError(f"{name} has the shape {array.shape}, but must be {meaning} = {shape}.")


def _require_agreement(ranks: Comm, settings: tuple[Any, ...]) -> None:
    for rank, theirs in enumerate(everyone := ranks.allgather(settings)):
        if theirs != everyone[0]:
            raise shared(
                InputError(
                    "every rank must pass the same settings, seed and number of members, but "
                    f"rank 0 has {everyone[0]} and rank {rank} has {theirs}."
                )
            )
