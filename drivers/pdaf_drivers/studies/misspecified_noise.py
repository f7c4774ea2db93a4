"""Hoang and Baraille (2020), sections 5 to 6.2: filters that are told the wrong model error.

The scalar example gives no length, no first covariance and no step sizes. Here the first variance
is the square of the first error, and the steps are the default ones. Its true Q is 0.09, as the
section begins by saying; the text on figure 5 has 0.1, and its caption 0.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from pdaf_drivers.studies.claims import Case, Claim, Figure, Runner
from pdaf_drivers.studies.linear_theory import System
from pdaf_drivers.studies.model_bias import model_bias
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

_CYCLES, _SEEDS = (1000, 100), (8, 2)  # in full, and quick
_ASSUMED = (0.09, 0.5, 1.9)  # values of Q; the first is the true one
_SCALAR = System(np.array([[0.99]]), np.array([1.02]), np.array([[0.09]]), 0.01, np.eye(1))
_NOISELESS = ("model.noise=0", "observations.output={quantity='z', error_std=1.0, noise=false}")

_Filters = Mapping[tuple[str, float], Tracks]


def misspecified_noise(quick: bool, run: Runner) -> list[Claim]:
    """The adaptive and Kalman filters under a wrong model-error covariance, and under a bias."""
    cases = {}
    for assumed in _ASSUMED:
        # Both filters begin with the same gain, and the adaptive one uses the mean of its θ.
        first = replace(_SCALAR, noise=np.array([[assumed]])).forecast(_SCALAR.first).item()
        adaptive = {"method": "adaptive", "samples": 1, "forecast_std": {"x": first**0.5}}
        for name, change in (
            ("KF", setting("filter.model_covariance", assumed)),
            ("AF", setting("filter", adaptive | {"polyak": True})),
        ):
            cases[name, assumed] = Case("scalar", (f"cycles={_CYCLES[quick]}", change), track)
    filters = run_seeds(run, cases, _SEEDS[quick])
    kalman, tuned = filters["KF", _ASSUMED[0]], filters["AF", _ASSUMED[0]]
    return [
        _stable_range(run),
        _left_out(run),
        _parameter(kalman, tuned),
        _gains(kalman, tuned),
        _innovations(kalman, tuned),
        _errors(kalman, tuned),
        _robustness(filters),
        *model_bias(quick, run),
    ]


def _last_growth(folder: Path) -> float:
    """Of the analysis error, in the last cycle."""
    mean, truth = states(folder, "mean", "truth")
    return rms((mean - truth)[-1]) / rms((mean - truth)[-2])


def _stable_range(run: Runner) -> Claim:
    """Without noise, the error's growth in a cycle is the filter's transition factor."""
    reduced_gain, factors, cases = 0.5, (1.5, -1.5), {}
    ends = [(1 + side / abs(factors[0])) / reduced_gain for side in (-1, 1)]
    for factor in factors:
        model = setting("model.matrix", [[factor]]), "model.observe=[[1.0]]", *_NOISELESS
        for theta in (share * end for end in ends for share in (0.98, 1.02)):
            # The profile's z makes Ke, and its x is P Θ.
            table = {"method": "adaptive", "length": 1.0, "profile": [{"x": theta, "z": 1.0}]}
            changes = "cycles=3", *model, setting("filter", table | {"tune": []})
            cases[factor, theta] = Case("scalar", changes, _last_growth)
    growth = {key: result["measured"] for key, result in run(cases).items()}
    agreeing = sum((ends[0] < theta < ends[1]) == (g < 1) for (_, theta), g in growth.items())
    return Claim(
        "Section 5.1: an unstable scalar is held by just the θ of equations 26 and 27",
        "from {:.3f} to {:.3f}, for Φ = ±1.5 and Ke = 0.5".format(*ends),
        f"so in {agreeing} of {len(growth)} runs, 2 % to either side of each end",
        agreeing == len(growth),
        diagnosis="" if agreeing == len(growth) else "The table has the runs that disagree.",
        table=[["Φ", "θ", "growth of the error"], *(rounded([*k, g]) for k, g in growth.items())],
    )


def _left_out(run: Runner) -> Claim:
    slower = 1.1
    model = {"name": "linear", "matrix": np.diag([1.5, slower]), "initial": [2.0, 2.0]}
    changes = "cycles=12", setting("model", model), "truth.initial=[1.0, 1.0]", *_NOISELESS
    table = {"method": "adaptive", "perturbation": {"x": 2.0}, "sampling_cycles": 40}
    cases = {
        count: Case(
            "scalar", (*changes, setting("filter", table | {"samples": count})), _last_growth
        )
        for count in (1, 2)
    }
    one, both = (result["measured"] for result in run(cases).values())
    holds = both < 1 and abs(one - slower) < 1e-3
    return Claim(
        f"Section 5.2: with Φ = diag(1.5, {slower}), a gain must span both growing directions",
        f"errors grow by {slower} a cycle with one, and shrink with both",
        f"by {one:.3f} with one, and by {both:.3f} with both",
        holds,
        diagnosis="" if holds else "The growth is not that of equations 31 and 34.",
    )


def _cycles(tracks: Tracks) -> np.ndarray:
    return np.arange(tracks.gain.shape[1]) + 1


def _parameter(kalman: Tracks, tuned: Tracks) -> Claim:
    theta = tuned.gain[..., 0] / tuned.gain[:, :1, 0]
    best, last = kalman.gain[0, -1, 0] / kalman.gain[0, 0, 0], Estimate.mean(theta[:, -1])
    holds = last.agrees(best, 1.0)
    curves = {"mean of the seeds": theta.mean(axis=0), "first seed": theta[0]}
    curves["stationary Kalman gain"] = np.full(theta.shape[1], best)
    return Claim(
        "Figure 1: the averaged θ moves from 1 to the value that gives the stationary Kalman gain",
        f"the optimum, which is {best:.3f}",
        str(last),
        holds,
        diagnosis="" if holds else _unsettled(tuned),
        figures=[Figure("Figure 1: the averaged parameter", "cycle", "θ", _cycles(tuned), curves)],
    )


def _unsettled(tuned: Tracks) -> str:
    seeds, cycles = tuned.gain.shape[:2]
    return (
        f"{seeds} runs of {cycles} cycles leave it open: the tuned gain ends with a scatter of "
        f"{tuned.gain[:, -1].std(ddof=1):.3f} between them."
    )


def _gains(kalman: Tracks, tuned: Tracks) -> Claim:
    exact, gains = kalman.gain[0, :, 0], tuned.gain[..., 0]
    settled = int(np.flatnonzero(np.abs(exact / exact[-1] - 1) > 1e-3).max(initial=-1)) + 2
    apart = rms(gains[:, 1:] - exact[1:])
    holds = bool(np.allclose(gains[:, 0], exact[0])) and settled <= 5 and apart > 1e-3
    curves = {"KF": exact, "AF, mean of the seeds": gains.mean(axis=0), "AF, first seed": gains[0]}
    return Claim(
        "Figure 2: the gains start equal and then differ, and Kalman's is stationary very soon",
        "very soon",
        f"both start at {exact[0]:.3f}; Kalman's is {exact[-1]:.3f} from cycle {settled}; "
        f"they differ by {apart:.3f} RMS",
        holds,
        diagnosis="" if holds else "Very soon is taken to mean within five cycles.",
        figures=[Figure("Figure 2: the gains", "cycle", "K", _cycles(tuned), curves)],
    )


def _innovations(kalman: Tracks, tuned: Tracks) -> Claim:
    ratio = Estimate.ratio(tuned.innovation, kalman.innovation)
    holds = ratio.value > 1 and ratio.below(1.02)  # the paper itself sees no significant lead
    curves = {"KF": running_rms(kalman.innovation), "AF": running_rms(tuned.innovation)}
    title = "Figure 3: RMS innovation, averaged up to each cycle"
    return Claim(
        "Figure 3: the innovations hardly differ, and Kalman's are slightly smaller",
        "AF / KF just above 1, taken as below 1.02",
        str(ratio),
        holds,
        diagnosis="" if holds else _unsettled(tuned),
        figures=[Figure(title, "cycle", "innovation", _cycles(tuned), curves)],
    )


def _errors(kalman: Tracks, tuned: Tracks) -> Claim:
    ratio = Estimate.ratio(tuned.error, kalman.error)
    curves = {"KF": running_rms(kalman.error), "AF": running_rms(tuned.error)}
    title = "Figure 4: RMS error with the true Q, averaged up to each cycle"
    return Claim(
        "Figure 4: with the true Q, the Kalman filter has the smaller error",
        "AF / KF above 1",
        f"{ratio}: {rms(tuned.error):.4f} against {rms(kalman.error):.4f}",
        ratio.above(),
        diagnosis="" if ratio.above() else _unsettled(tuned),
        figures=[Figure(title, "cycle", "error", _cycles(tuned), curves)],
    )


def _robustness(filters: _Filters) -> Claim:
    true, worst = _ASSUMED[0], _ASSUMED[-1]
    kalman, tuned = (
        Estimate.ratio(filters[name, worst].error, filters[name, true].error)
        for name in ("KF", "AF")
    )
    curves = {name: [rms(filters[name, q].error) for q in _ASSUMED] for name in ("KF", "AF")}
    curves["KF, expected"] = [
        _SCALAR.expected_rms(filters["KF", q].gain[0]).item() for q in _ASSUMED
    ]
    rows: list[list[float | str]] = [["assumed Q", *curves, "AF / KF", "in the second half"]]
    for i, q in enumerate(_ASSUMED):
        errors = filters["AF", q].error, filters["KF", q].error
        late = Estimate.ratio(*(error[:, error.shape[1] // 2 :] for error in errors))
        scores = rounded(curve[i] for curve in curves.values())
        rows.append([q, *scores, str(Estimate.ratio(*errors)), str(late)])
    holds = kalman.above() and tuned.below(1.01) and tuned.above(0.99)
    return Claim(
        f"Figure 5: as the assumed Q rises to {worst}, the Kalman filter's error grows and the "
        "AF's does not",
        "the KF degrades, and the AF is robust",
        f"the KF's grows by a factor of {kalman}, and the AF's by {tuned}",
        holds,
        diagnosis="" if holds else "Robust is taken to mean within 1 %. These runs leave it open.",
        table=rows,
        figures=[Figure("Figure 5: RMS error by the assumed Q", "Q", "error", _ASSUMED, curves)],
    )
