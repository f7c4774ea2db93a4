"""Hoang and Baraille (2012), section V: a vehicle's position and speed, from noisy positions.

The paper shows one run of each filter, and gives no step sizes. Here every filter sees the same
seeds, and tunes itself with the default steps. The variance of the speed's noise is 4e-4: the
printed 4e-6 makes Q indefinite.
"""

from collections.abc import Mapping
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
    track,
)

_STEP = 0.1  # seconds
_CYCLES, _SEEDS, _ITERATIONS = (600, 100), (16, 2), (400, 100)  # in full, and quick
_ROUNDS = 1000  # of the sampling for PEF-1P
_SETTLED = 200  # the cycle from which the paper's Kalman gain is almost constant
_SLIGHTLY = 1.1  # what "only slightly" worse is taken to mean
_PUBLISHED_SAMPLE = np.array([1.00094, 0.00995])
_NOISE = 0.2**2 * np.outer([_STEP**2 / 2, _STEP], [_STEP**2 / 2, _STEP])
_VEHICLE = System(np.array([[1, _STEP], [0, 1]]), np.array([1.0, 0]), _NOISE, 100.0, _NOISE)
_QUANTITIES = ("position", "ft"), ("velocity", "ft/s")

_Filters = Mapping[str, Tracks]


def vehicle(quick: bool, run: Runner) -> list[Claim]:
    """The Kalman filter against fixed and adaptive gains from sampled prediction errors."""
    # A perturbation is an RMS over the two elements. This one gives a single sample the length 1.
    one = {"samples": 1, "sampling_cycles": _ROUNDS, "perturbation": {"x": 0.5**0.5}}
    cycles = _CYCLES[quick]
    cases = {
        "KF": Case("vehicle", (f"cycles={cycles}",), track),
        "NAF": _adaptive(cycles, tune=[]),
        "FOAF-ADJ": _adaptive(cycles, gradient="adjoint"),
        "FOAF-SP": _adaptive(cycles),
        "PEF-1P": _adaptive(cycles, **one, tune=[]),
        "APEF-1P": _adaptive(cycles, **one),
    }
    filters = run_seeds(run, cases, _SEEDS[quick])
    online = one | {"sampling": "online", "sampling_cycles": 1, "tune": []}
    gains = {
        "online": _adaptive(_ITERATIONS[quick], **online),
        "KF": Case("vehicle", (f"cycles={_CYCLES[False]}",), track),
    }
    single = run_seeds(run, gains, 1)  # their gains do not depend on the seed
    return [
        _table(filters),
        _iteration(single["online"].gain[0], filters["PEF-1P"].gain[0, 0]),
        _kalman_gain(single["KF"].gain[0, :, 0]),
        _adaptive_gains(filters),
        _fixed_is_worst(filters, 0),
        _crossing(filters, 0),
        _fixed_is_worst(filters, 1),
        _crossing(filters, 1),
        _reduction(filters, 0),
        _reduction(filters, 1),
    ]


def _adaptive(cycles: int, **keys: Any) -> Case:
    changes = (setting(f"filter.{key}", value) for key, value in keys.items())
    return Case("vehicle-adaptive", (f"cycles={cycles}", *changes), track)


def _sample(gain: np.ndarray) -> np.ndarray:
    """The (..., 2) sample s that gives the gain s s1 / (s1² + R)."""
    first = gain[..., :1]
    return np.asarray(gain / first * np.sqrt(_VEHICLE.error_variance * first / (1 - first)))


def _table(filters: _Filters) -> Claim:
    rows: list[list[float | str | None]] = [
        ["filter", "last K1", "last K2", "position (ft)", "expected", "velocity (ft/s)", "expected"]
    ]
    for name, runs in filters.items():
        errors = rounded(rms(runs.error[..., i]) for i in range(2))
        fixed = name in ("KF", "NAF", "PEF-1P")
        expected = rounded(_VEHICLE.expected_rms(runs.gain[0])) if fixed else [None, None]
        last = rounded(runs.gain[:, -1].mean(axis=0))
        rows.append([name, *last, errors[0], expected[0], errors[1], expected[1]])
    found = _sample(filters["PEF-1P"].gain[0, 0])
    holds = bool(np.allclose(found, _PUBLISHED_SAMPLE, rtol=0.01))
    return Claim(
        f"Table II: of the filters listed, PEF-1P has the sample of {_ROUNDS:,} iterations",
        "({:.5f}, {:.5f})".format(*_PUBLISHED_SAMPLE),
        "({:.5f}, {:.5f})".format(*found),
        holds,
        diagnosis="" if holds else "The two differ by more than 1 %.",
        table=rows,
        details={"seeds": len(filters["KF"].error)},
    )


