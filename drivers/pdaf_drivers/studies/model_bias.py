"""Hoang and Baraille (2020), section 6.2: an unstable pair, with a bias in every model step.

The paper does not say which covariances its filters get. Here they get the true ones, and the
first errors have the variance 1. The adaptive filter has a θ for each element.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pdaf_drivers.studies.claims import Case, Claim, Figure, Runner
from pdaf_drivers.studies.linear_theory import System
from pdaf_drivers.studies.tracks import (
    Estimate,
    Tracks,
    rms,
    rounded,
    run_seeds,
    running_rms,
    setting,
    states,
    track,
)

_SEEDS, _MEMBERS = (24, 3), (2000, 200)  # in full, and quick
_CYCLES, _STEPS = 26, 15  # and the model's steps in each
_POWERS = [np.linalg.matrix_power([[1.02, 0.1], [0, 0.9]], n) for n in range(_STEPS + 1)]
_ADDED_UP = np.sum(_POWERS[:-1], axis=0)  # equation 37: from a step's bias to a forecast's
_NOISE = np.sum([power @ power.T for power in _POWERS[:-1]], axis=0)
_PAIR = System(_POWERS[-1], np.ones(2), _NOISE, 0.16, np.eye(2))
_STEP_BIAS = np.array([0.1, 0.1])
_ALONG = np.array([1.0, 0.0])  # a step's bias that does lie along the Schur vector
_PRINTED = np.array([0.2296, 0.020589])

_Filters = Mapping[str, Tracks]


def model_bias(quick: bool, run: Runner) -> list[Claim]:
    cases = {
        "KF": _case(_kalman(_NOISE), _PRINTED),
        "NAF": _case(_adaptive() | {"tune": []}, _PRINTED),
        "AF": _case(_adaptive() | {"polyak": True}, _PRINTED),
        "AF, estimated bias": _case(_adaptive() | {"polyak": True, "bias": 1}),
        "KF, estimated bias": _case(_kalman(_NOISE) | {"bias": 1}),
        "KF, true bias": _case(_kalman(_NOISE), _ADDED_UP @ _STEP_BIAS),
        "KF, Q of one step": _case(_kalman(np.eye(2)), _PRINTED),
        "along, ignored": _case(_kalman(_NOISE), truth=_ALONG),
        "along, estimated": _case(_kalman(_NOISE) | {"bias": 1}, truth=_ALONG),
    }
    filters = run_seeds(run, cases, _SEEDS[quick])
    along = {name: filters.pop(f"along, {name}") for name in ("ignored", "estimated")}
    return [
        _schur_vector(filters["KF, estimated bias"]),
        _noise(run, _MEMBERS[quick]),
        _forecast_bias(run),
        _gains(filters),
        _ranking(filters),
        _estimate(filters),
        _estimate_along(along),
    ]


def _kalman(noise: np.ndarray) -> dict[str, Any]:
    return {"method": "kalman", "initial_covariance": 1.0, "model_covariance": noise}


def _adaptive() -> dict[str, Any]:
    """The profile M h / sqrt(h M h) gives the Kalman filter's first gain."""
    shared = _PAIR.forecast(_PAIR.first) @ _PAIR.observe
    parts = np.diag(shared / np.sqrt(_PAIR.observe @ shared))
    modes = [{"x": part, "z": _PAIR.observe @ part} for part in parts]
    return {"method": "adaptive", "length": 1.0, "profile": modes}


def _case(
    table: Mapping[str, Any], assumed: np.ndarray | None = None, truth: np.ndarray = _STEP_BIAS
) -> Case:
    """`assumed` is the bias that the filter adds to each forecast."""
    changes = [f"cycles={_CYCLES}", setting("filter", table), setting("truth.offset", truth)]
    if assumed is not None:
        changes.append(setting("model.offset", np.linalg.solve(_ADDED_UP, assumed)))
    return Case("biased", tuple(changes), _track_with_bias)


def _track_with_bias(folder: Path) -> dict[str, Any]:
    """Adds what each forecast but the first gained, beyond Φ times the last analysis."""
    mean, forecast = states(folder, "mean", "forecast")
    return track(folder) | {"bias": (forecast[1:] - mean[:-1] @ _PAIR.forward.T).tolist()}


def _biases(tracks: Tracks) -> np.ndarray:
    return np.array([one["bias"] for one in tracks.measured])


def _spread(folder: Path) -> Any:
    return states(folder, "spread")[0].tolist()


