"""A member that gives NaN, or raises, stops the run or is replaced."""

import html
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mishap
import pond
import results
from attempts import POND, attempt, pond_with
from pdaf_py.output.report import write_report
from pdaf_py.parallel.comm import Comm

FREE = [*pond_with(method="none"), "ensemble.members=6"]
SHARE = "ensemble.replace_share=0.34"


@pytest.fixture
def run(pdaf, toy_model, monkeypatch):
    def command(members, *changes, status=0):
        mishap.spoil_members(monkeypatch, members)
        pond.CALLS.clear()
        done = pdaf("run", POND, "--out=out", set=[*FREE, *changes], status=status)
        return done.out + done.err

    return command


@pytest.mark.parametrize(
    ("fault", "message"),
    [("nan", "member 4 is not finite"), ("raise", "The model was working on member 4")],
)
def test_by_default_the_run_stops_and_names_the_member(run, fault, message):
    told = run([4], f"model.fault='{fault}'", "checkpoint.every=1", status=1)
    assert message in told and "cycle 3" in told and "checkpoint at cycle 2 is whole" in told


@pytest.mark.parametrize("batched", ["false", "true"])
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("nan", "is not finite after the forecast of cycle 3, in field 'heat' at x = 0, y = 0"),
        ("raise", "failed in cycle 3, with ArithmeticError: the pond has boiled"),
    ],
)
def test_it_is_replaced_by_a_blend_and_the_others_go_on(pdaf, run, fault, cause, batched):
    def fourth_forecast():
        return np.array([state for start, state, _ in pond.CALLS if start.hour == 3][:6])

    changes = f"model.fault='{fault}'", f"model.batched={batched}"
    pond.CALLS.clear()
    pdaf("run", POND, "--out=unharmed", set=[*FREE, *changes])
    unharmed = fourth_forecast()
    told, found = run([1, 4], *changes, SHARE), fourth_forecast()
    cases = results.summary("out")["replaced_members"]
    assert [(case["cycle"], case["member"]) for case in cases] == [(3, 1), (3, 4)]
    assert_array_equal(found[[0, 2, 3, 5]], unharmed[[0, 2, 3, 5]])
    for case in cases:
        assert len(set(case["from"]) - {1, 4}) == 2
        assert_allclose(found[case["member"]], [0.8, 0.2] @ unharmed[case["from"]], atol=1e-14)
        assert f"warning: member {case['member']} {cause}" in told


def test_each_case_is_in_the_report(run):
    run([1, 4], "model.fault='raise'", SHARE)
    page = html.unescape(write_report(Path("out")).read_text())
    for member in (1, 4):
        assert f"member {member} failed in cycle 3, with ArithmeticError" in page


def test_more_than_the_share_stops_the_run_and_a_larger_one_resumes_it(pdaf, run):
    changes = "model.fault='nan'", "checkpoint.every=1"
    told = run([0, 1, 4], *changes, SHARE, status=1)
    assert "3 of the 6 members failed in cycle 3, but ensemble.replace_share allows 2" in told
    pdaf("run", POND, "--out=out", "--resume", set=[*FREE, *changes, "ensemble.replace_share=0.5"])
    pdaf("run", POND, "--out=out", "--resume", set=[*FREE, *changes, "cycles=6"])
    assert len(results.summary("out")["replaced_members"]) == 3


def test_the_share_is_of_a_whole_cycle_with_its_pauses(run, monkeypatch):
    mishap.spoil_members(monkeypatch, [2, 3], leg=1)
    told = run([0], "model.fault='nan'", "snapshots=30min", SHARE, status=1)
    assert "3 of the 6 members failed in cycle 3" in told


def test_what_it_predicted_before_it_failed_is_replaced_too(run, monkeypatch):
    """The member is huge at a pause, and fails in the leg after it."""
    times = [f"2000-01-01T0{time}" for time in ("0:00", "2:20", "4:00")]
    results.write_table("a.csv", "time,x,y,value,error_std", [(t, 0, 0, 1, 1) for t in times])
    mishap.spoil_members(monkeypatch, [2], after=True)
    sets = "observations={total={files=['a.csv'],quantity='total'}}"
    run([], "model.fault='nan'", "snapshots=30min", sets, SHARE)
    assert len(results.summary("out")["replaced_members"]) == 1
    assert np.abs(results.variables("out/observations.nc")["forecast_mean"]).max() < 20


def test_the_cases_outlast_a_restart(run):
    changes = ["model.fault='nan'", SHARE, "filter.method=etkf"]
    run([4], *changes)
    while attempt(Comm(), POND, "pieces", [*FREE, *changes], "1e-6"):
        pass
    assert results.differences(results.bits("out"), results.bits("pieces")) == []


def test_without_a_failure_the_share_changes_nothing(pdaf, run):
    run([], SHARE, "filter.method=etkf")
    pdaf("run", POND, "--out=plain", set=[*FREE, "filter.method=etkf"])
    assert results.differences(results.bits("out"), results.bits("plain")) == []


def test_the_truth_is_never_replaced(pdaf, toy_model):
    changes = ["truth.fault='nan'", "ensemble.replace_share=0.5"]
    assert "the truth is not finite" in pdaf("run", toy_model, set=changes, status=1).err


@pytest.mark.parametrize(
    ("change", "cure"), [("ensemble.members=6", "0.167 or more"), ("ensemble.members=2", "survive")]
)
def test_a_share_that_allows_no_member_is_refused(run, change, cure):
    assert cure in run([], change, "ensemble.replace_share=0.1", status=2)