def _iteration(gains: np.ndarray, last_gain: np.ndarray) -> Claim:
    """Online sampling takes one iteration a cycle, after the one that it starts from."""
    samples = _sample(gains)
    vectors = samples / np.linalg.norm(samples, axis=1, keepdims=True)
    count = np.arange(len(samples)) + 2
    left = np.abs(_sample(last_gain) - [1, 0])
    curves = {
        f"{name}, element {i + 1}": values[:, i]
        for i in range(2)
        for name, values in (("sample", samples), ("Schur vector", vectors))
    }
    holds = bool(left[0] < left[1] < 0.02)
    return Claim(
        "Figure 1: the first sample tends to the Schur vector (1, 0), faster in its first element",
        "the first element converges first",
        f"after {_ROUNDS:,} iterations {left[0]:.2g} and {left[1]:.2g} are left",
        holds,
        diagnosis="" if holds else "The iteration does not approach (1, 0) in this way.",
        figures=[Figure("Figure 1: orthogonal iteration", "iteration", "element", count, curves)],
    )


def _kalman_gain(gain: np.ndarray) -> Claim:
    left = float(np.abs(gain[_SETTLED - 1 :] / gain[-1] - 1).max())
    return Claim(
        f"Figure 2: the Kalman gain is almost constant after about {_SETTLED} cycles",
        "almost constant",
        f"within {left:.1%} of its last value, {gain[-1]:.4f}",
        left < 0.05,
        diagnosis="" if left < 0.05 else "It still changes by more than 5 %.",
    )


def _adaptive_gains(filters: _Filters) -> Claim:
    adjoint, spsa, kalman = (filters[name].gain[..., 0] for name in ("FOAF-ADJ", "FOAF-SP", "KF"))
    apart, quarter = rms(adjoint - spsa) / rms(spsa), spsa.shape[1] // 4
    moves = np.diff(spsa, axis=1)
    calming = rms(moves[:, -quarter:]) / rms(moves[:, :quarter])
    names = ("NAF", "FOAF-ADJ", "FOAF-SP", "KF")
    curves = {name: filters[name].gain[..., 0].mean(axis=0) for name in names}
    first = {name: filters[name].gain[0, :, 0] for name in names}
    cycles = np.arange(spsa.shape[1]) + 1
    holds = apart < 0.1 and calming < 1 and rms(spsa[:, -1] / kalman[:, -1] - 1) > 0.1
    return Claim(
        "Figure 2: the gains by the adjoint and by SPSA are alike, calm down, and are not Kalman's",
        "alike",
        f"{apart:.3%} apart; late steps are {calming:.2f} of early ones; K1 ends at "
        f"{spsa[:, -1].mean():.4f}, against {kalman[0, -1]:.4f}",
        holds,
        diagnosis="" if holds else "Alike means within 10 %, and not Kalman's means beyond 10 %.",
        figures=[
            Figure("Figure 2: the gain, in the mean of the seeds", "cycle", "K1", cycles, curves),
            Figure("Figure 2: the gain, with the first seed", "cycle", "K1", cycles, first),
        ],
    )


def _errors(number: int, filters: _Filters, names: tuple[str, ...], element: int) -> Figure:
    quantity, unit = _QUANTITIES[element]
    curves = {name: running_rms(filters[name].error[..., element]) for name in names}
    seconds = _STEP * (np.arange(filters["KF"].error.shape[1]) + 1)
    title = f"Figure {number}: RMS error of the {quantity}, averaged up to each time"
    return Figure(title, "seconds", unit, seconds, curves)