def _truth(folder: Path) -> Any:
    return states(folder, "truth")[0][-1].tolist()


def _pair(values: np.ndarray) -> str:
    return "({:.4g}, {:.4g})".format(*values)


def _schur_vector(estimated: Tracks) -> Claim:
    last = _biases(estimated)[:, -1]
    slope = rms(last[:, 1]) / rms(last[:, 0])
    return Claim(
        "Section 6.2.1: the leading Schur vector, along which a bias is estimated, is ±(1, 0)",
        "second element 7e-07",
        "below 1e-06" if slope < 1e-6 else f"{slope:.1g}",
        slope < 1e-6,
        diagnosis="" if slope < 1e-6 else "The sampling has not converged.",
    )


def _noise(run: Runner, members: int) -> Claim:
    """The spread of free members that start from one state is the size of w in equation 37."""
    changes = "filter={method='none'}", "model.initial_covariance=0", "interval=1", "cycles=30"
    case = Case("biased", (*changes, f"ensemble.members={members}"), _spread)
    sizes = np.array(run({"free": case})["free"]["measured"])
    first, second = sizes[_STEPS - 1]
    curves = {f"element {i + 1}": sizes[:, i] for i in range(2)}
    title, steps = "Figure 6: the noise of a forecast", np.arange(len(sizes)) + 1
    diagnosis = (
        "Equation 37 adds up the noise of all steps, and the last ones have had no time to decay. "
        f"Its exact standard deviations at {_STEPS} steps are {_pair(np.sqrt(np.diag(_NOISE)))}, "
        f"and the second rises to {(1 - 0.9**2) ** -0.5:.3g}. Only the noise of a single step "
        f"fades as described: {_STEPS} steps leave {_POWERS[-1][1, 1]:.2f} of its second element."
    )
    return Claim(
        "Figure 6: beyond 10 steps the second element of a forecast's noise is close to 0",
        "close to 0, taken as below a tenth of the first",
        f"standard deviations {first:.2f} and {second:.2f} at {_STEPS} steps",
        second < first / 10,
        diagnosis="" if second < first / 10 else diagnosis,
        figures=[Figure(title, "model steps", "standard deviation", steps, curves)],
    )


def _forecast_bias(run: Runner) -> Claim:
    still = "truth.noise=0", "truth.initial_covariance=0", "cycles=1"
    case = Case("biased", (setting("truth.offset", _STEP_BIAS), *still), _truth)
    found = np.array(run({"still": case})["still"]["measured"])
    holds = bool(np.allclose(found, _PRINTED, rtol=0.01))
    diagnosis = (
        f"The sum in equation 37 is {_pair(_ADDED_UP @ _STEP_BIAS)}. The printed value is that of "
        f"one step's bias carried through {_STEPS} steps, {_pair(_POWERS[-1] @ _STEP_BIAS)}."
    )
    return Claim(
        f"Section 6.2.2: a bias of {_pair(_STEP_BIAS)} a step, over the {_STEPS} of a forecast",
        _pair(_PRINTED),
        _pair(found),
        holds,
        diagnosis="" if holds else diagnosis,
    )


def _gains(filters: _Filters) -> Claim:
    kalman, tuned = filters["KF"].gain, filters["AF"].gain
    moves = [rms(np.diff(gain[:, 2:], axis=1)) for gain in (kalman, tuned)]
    holds = bool(np.allclose(kalman[:, 0], tuned[:, 0])) and moves[0] < moves[1] / 10
    curves = {
        f"{name}, K{i + 1}": gain[..., i].mean(axis=0)
        for name, gain in (("KF", kalman), ("AF", tuned))
        for i in range(2)
    }
    title, cycles = "Figure 7: the gains, in the mean of the seeds", np.arange(tuned.shape[1]) + 1
    return Claim(
        "Figure 7: the gains start equal, and Kalman's settles far sooner",
        "far sooner",
        "from cycle 3 on, Kalman's moves by {:.1g} a cycle and the AF's by {:.1g}".format(*moves),
        holds,
        diagnosis="" if holds else "Far sooner is taken to mean a tenth of the movement.",
        figures=[Figure(title, "cycle", "gain", cycles, curves)],
    )


def _scores(filters: _Filters) -> list[list[float | str]]:
    rows: list[list[float | str]] = [["filter", "RMS error", "RMS innovation", "mean innovation"]]
    for name, runs in filters.items():
        scores = rms(runs.error), rms(runs.innovation), runs.innovation.mean()
        rows.append([name, *rounded(scores)])
    return rows


