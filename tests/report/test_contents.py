"""The numbers behind the charts and the maps, and the size of the page."""

import math
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import results
from pdaf_py.output.report import budget, charts, gridded, rows, write_report
from pdaf_py.output.report.budget import Extent
from pdaf_py.output.report.colours import palette, scale_of
from pdaf_py.output.report.frames import Scene, viewer_data
from pdaf_py.output.report.places import Places
from pdaf_py.output.report.run import read_run
from pdaf_py.output.report.run_page import phases
from pdaf_py.output.report.stored import opened


def test_maps_hold_the_stored_values_with_the_observed_field_first(basin, maps):
    made = basin()
    ssh, u = read_run(made.folder).viewer["fields"]
    assert (ssh["name"], u["name"]) == ("ssh", "u")
    wave = made.wave.reshape(6, -1)
    for field, level, key, expected in [
        (ssh, 0, "truth", wave),
        (ssh, 0, "free", wave + 0.5),
        (ssh, 0, "increment", 0 * wave - 0.02),
        (ssh, 0, "error", 0 * wave + 0.01),
        (u, 1, "analysis", (wave + 0.01) / 2),
    ]:
        values, step = maps.shown(field, key, level)
        np.testing.assert_allclose(values, expected, atol=2 * step)
    truth, free, analysis = ssh["levels"][0]["scales"][:3]
    assert truth == free == analysis
    marks, centred = np.zeros((18, 14)), 1 + 5 * 11 + 5
    marks[16, :10] = centred
    assert maps.unpacked(ssh)[3, -1].tolist() == marks.ravel().tolist()


def test_a_staggered_plane_is_labelled_in_degrees_and_keeps_its_shape(basin):
    u = read_run(basin().folder).viewer["fields"][1]
    x, y = u["axes"]
    assert (x["label"], y["label"]) == ("longitude", "latitude")
    assert x["degrees"] == pytest.approx(-70 + 20 * np.arange(1, 15) / 90)
    assert u["aspect"] == pytest.approx(14 / 18)


