"""Pages in headless Chromium. `visit` fails a test on any console message or request."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import results
from pdaf_drivers.studies import STUDIES
from pdaf_drivers.studies.claims import Claim, Figure
from pdaf_py.output.report import write_report

pytestmark = pytest.mark.timeout(120)

MARKUP = "</script><img src=x onerror=alert(1)><!-- $\\frac$ {{7*7}} `<b>` 海"
LAND = [176, 180, 186, 255]


def picture(page, panel):
    return page.locator(f"[data-panel={panel}] canvas").first.evaluate("c => c.toDataURL()")


def panels(page):
    return page.locator("[data-panel]").evaluate_all("all => all.map(f => f.dataset.panel)")


def alarms(page):
    return page.locator(".alarm:not(.mild) h3").all_inner_texts()


def wait_for(page, shown):
    page.wait_for_selector(f"#viewer[data-shown='{shown}']")


@pytest.fixture
def report_of(pdaf, visit):
    def run(experiment, *changes):
        assert "The report is" in pdaf("run", experiment, "--out", "out", set=changes).out
        return visit("out")

    return run


def test_a_healthy_run_is_praised_and_steps_through_time(report_of):
    page = report_of("lorenz96", "cycles=200", "burn_in=100")
    rmse = results.summary("out")["rmse"]["x"]
    gain = round(100 * (1 - rmse["analysis"] / rmse["free"]))
    assert page.inner_text("#skill") == f"Assimilation helped: it cut the error by {gain}\xa0%."
    assert page.inner_text("#honesty") == "The spread is honest."
    assert page.locator(".alarm").count() == 0
    assert "model time (s)" in page.text_content("#errors")

    last = picture(page, "lines")
    page.fill("#slider", "19")
    assert page.inner_text("#when") == "1.00 s · cycle 20 of 200"
    assert picture(page, "lines") != last
    page.press("#slider", "End")
    assert picture(page, "lines") == last


def test_the_play_button_runs_and_stops(basin, visit):
    page = visit(write_report(basin().folder).parent)
    page.clock.install(time=0)
    page.clock.pause_at(1000)
    page.click("#play")
    page.clock.run_for(1000)
    assert page.inner_text("#when") == "20 days · cycle 2 of 6"
    page.click("#play")
    page.clock.run_for(1000)
    assert page.input_value("#slider") == "1"


def test_too_few_members_without_localization_diverge_and_collapse(report_of):
    # Lorenz-96 has 13 growing directions, which 7 members cannot span.
    page = report_of("lorenz96", "cycles=150", "burn_in=50", "filter.method=etkf")
    assert page.inner_text("#skill") == "The filter diverged."
    assert alarms(page) == ["Divergence in x", "Collapsed spread in x"]
    assert 'filter.method = "letkf"' in page.locator(".alarm").first.inner_text()


def test_an_ensemble_that_runs_free_gets_no_verdict_and_no_alarm(report_of):
    page = report_of("lorenz63", "cycles=40", "filter.method=none")
    assert page.inner_text("#skill") == "Nothing was assimilated."
    assert alarms(page) == []
    assert panels(page).count("lines") == 3


def test_maps_have_north_up_grey_land_and_choosers(basin, visit):
    page = visit(write_report(basin().folder).parent)
    assert panels(page) == [
        *("overview", "overview", "truth", "free", "analysis"),
        *("increment", "error", "ratio", "spread"),
    ]
    canvas = page.locator("[data-panel=truth] canvas")
    height = (canvas.bounding_box()["width"] - 62) * 18 / 14
    column = canvas.evaluate("c => [...c.getContext('2d').getImageData(60, 0, 1, c.height).data]")
    land = np.flatnonzero((np.reshape(column, (-1, 4)) == LAND).all(axis=1))
    assert (land[0], land[-1]) == pytest.approx((6 + height * 2 / 3, 6 + height), abs=3)
    page.locator("[data-panel=error] canvas").hover(position={"x": 200, "y": 60})
    assert page.inner_text("[data-panel=error] output").endswith(" 0.01 m")
    for panel in ("overview", "ratio"):  # 0.01 over 0.5
        page.locator(f"[data-panel={panel}] canvas").first.hover(position={"x": 200, "y": 60})
        assert page.locator(f"[data-panel={panel}] output").first.inner_text() == "≈ 0.02"

    assert page.is_hidden("#level")
    page.fill("#slider", "2")
    before = picture(page, "truth")
    page.select_option("#field", index=1)
    wait_for(page, "u/1/3")
    upper = picture(page, "truth")
    page.select_option("#level", "2")
    wait_for(page, "u/2/3")
    assert len({before, upper, picture(page, "truth")}) == 3


def test_markup_in_names_stays_text(basin, visit):
    page = visit(write_report(basin(name=MARKUP).folder).parent)
    assert page.inner_text("h1") == MARKUP
    assert page.title().startswith(MARKUP)
    assert page.text_content("#field option:nth-child(2)") == f"u: {MARKUP} u"
    assert f"RMS ({MARKUP[:25]}" in page.text_content("#errors")
    page.select_option("#field", index=1)
    wait_for(page, "u/1/6")
    assert page.locator("img, b:has(b), code b").count() == 0
    assert page.locator("script").count() == 2


def test_a_narrow_window_needs_no_sideways_scrolling(basin, visit):
    page = visit(write_report(basin(name="long" * 30).folder).parent, width=360)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (["output.fields=[]"], []),
        (["output.fields=['h_free', 'heat_spread']", "output.every=4"], ["spread"]),
        (["output.fields=['heat']", "model.rows=1"], ["lines", "analysis", "spread"]),
    ],
    ids=["no fields", "one frame of a subset", "one row"],
)
def test_the_page_shows_what_was_stored(report_of, toy_model, changes, expected):
    page = report_of(toy_model, *changes)
    assert panels(page) == expected
    assert page.locator("#errors figure").count() == 3


def test_real_observations_are_judged_by_the_withheld_set(report_of):
    results.write_tec_table("given.csv")
    results.write_tec_table("kept.csv", count=40)
    sets = "observations={a={files=['given.csv'], quantity='tec'}, "
    sets += "b={files=['kept.csv'], quantity='tec', assimilate=false}}"
    page = report_of("tec", sets, "ensemble.members=6", "burn_in=0")
    rmse = results.summary("out")["observations"]["b"]["rmse"]
    told = f"withheld set “b” by {rmse['analysis']:#.3g}\xa0TECU"
    assert told in page.inner_text("#verdict")
    assert panels(page) == ["free", "forecast", "analysis", "increment", "prior", "spread"]
    assert page.inner_text("#when") == "2020-06-01 02:30 UTC · cycle 3 of 3"


@pytest.mark.parametrize(
    ("lon", "options", "headline", "warned"),
    [
        (3, [], "These results cannot show whether assimilation helped.", []),
        (3, ["--verify", "kept.csv"], "Assimilation helped: it cut the error by 50\xa0%.", []),
        (99, [], "Nothing was assimilated.", ["Many rejections in the set “assimilated”"]),
    ],
    ids=["no evidence", "verified", "no usable row"],
)
def test_a_single_analysis(pdaf, visit, lon, options, headline, warned):
    # Uniform members of variance 1, and one observation of variance 1: the gain is a half.
    members = np.array([-1.0, 0, 1])[:, None, None] * np.ones((5, 8))
    results.write_members("in.nc", members, np.arange(8), np.arange(5))
    results.write_table("obs.csv", "lon,lat,value,error_std", [(lon, 2, 1.5, 1)])
    results.write_table("kept.csv", "lon,lat,value", [(6, 1, 1.5)])
    given = ["--variable", "sst", "--obs", "obs.csv", "--method", "etkf", *options]
    assert "The report is" in pdaf("analyse", "in.nc", *given, "--out", "out").out
    page = visit("out")
    assert (page.inner_text("#skill"), alarms(page)) == (headline, warned)
    assert panels(page) == ["forecast", "analysis", "increment", "prior", "spread"]
    assert page.is_hidden("#slider")


def test_the_kalman_filter_of_one_cell_is_drawn_in_lines(report_of):
    page = report_of("vehicle", "cycles=150")
    assert panels(page) == ["lines", "increment", "error"]
    assert page.locator("#panels figure, #tuned").count() == 0
    assert "Expected RMS" in page.inner_text("#innovations")
    assert "[1.0, 0.1], [0.0, 1.0]" in page.inner_text("#settings")
    assert not re.search("member|ensemble|inflation|[Rr]ank histogram", page.inner_text("main"))


def test_the_adaptive_filter_shows_its_tuning_and_no_spread(report_of):
    keys = "method=adaptive", "length=4", "forecast_std={x=0.5}", "markov=true"
    page = report_of("lorenz96", "cycles=30", *(f"filter.{key}" for key in keys))
    assert page.inner_text("#honesty") == "This filter has no spread."
    assert "assumes a forecast error of 0.500" in page.inner_text("#verdict")
    assert "3 (1 state + 2 to tune)" in page.inner_text("#tuned")
    assert page.locator("#tuned h3").all_inner_texts() == ["markov", "gain"]
    last = results.summary("out")["tuned"]["gain_1"]
    assert f"1.000 → {last:#.4g}" in page.inner_text("#tuned")
    assert "spread" not in panels(page)
    wrong = "member|ensemble|inflation|[Rr]ank histogram|[Ee]xpected|Spread"
    assert not re.search(wrong, page.inner_text("main"))


def test_a_claims_table_figures_and_words_stay_text(tmp_path, visit):
    curves = {MARKUP: [1, np.nan, 100], "lost": [0, 0, 0]}
    figure = Figure(MARKUP, MARKUP, "error", [1, 2, 3], curves, logarithmic=True)
    table = [["filter", MARKUP], [MARKUP, 1.5], ["other", None]]
    claim = Claim("order", MARKUP, "a < b " * 40, True, table=table, figures=[figure])
    (tmp_path / "study.json").write_text(json.dumps([claim.stored()]))
    page = visit(write_report(tmp_path).parent, width=360)
    assert page.get_attribute("#claims a", "href") == "#claim-1"
    assert page.locator("#claim-1 dd").all_text_contents() == [MARKUP, claim.measured]
    cells = page.locator("#claim-1 th, #claim-1 td").all_text_contents()
    assert cells == ["filter", MARKUP, MARKUP, "1.5", "other", "\N{EN DASH}"]
    assert page.locator("figure h3, figure li").all_text_contents() == [MARKUP, MARKUP]
    assert MARKUP in page.text_content("figure svg")
    assert "no value to draw for “lost”" in page.inner_text("figure .note")
    assert page.locator("img, script, #figures").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_study_counts_its_claims_and_gives_the_diagnoses(pdaf, visit, monkeypatch):
    good = Claim("first", 2.0, 2.1, True, details={"by_seed": [2.0, 2.2]})
    bad = Claim(MARKUP, 2.0, 3.0, False, diagnosis="It is <i>too</i> large.")
    monkeypatch.setitem(STUDIES, "small", lambda quick, run: [good, bad])
    assert "The report is out/report.html" in pdaf("study", "small", "--out", "out").out
    assert list(Path("out").rglob("*.html")) == [Path("out/report.html")]
    page = visit("out")
    assert page.inner_text("#skill") == "1 of the 2 claims holds."
    assert page.locator("tbody tr").last.locator("td").all_text_contents() == [
        "2", MARKUP, "2", "3.00", "+50\xa0%", "does not hold",
    ]  # fmt: skip
    assert page.inner_text("#claim-2 .diagnosis") == f"Diagnosis. {bad.diagnosis}"
    assert f"2. {MARKUP}" in page.text_content("#figures svg")
    assert "one seed" in page.inner_text("#figures")

    wordy = {"claim": "order", "published": "a < b", "measured": None, "holds": True}
    Path("out/study.json").write_text(json.dumps([wordy]))
    pdaf("report", "out")
    assert visit("out").inner_text("#skill") == "The claim holds."
