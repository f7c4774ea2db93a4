"""Whole runs store the bits of one rank, however the ranks are laid out."""

import numpy as np
import pytest

import results
from attempts import TANK
from layouts import compare
from model_files import analyse_on
from pdaf_py.observations import operator
from pdaf_py.output import netcdf
from pdaf_py.parallel.comm import Comm

pytestmark = [pytest.mark.mpi(min_size=2), pytest.mark.timeout(200)]


@pytest.mark.parametrize(
    "changes",
    [
        ["model.size=53", "observations.x.stride=3"],
        ["model.size=5", "ensemble.members=2"],
        ["model.size=1300", "filter.method=enkf"],
    ],
    ids=["uneven", "more ranks than cells or members", "global"],
)
def test_lorenz96(world, folder, changes):
    compare(world, folder, "lorenz96", "cycles=4", *changes)


def test_lorenz63(world, folder):
    compare(world, folder, "lorenz63", "cycles=3")


def test_tec(world, folder):
    table = world.from_root(lambda: results.write_tec_table(folder / "tec.csv"))
    compare(world, folder, "tec", f"observations.tec.files=['{table}']", "ensemble.members=5")


@pytest.mark.parametrize("cells", [[26, 40], [3, 2]], ids=["islands", "more ranks than cells"])
def test_the_ocean(world, folder, cells):
    compare(
        world, folder, "ocean-demo", f"model.cells={cells}", "model.land='#... ..#. ....'",
        "model.thickness=[12,600,3400,15]", "spin_up={length='12h',climatology='36h',every='12h'}",
        "cycles=2", "interval=12h", "snapshots=6h", "burn_in=0", "ensemble.members=3",
        "filter.inflation=1.5", "observations.grid={quantity='u',error_std=0.01,stride=7}",
    )  # fmt: skip


def test_the_ionosphere(world, folder):
    """Its tiles are narrower than a halo, and share the rows that are filtered."""
    compare(
        world, folder, "thermosphere", "model.cells=[5, 7, 17]", "model.kp=7", "cycles=2",
        "interval=4min", "spin_up={length='4min'}", "output={report=false}",
        groups=[1],
    )  # fmt: skip


@pytest.mark.parametrize("change", ["model.tiled=true", "model.tiled=false", "model.rows=1"])
def test_a_model_with_levels_and_land(world, folder, toy_model, change, monkeypatch):
    monkeypatch.setattr(netcdf, "BUFFER_BYTES", 9000)
    monkeypatch.setattr(operator, "FETCH_BYTES", 700)
    compare(world, folder, toy_model, change, "cycles=3")


_ESTIMATING = [
    "ensemble.members=4", "observations.gauge={quantity='level', error_std=1, stride=2}",
    "drivers={inflow={std=1, estimate=true}, rain={std=1, time='2h', estimate=true}}",
]  # fmt: skip


@pytest.mark.parametrize(
    "changes",
    [
        ["spin_up.length=2h"],
        [*_ESTIMATING, "filter={method='letkf', radius=3000, inflation=1.1}"],
    ],
    ids=["free run", "estimates"],
)
def test_a_model_with_drivers(world, folder, toy_model, changes):
    shape = "model={name='tank', cells=[3, 2], spread=1}"
    compare(world, folder, TANK, shape, "cycles=2", "output.report=false", *changes)


@pytest.mark.parametrize("count", [0, 1, 200])
def test_the_analyse_command(world, folder, count, any_message_limit):
    def prepare():
        rng = np.random.default_rng(0)
        members = rng.standard_normal((6, 9, 16))
        members[:, :, 8:] = np.nan
        results.write_members(folder / "in.nc", members, np.arange(16), np.arange(9))
        rows = np.column_stack([rng.uniform(0, 9, (count, 2)), rng.random((count, 2)) + 0.5])
        results.write_table(folder / "obs.csv", "lon,lat,value,error_std", rows)
        return store(Comm(), "alone")

    def store(ranks, name):
        table, out = folder / "obs.csv", folder / name
        options = "--variable=sst", "--obs", table, "--verify", table, "--radius=900km"
        analyse_on(ranks, folder / "in.nc", *options, "--out", out)
        return results.bits(out) if ranks.rank == 0 else None

    expected = world.from_root(prepare)
    found = store(world, "together")
    assert world.broadcast(found and results.differences(expected, found)) == []
