"""The pages of runs that assimilate nothing, and of fields with many levels."""

import numpy as np
import pytest

import results
from attempts import TANK
from pdaf_py.output.report.gridded import spans_decades
from pdaf_py.output.report.run import read_run

pytestmark = pytest.mark.usefixtures("toy_model")


def test_a_free_run_shows_its_fields_and_profiles_and_judges_nothing(pdaf, visit, tmp_path):
    pdaf("run", TANK, "--out", "out")
    page = visit("out")
    assert page.locator("main section h2").all_inner_texts() == [
        "One run of the model, without assimilation.",
        *("Fields", "Profiles", "Where the time went", "Settings"),
    ]
    assert page.locator("#panels h3").all_inner_texts() == ["Free run"]
    assert not page.locator(".alarm").count()
    (profile,) = read_run(tmp_path / "out").profiles
    np.testing.assert_allclose(profile.means["free"], 17 * np.logspace(-7, -14, 15))


def test_a_column_is_drawn_upright_and_on_a_logarithmic_scale(pdaf, visit, tmp_path):
    results.write_table(
        "a.csv", "time,lon,lat,vertical,value", [("2000-01-01T02:00", 0, 0, 100, 0)]
    )
    probe = "observations.probe={files=['a.csv'], quantity='vapour', assimilate=false}"
    pdaf("run", TANK, "--out", "out", set=["model.cells=[1, 1]", "start=2000-01-01", probe])
    page = visit("out")
    assert "Misfit to the set “probe”" in page.inner_text("#errors")
    assert page.locator("#level-choice").is_hidden() and not page.locator(".alarm").count()
    field = read_run(tmp_path / "out").viewer["fields"][0]
    (scale,) = field["levels"][0]["scales"]
    assert (field["upright"], field["units"]) == ("up", "log₁₀ kg m-3")
    assert [scale["low"], scale["high"]] == pytest.approx(np.log10([2e-14, 17e-7]))


@pytest.mark.parametrize(
    ("values", "expected"),
    [([1, 1e3, 1e6, 1], True), ([0, 1, 1, 1e6], True), ([200, 900], False), ([-1, 1, 1e6], False)],
)
def test_only_what_is_positive_and_spans_decades_is_drawn_logarithmically(values, expected):
    assert spans_decades(np.array(values, dtype=float)) == expected
