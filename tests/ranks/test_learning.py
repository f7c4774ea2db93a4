"""Filters that learn, on several ranks: the same bits, and probes side by side."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dense_pond as dense
import mishap
import pond
import results
from dense_innovations import needs_petsc
from layouts import compare
from pdaf_drivers.commands.run import run

pytestmark = [
    pytest.mark.mpi(min_size=2),
    pytest.mark.timeout(200),
    pytest.mark.usefixtures("toy_model"),
]

POND = Path(pond.__file__).with_suffix(".toml")
DRIFT = {"markov": True, "bias": 1, "sampling_cycles": 2}
MIXTURE = {"mixture": 0.4, "samples": 2, "tune": ["gain", "length", "weights"]} | DRIFT
GIVEN = {"length": 35, "profile": dense.MODES}
LETKF = {"method": "letkf", "tune": ["inflation", "radius"], "inflation": 1.1} | DRIFT
SEA = [
    "model.cells=[7,9]", "model.land='#... ..#. ....'", "interval=6h", "burn_in=0",
    "spin_up={length='1h', climatology='8h', every='1h'}",
]  # fmt: skip


def table(keys):
    return f"filter={results.inline({'method': 'adaptive'} | keys)}"


@pytest.mark.parametrize(
    "keys",
    [
        MIXTURE | {"length": 35, "sampling": "riccati", "error_length": 30, "model_error": 0.5},
        GIVEN | {"gradient": "adjoint"},
        {"method": "kalman", "initial_covariance": 0.2, "model_covariance": 0.1} | DRIFT,
    ],
    ids=["riccati", "adjoint", "kalman"],
)
def test_a_model_with_a_balance_and_a_tangent(world, folder, keys):
    compare(world, folder, POND, table(keys), "cycles=3")


def test_a_tuned_letkf_on_tiles(world, folder, toy_model):
    compare(world, folder, toy_model, table(LETKF | {"radius": "6000km"}), "cycles=3")


@pytest.mark.parametrize(
    "keys",
    [{"tune": ["elements"]}, {"sampling": "online", "length": 1, "mixture": 0.5, "polyak": True}],
)
def test_ranks_that_hold_no_column(world, folder, keys):
    compare(world, folder, "vehicle", table({"samples": 2} | DRIFT | keys), "cycles=4")


def test_a_satellite_over_a_sea_with_islands(world, folder):
    keys = {"profile": "cooper-haines", "length": "700km", "forecast_std": {"ssh": 0.01}}
    changes = ["cycles=3", "snapshots=3h", "observations.tracks.orbit.sample=40"]
    changes += [f"filter.{key}={results.inline(value)}" for key, value in (keys | MIXTURE).items()]
    compare(world, folder, "ocean-demo", "filter.method=adaptive", *SEA, *changes)
    rows = world.from_root(lambda: results.variables(folder / "alone/observations.nc"))
    assert len(set(rows["cycle"][rows["fate"] == "used"])) > 1


def test_the_two_probes_run_on_different_groups(world, folder):
    pond.CALLS.clear()
    run(world, str(POND), folder / "out", [table(GIVEN), "cycles=2"], None, None, False)
    analysis = world.from_root(lambda: dense.Stored(folder / "out").analysis[0, : pond.STEPPED])
    last = max(world.allgather(pond.CALLS[-1][0]))
    firsts = world.allgather(next(state for start, state, _ in pond.CALLS if start == last))
    assert np.abs(firsts[0] - analysis).max() > 1e-3
    assert_allclose((firsts[0] + firsts[1]) / 2, analysis, atol=1e-12)


@pytest.mark.parametrize(
    ("experiment", "changes"),
    [
        (POND, [table(GIVEN), "model.fault='raise'", "model.batched=true"]),
        ("ocean-adaptive", [*SEA, "interval=2h", "cycles=5", "observations.grid.stride=2"]),
    ],
    ids=["raises in a batch", "on tiles"],
)
def test_a_probe_that_blows_up_costs_one_step(world, folder, monkeypatch, experiment, changes):
    mishap.spoil_a_probe(monkeypatch, here=world.rank == 0)
    compare(world, folder, experiment, *changes)
    summary = world.from_root(lambda: results.summary(folder / "alone"))
    assert mishap.WARNING in summary["warnings"] and summary["forward_runs_per_cycle"] == 3


@needs_petsc
def test_petsc_in_the_cycle_agrees_with_the_direct_solve(world, folder):
    for solver in ("direct", "petsc"):
        keys = MIXTURE | {"length": 35, "error_length": 30, "solver": solver}
        run(world, str(POND), folder / solver, [table(keys)], None, None, False)
    direct, petsc = world.from_root(lambda: [dense.Stored(folder / x) for x in ("direct", "petsc")])
    assert_allclose(petsc.analysis, direct.analysis, atol=1e-6)
    assert_allclose(petsc.tuned(""), direct.tuned(""), rtol=1e-5, atol=1e-6)
    assert np.ptp(direct.tuned(""), axis=0).all()