def _ranking(filters: _Filters) -> Claim:
    """The paper's AF may be either of two, so the better one stands for it."""
    best = min(("AF", "AF, estimated bias"), key=lambda name: rms(filters[name].error))
    ratios = {
        name: Estimate.ratio(filters[best].error, filters[name].error) for name in ("KF", "NAF")
    }
    holds = all(ratio.below() for ratio in ratios.values())
    room = Estimate.ratio(filters["NAF"].error, filters["KF, true bias"].error)
    misled = Estimate.ratio(filters[best].error, filters["KF, Q of one step"].error)
    curves = {name: running_rms(runs.error) for name, runs in filters.items()}
    cycles = np.arange(filters["KF"].error.shape[1]) + 1
    diagnosis = (
        f"There is nothing to gain: the NAF's error is {room} times that of the Kalman filter that "
        f"knows the true bias, which is the least possible. In {len(cycles)} cycles the tuning "
        "only moves the gain off its optimum. The AF does beat a Kalman filter that takes the "
        f"noise of one step, Q = I, for that of a forecast: the ratio is then {misled}."
    )
    title = "Figure 8: RMS error, averaged up to each cycle"
    return Claim(
        "Figure 8: the AF has a smaller error than the NAF and the KF, which add the printed bias",
        "both ratios below 1",
        ", ".join(f"{best} / {name} {ratio}" for name, ratio in ratios.items()),
        holds,
        diagnosis="" if holds else diagnosis,
        table=_scores(filters),
        figures=[Figure(title, "cycle", "error", cycles, curves)],
        details={"seeds": len(filters["KF"].error)},
    )


def _estimates(tracks: Tracks, true: float, title: str) -> tuple[Estimate, Figure]:
    """The last estimate of the first element, and its course."""
    found = _biases(tracks)[..., 0]
    curves = {"mean of the seeds": found.mean(axis=0), "first seed": found[0]}
    curves["truth"] = np.full(found.shape[1], true)
    figure = Figure(title, "cycle", "first element", np.arange(found.shape[1]) + 2, curves)
    return Estimate.mean(found[:, -1]), figure


def _estimate(filters: _Filters) -> Claim:
    true, estimated = _ADDED_UP @ _STEP_BIAS, filters["KF, estimated bias"]
    last, figure = _estimates(estimated, true[0], "The estimate of the paper's bias")
    ratio = Estimate.ratio(estimated.error, filters["KF"].error)
    # With no mean increment the mean error is (I - Φ)⁻¹ times the bias that is left.
    steady = np.linalg.inv(np.eye(2) - _PAIR.forward)
    limit = (_PAIR.observe @ steady @ true) / (_PAIR.observe @ steady[:, 0])
    left = steady @ ([limit, 0] - true)
    diagnosis = (
        f"The true bias, {_pair(true)}, does not lie along the Schur vector, and one observed sum "
        f"cannot tell its elements apart. The mean innovation vanishes at an estimate of "
        f"{limit:.3g}, which leaves the state a mean error of {_pair(left)} that the sum does not "
        "see. The Kalman gain happens to point along this bias, so that the analyses remove it "
        "without any estimate."
    )
    return Claim(
        "Section 5.3: estimating the paper's bias along the Schur vector improves the state",
        f"a ratio of errors below 1; the bias is {true[0]:.3g}",
        f"{ratio}, against the printed bias; the estimate is {last}",
        ratio.below(),
        diagnosis="" if ratio.below() else diagnosis,
        figures=[figure],
    )


def _estimate_along(filters: _Filters) -> Claim:
    true = (_ADDED_UP @ _ALONG)[0]
    last, figure = _estimates(filters["estimated"], true, "The estimate of a bias along it")
    ratio = Estimate.ratio(filters["estimated"].error, filters["ignored"].error)
    holds = ratio.below() and last.agrees(true, 0.0)
    return Claim(
        f"Section 5.3: a bias that does lie along the Schur vector, {_pair(_ALONG)} a step, is "
        "found, and the state improves",
        f"a ratio of errors below 1; the bias is {true:.3g}",
        f"{ratio}, against ignoring it; the estimate is {last}",
        holds,
        diagnosis="" if holds else f"With {last.seeds} seeds, these runs do not show both.",
        table=_scores({f"KF, bias {name}": runs for name, runs in filters.items()}),
        figures=[figure],
    )
