"""The spin-up and its cache, with a model that rises steadily and so tells a state's time."""

import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import drift
import results
from pdaf_drivers import execution

SETTINGS = """
cycles = 1
interval = "1h"
model.name = "drift"
spin_up = {length = "24.5h", climatology = "20.5h", every = "2h"}
ensemble.members = 4
filter.method = "none"
observations.level = {quantity = "level", error_std = 1}
"""


@pytest.fixture
def run(pdaf, toy_model, tmp_path, monkeypatch):
    """Returns what was printed, and the hours that the model ran before the start."""
    monkeypatch.setenv("PDAF_PY_CACHE", str(tmp_path / "cache"))
    Path("drift.toml").write_text(SETTINGS)

    def once(*changes, out="out", status=0):
        drift.CALLS.clear()
        shown = pdaf("run", "drift.toml", "--out", out, "--overwrite", set=changes, status=status)
        return shown.out + shown.err, sum(drift.CALLS) / 3600 - 6

    return once


@pytest.mark.parametrize("seed", range(4))
def test_members_come_from_the_climatology_and_the_truth_follows_it(run, monkeypatch, seed):
    spin_up, hours = execution.spin_up, {}

    def watched(*arguments):
        climate = spin_up(*arguments)
        level, _, rate, _ = climate.last[0, 0]
        hours["members"] = (climate.members[:, 0, 0] - level) / rate
        return climate

    monkeypatch.setattr(execution, "spin_up", watched)
    assert run(f"seed={seed}")[1] == 45
    found = hours["members"].round(9)
    assert set(found) <= set(range(-20, 0, 2)) and len(set(found)) == 4
    assert found[0] <= -16 and found[-1] >= -4

    fields = results.variables("out/analysis.nc")
    behind = (fields["level_truth"] - fields["level_free"]) / fields["rate_truth"]
    assert_allclose(behind, 11)
    assert results.summary("out")["seconds"]["spin_up"] > 0


def test_a_second_run_pays_for_one_leg_and_has_the_same_bits(run):
    run(out="first")
    shown, hours = run()
    assert hours == 1 and "spin-up is from" in shown
    assert results.differences(results.bits("first"), results.bits("out")) == []
    assert run("seed=5", "filter.method=etkf", "observations.level.stride=2")[1] == 1
    assert results.summary("out")["spread"] != results.summary("first")["spread"]


@pytest.mark.parametrize(
    "change",
    [
        "model.flavour=1",
        "start=2001-01-01",
        "spin_up.length=27h",
        "spin_up.climatology=22h",
        "spin_up.every=1h",
    ],
)
def test_a_setting_that_it_depends_on_makes_a_new_spin_up(run, change):
    run()
    assert run(change)[1] >= 45
    assert run()[1] == 1


def test_a_change_to_the_models_code_makes_a_new_spin_up(run, monkeypatch):
    run()
    monkeypatch.setattr(drift, "HOUR", 3601)
    assert run()[1] == 45


@pytest.mark.parametrize("damage", ["cut", "empty", "flipped"])
def test_a_damaged_cache_is_made_again(run, damage):
    run(out="first")
    (path,) = Path("cache").iterdir()
    data = path.read_bytes()
    rate = np.float64(results.variables("first/analysis.nc")["rate_truth"].flat[0]).tobytes()
    flipped = data.replace(rate, bytes([rate[0] ^ 1]) + rate[1:], 443)
    path.write_bytes({"cut": data[: len(data) // 2], "empty": b"", "flipped": flipped}[damage])
    assert run()[1] == 45
    assert results.differences(results.bits("first"), results.bits("out")) == []
    assert run()[1] == 1


def test_with_nowhere_to_keep_it_the_run_goes_on_and_says_so(run, monkeypatch):
    run(out="first")
    monkeypatch.setenv("PDAF_PY_CACHE", "drift.toml/cache")
    assert "Name another folder in PDAF_PY_CACHE" in run()[0]
    assert results.differences(results.bits("first"), results.bits("out")) == []


def test_a_spin_up_that_fails_is_named_and_leaves_nothing(run, monkeypatch):
    monkeypatch.setattr(drift, "HOUR", 3e-150)
    assert "the spin-up is not finite" in run(status=1)[0]
    assert list(Path("cache").iterdir()) == []


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("ensemble.members=11", "the climatology has only 10 samples"),
        ("spin_up.lenght=3", "Did you mean 'length'?"),
        ("spin_up={length='1y', climatology='1y'}", "spin_up.every is missing"),
        ("spin_up.length=2500y", "before the year 1"),
        ("spin_up.every=0.001", "spin_up.every makes over"),
    ],
)
def test_an_impossible_spin_up_is_refused(run, change, message):
    assert message in run(change, status=2)[0]


def test_what_a_killed_run_left_is_deleted_once_it_is_old(run):
    Path("cache").mkdir()
    old, recent, other = (
        Path("cache", name) for name in (".spin-up-a.partial", ".spin-up-b.partial", "notes")
    )
    for path in (old, recent, other):
        path.touch()
    for path in (old, other):
        os.utime(path, (0, 0))
    run()
    assert [path.exists() for path in (old, recent, other)] == [False, True, True]
