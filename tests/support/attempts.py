"""Runs that are stopped after every step, and resumed until they end."""

from pathlib import Path

import results
from pdaf_drivers.commands.run import run

POND = Path(__file__).with_name("pond.toml")
TANK = POND.with_name("tank.toml")


def attempt(ranks, experiment, out, changes, wall_time=None):
    """Resume once. Returns the exit status."""
    try:
        run(ranks, str(experiment), Path(out), changes, None, None, False, True, wall_time)
    except SystemExit as end:
        return end.code
    return 0


def pond_with(**keys):
    """The changes that give the pond these keys as its whole [filter]."""
    members = ["ensemble.members=5"] * (keys["method"] not in ("adaptive", "kalman", "lukf"))
    return [f"filter={results.inline(keys)}", *members]


_ADAPTIVE = {"method": "adaptive", "sampling_cycles": 3}
_LOCAL = _ADAPTIVE | {"length": 35.0}
MEMORIES = {
    "tuned ensemble": pond_with(method="letkf", radius=40.0, tune=["inflation", "radius"]),
    "drifts": pond_with(method="enkf", markov=True, bias=2, sampling_cycles=3),
    "kalman": pond_with(method="kalman", initial_covariance=0.3, model_covariance=0.1),
    "offline": pond_with(**_LOCAL, tune=["gain", "length"], polyak=True, markov=True),
    "online": pond_with(**_LOCAL, sampling="online", samples=2, mixture=0.4, gradient="central"),
    "riccati": pond_with(**_LOCAL, sampling="riccati", samples=2, gradient="adjoint"),
    "subspace": pond_with(**_ADAPTIVE, samples=3, optimise_first_gain=True, tune=["weights"]),
    "elements": pond_with(**_LOCAL, tune=["elements"], bias=1),
    "another truth": [*pond_with(method="etkf"), "truth.spiral=true", "snapshots=20min"],
    "drivers": [
        *pond_with(method="letkf", radius=40.0, tune=["inflation"]),
        "drivers.spring={std=0.3, time='3h', estimate=true}",
    ],
    "unscented": pond_with(
        method="lukf", region={"lon": [0, 10]}, model_covariance="drivers", frozen_after=60.0,
        complement="closed-loop", samples=3, sampling_cycles=2,
    ),
    "on demand": [
        *pond_with(method="enodkf", span=60.0, markov=True, region={"lon": [0, 30], "edge": 0.5}),
        "forecast={leads=['1h', '3h'], every=2}", "areas.west.lon=[0, 10]",
    ],
    "smoother": [
        *pond_with(method="letkf", radius=40.0, lag=2, inflation_step=0.3, additive_inflation=0.1),
        "observations.total.background_check=1.5", "observations.total.remove_offset=true",
        "observations.total.error_length=20", "observations.heat.robust=laplace",
    ],
    "hybrid": pond_with(method="hybrid", radius=40.0, climate_members=7, incremental=2),
    "static": pond_with(method="enoi", radius=40.0, tune=["climate_scale"]),
}  # fmt: skip
"""Between them, these use all that a filter can keep."""
