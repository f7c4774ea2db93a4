"""The tuned values of a run, and the tables and figures of a study."""

import json
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from matplotlib.figure import Figure

import results
from pdaf_py.errors import InputError
from pdaf_py.output.report import curves, tuned, write_report
from pdaf_py.output.report.run import read_run
from pdaf_py.output.report.study_page import cells


def test_results_from_before_the_tuning_have_no_such_section(basin):
    page = write_report(basin().folder).read_text("utf-8")
    assert 'id="tuned"' not in page
    assert "Forward runs" not in page


def test_a_tuned_radius_is_stored_and_shown_in_km(pdaf):
    results.write_tec_table("given.csv", count=30)
    changes = ["observations={a={files=['given.csv'], quantity='tec'}}", "ensemble.members=4"]
    changes += ["filter.tune=['inflation', 'radius']", "burn_in=0", "output.report=false"]
    pdaf("run", "tec", "--out", "out", set=[*changes, "output.fields=[]"])
    run = read_run(Path("out"))
    inflation, radius = run.tuned
    assert (inflation.units, radius.units) == (None, "km")
    last = results.summary("out")["tuned"]["radius"]
    assert tuned.chart_of(radius, run.timeline, 0).keys[0].label == f"3,500 → {last:,.0f}\xa0km"


def test_a_large_family_shows_its_range_and_those_that_moved_most(basin):
    folder = basin(shape=(3, 10), cycles=1000, levels=1).folder
    with netCDF4.Dataset(folder / "analysis.nc", "a") as file:
        group = file["scores"].createGroup("tuned")
        for i, j in np.ndindex(3, 10):
            variable = group.createVariable(f"elements_{i + 1}_{j + 1}", "f8", "cycle")
            variable[:] = np.linspace(50, 50 + (10 * i + j) * (-1) ** j, 1000)
    run = read_run(folder)
    (family,) = run.tuned
    assert [key.label for key in tuned.chart_of(family, run.timeline, 0).keys] == [
        "elements_3_10: 50.00 → 21.00", "elements_3_9: 50.00 → 78.00",
        "elements_3_8: 50.00 → 23.00", "elements_3_7: 50.00 → 76.00", "range of all", "middle half",
    ]  # fmt: skip


def test_many_curves_all_differ_and_a_point_between_gaps_is_marked():
    axes, values = Figure().add_subplot(), np.ones(40)
    values[[9, 11]] = np.nan
    keys = curves.draw(axes, np.arange(40.0), {str(i): values for i in range(24)})
    assert len({(key.colour, key.mark) for key in keys}) == 24
    assert np.flatnonzero(axes.lines[0].get_markevery()).tolist() == [10]


def test_published_digits_are_kept_and_measured_ones_rounded():
    table = [["filter", "paper", 8.0, "runs"], ["a", 24.59, 1 / 3, 3], [True, 5.9, 2 / 3e6]]
    texts = [[text for text, _ in row] for row in cells(table)]
    assert texts == [
        ["filter", "paper", "8", "runs"],
        ["a", "24.59", "0.3333", "3"],
        ["yes", "5.90", "6.667e\N{MINUS SIGN}07", "\N{EN DASH}"],
    ]
    assert [numeric for _, numeric in cells(table)[0]] == [False, True, True, True]


def test_a_curve_that_does_not_fit_its_x_is_named(tmp_path):
    figure = {"title": "t", "x": [1, 2], "curves": {"short": [1]}}
    entry = {"claim": "c", "published": 1, "measured": 1, "holds": True, "figures": [figure]}
    (tmp_path / "study.json").write_text(json.dumps([entry]))
    with pytest.raises(InputError, match="'short' has 1 values, but x has 2"):
        write_report(tmp_path)