def _fixed_is_worst(filters: _Filters, element: int) -> Claim:
    fixed, tuned = filters["NAF"], filters["FOAF-SP"]
    ratios = {
        name: Estimate.ratio(filters[name].error[..., element], fixed.error[..., element])
        for name in ("KF", "FOAF-ADJ", "FOAF-SP")
    }
    holds = all(ratio.below() for ratio in ratios.values())
    memory, cycles = _VEHICLE.innovation_memory(fixed.gain[0, 0]), fixed.gain.shape[1]
    factors = tuned.gain[:, -1, 0] / fixed.gain[:, -1, 0]
    diagnosis = (
        "The run is too short to learn from. A tuning step sees the correlation of one innovation "
        f"with the next, which for the NAF is {memory:.4f}. To tell that from zero by two standard "
        f"errors takes {round(4 / memory**2, -3):,.0f} cycles, and there are {cycles}. So the "
        f"tuned gain wanders: it ends at {factors.mean():.2f} times the NAF's, with a scatter of "
        f"{factors.std(ddof=1):.2f} between seeds. One run can fall on either side."
    )
    return Claim(
        f"Figure {3 + element}: the NAF has the largest error in the {_QUANTITIES[element][0]}",
        "all others below the NAF",
        "over the NAF: " + ", ".join(f"{name} {ratio}" for name, ratio in ratios.items()),
        holds,
        diagnosis="" if holds else diagnosis,
        figures=[_errors(3 + element, filters, ("NAF", *ratios), element)],
    )


def _crossing(filters: _Filters, element: int) -> Claim:
    """In the paper the lead changes at 30 s, which is half of the run."""
    tuned, kalman = (filters[name].error[..., element] for name in ("FOAF-SP", "KF"))
    half = tuned.shape[1] // 2
    early, late = (
        Estimate.ratio(tuned[:, part], kalman[:, part]) for part in (slice(half), slice(half, None))
    )
    behind, ahead = (late, early) if element else (early, late)
    won = slice(half) if element else slice(half, None)
    wins = sum(rms(one[won]) < rms(other[won]) for one, other in zip(tuned, kalman, strict=True))
    order = ("first", "second") if element else ("second", "first")
    holds = behind.above() and ahead.below()
    diagnosis = (
        "With the true covariances no filter has a smaller expected error than Kalman's, in any "
        "element at any time. Only single runs can show otherwise: the FOAF leads in the "
        f"{order[0]} half with {wins} of {len(tuned)} seeds."
    )
    return Claim(
        f"Figure {3 + element}: in the {_QUANTITIES[element][0]}, the FOAF beats the Kalman filter "
        f"in the {order[0]} half of the run, and loses in the {order[1]}",
        "FOAF / KF " + ("below 1, then above" if element else "above 1, then below"),
        f"{early}, then {late}",
        holds,
        diagnosis="" if holds else diagnosis,
    )


def _reduction(filters: _Filters, element: int) -> Claim:
    ratio = Estimate.ratio(*(filters[name].error[..., element] for name in ("APEF-1P", "FOAF-SP")))
    one, both = filters["PEF-1P"].gain[0], filters["NAF"].gain[0]
    expected = _VEHICLE.expected_rms(one)[element] / _VEHICLE.expected_rms(both)[element]
    lifted = _VEHICLE.expected_rms(np.column_stack([one[:, 0], both[:, 1]]))[element]
    diagnosis = (
        f"One sample corrects the velocity {both[0, 1] / one[0, 1]:.0f} times less than two do, "
        "and θ, which is below 2, cannot make that up. Before any tuning the expected ratio is "
        f"{expected:.2f}; with the NAF's K2 in the place of its own it would be "
        f"{lifted / _VEHICLE.expected_rms(both)[element]:.2f}."
    )
    if not ratio.above(_SLIGHTLY):
        diagnosis = f"These runs cannot tell the ratio from {_SLIGHTLY}. {diagnosis}"
    return Claim(
        f"Figure {5 + element}: in the {_QUANTITIES[element][0]}, APEF-1P is only slightly worse "
        "than FOAF-SP",
        f"slightly, taken as a ratio below {_SLIGHTLY}",
        str(ratio),
        ratio.below(_SLIGHTLY),
        diagnosis="" if ratio.below(_SLIGHTLY) else diagnosis,
        figures=[_errors(5 + element, filters, ("PEF-1P", "APEF-1P", "FOAF-SP", "KF"), element)],
    )