def test_thinned_frames_keep_their_cycles(pdaf, monkeypatch, maps):
    changes = ["cycles=90", "output.every=3", "output.report=false"]
    pdaf("run", "lorenz96", "--out", "out", set=changes)
    monkeypatch.setattr(budget, "FIELD_BYTES", 2500)
    (x,) = read_run(Path("out")).viewer["fields"]
    cycles = np.array(x["cycles"])
    assert (cycles[0], cycles[-1]) == (3, 90)
    assert 5 < len(cycles) < 15
    assert f"{len(cycles)} of the 30 stored times" in x["thinned"]
    assert x["times"] == pytest.approx(0.05 * cycles)
    values, step = maps.shown(x, "truth")
    truth = results.variables("out/analysis.nc")["x_truth"]
    np.testing.assert_allclose(values, truth[cycles // 3 - 1], atol=0.51 * step)


def test_a_long_line_is_shown_in_stretches_of_neighbouring_times(basin, maps):
    made = basin(shape=(1, 12), cycles=12_345, levels=1)
    with opened(made.folder / "analysis.nc") as file:
        timeline, field = gridded.read_timeline(file, False), gridded.read_field(file, "ssh")
        scene = Scene(timeline, gridded.read_instants(file), Places.of({}, []))
        (ssh,) = viewer_data([field], scene)["fields"]
    cycles = np.reshape(ssh["cycles"], (20, 100))
    assert (cycles[0, 0], cycles[-1, -1]) == (1, 12_345)
    assert (np.diff(cycles) == 1).all()
    values, step = maps.shown(ssh, "truth")
    np.testing.assert_allclose(values, made.wave[cycles.ravel() - 1, 0], atol=0.51 * step)


@pytest.mark.parametrize("noise", [True, False])
def test_innovations_are_set_against_the_errors_that_the_values_have(pdaf, noise):
    changes = ["cycles=30", "burn_in=10", f"observations.x.noise={str(noise).lower()}"]
    pdaf("run", "lorenz96", "--out", "out", set=[*changes, "output.report=false"])
    stored, run = results.variables("out/observations.nc"), read_run(Path("out"))
    scored = stored["cycle"] > 10
    variance = (stored["forecast_spread"] ** 2 + noise)[scored]
    sizes = (stored["value"] - stored["forecast_mean"])[scored] / np.sqrt(variance)
    assert run.set_score("x").expected == pytest.approx(np.sqrt(variance.mean()))
    sums = run.rows.sets["x"]
    assert sums.innovations.tolist() == np.histogram(sizes.clip(-5, 5), rows.EDGES)[0].tolist()
    below = [(1 + math.erf(size / 2**0.5)) / 2 for size in sizes]
    assert sums.probabilities.tolist() == np.histogram(below, 20, (0, 1))[0].tolist()


def test_stored_ranks_are_counted_and_else_the_stand_in_is_named(basin):
    folder = basin().folder
    with netCDF4.Dataset(folder / "observations.nc", "a") as file:
        file["rank"][-3:] = [-1, 0, 4]
    assert read_run(folder).rows.sets["altimeter"].ranks.tolist() == [1, 0, 47, 0, 1]
    assert "Gaussian stand-in" not in write_report(folder).read_text("utf-8")
    with netCDF4.Dataset(folder / "observations.nc", "a") as file:
        file.renameVariable("rank", "something_else")
    assert "Gaussian stand-in" in write_report(folder).read_text("utf-8")


@pytest.mark.parametrize("members", [2, 7, 40, 128])
def test_even_ranks_look_flat_however_they_are_binned(members):
    edges, heights = charts.rank_bins(np.full(members + 1, 9))
    assert (edges[0], edges[-1]) == (0, members + 1)
    assert heights == pytest.approx(1)


def test_of_very_many_rows_a_part_is_read(basin, monkeypatch):
    monkeypatch.setattr(rows, "MOST_ROWS", 2**14)
    run = read_run(basin(shape=(3, 10), cycles=4096).folder)
    assert run.rows.share == 0.2
    assert run.set_score("altimeter").expected == pytest.approx(0.05)
    assert run.expected("altimeter") == pytest.approx(0.05)
    assert (run.timeline.unit, run.timeline.values[-1]) == ("years", pytest.approx(112.14, 1e-3))


def test_time_that_no_phase_accounts_for_is_other():
    assert phases({"total": 10, "io": 1, "spin_up": 6}) == [
        ("spin-up", 6, 0.6), ("reading and writing", 1, 0.1), ("other", 3, 0.3),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("values", "units", "expected"),
    [
        ([-0.4, 0.9], "m", (-0.9, 0.9, "balance")),
        ([100, 300], "m", (100, 300, "deep")),
        ([-10, 30], "degC", (-10, 30, "thermal")),
        ([20, 20], "", (19, 21, "thermal")),
    ],
)
def test_colours_fit_the_units_and_the_signs(values, units, expected):
    scale = scale_of("state", [np.array([*values, np.nan, np.inf])], units, tail=0)
    assert (scale.low, scale.high, scale.colours) == expected


def test_one_large_increment_does_not_wash_out_the_others():
    increments = np.outer([50, 2, 2, 2, 2, 2], [-1, 0, 1])
    scale = scale_of("difference", [increments], "m", tail=0.002, typical=True)
    assert (scale.low, scale.high, scale.below, scale.above) == (-2, 2, True, True)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "name", ["balance", "curl", "deep", "haline", "matter", "speed", "tempo", "thermal"]
)
def test_palettes_are_those_of_cmocean(name):
    from cmocean import cm

    expected = 255 * cm.cmap_d[name](np.linspace(0, 1, 255))[:, :3]
    assert palette(name) == pytest.approx(expected.ravel(), abs=5)


@given(
    st.integers(1, 10**6),
    st.integers(1, 300),
    st.lists(st.integers(1, 20_000), min_size=1, max_size=2),
    st.integers(20_000, 3_000_000),
)
def test_any_field_is_thinned_to_its_allowance(frames, levels, shape, allowance):
    plan = budget.fitted(Extent(frames, levels, tuple(shape)), allowance)
    assert 1 <= plan.values <= allowance
    assert plan.frames <= frames
    assert plan.levels <= levels


def test_noise_of_twice_the_limit_leaves_the_page_under_15_mb(basin):
    report = write_report(basin(shape=(90, 70), cycles=60, levels=6, extra=1, rough=True).folder)
    assert 8e6 < report.stat().st_size < 11e6
    assert "To stay small" in report.read_text("utf-8")
