"""Forecasts from the analyses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import results
from attempts import POND, TANK
from pond import DIAGNOSIS, STEPPED, dynamics

ETKF = ["ensemble.members=5", "forecast.leads=['1h', '150min']"]


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def test_each_lead_is_the_models_forecast_from_an_earlier_analysis(run_pond):
    run = run_pond(*ETKF, "cycles=7", "burn_in=4", method="etkf")
    assert run.summary["forward_runs_per_cycle"] == 5
    of_total = run.network["quantity"] == "total"
    leads = run.summary["observations"]["total"]["leads"]
    for number, (steps, scores) in enumerate(zip((1, 3), leads, strict=True), 1):
        starts = run.analysis[:-steps]
        ahead = starts[:, :STEPPED] @ (DIAGNOSIS @ np.linalg.matrix_power(dynamics(), steps)).T
        assert_allclose(run.vectors(f"lead{number}")[steps:], ahead, atol=1e-12)
        assert np.isnan(run.maps[f"heat_lead{number}"][:steps]).all()
        rivals = {"forecast": ahead, "persistence": starts, "free": run.vectors("free")}
        for name, states in rivals.items():
            errors = run.observed[-3:] - states[-3:] @ run.operator.T
            assert scores["rmse"][name] == pytest.approx(rms(errors[:, of_total]))
        assert (scores["reached"], scores["rows"]) == (3600 * steps, 3 * of_total.sum())


def test_forecasts_change_nothing_else_and_may_be_sparse(run_pond):
    without = run_pond(ETKF[0], method="enkf")
    run = run_pond(*ETKF, "forecast.every=2", method="enkf")
    assert (run.analysis == without.analysis).all()
    assert run.vectors("lead1").any(axis=1).tolist() == [False, False, True, False, True]


def test_with_drifts_the_first_lead_is_the_filters_own_forecast(run_pond):
    keys = {"initial_covariance": 0.3, "markov": True, "bias": 1, "sampling_cycles": 2}
    run = run_pond(ETKF[1], "truth.drivers.spring=1", method="kalman", **keys)
    assert run.tuned("bias").any() and run.tuned("markov").any()
    assert_allclose(run.vectors("lead1")[1:], run.forecast[1:], atol=1e-12)
    own, first = run.rows["set"] == "heat", run.summary["observations"]["heat"]["leads"][0]
    errors = (run.rows["value"] - run.rows["forecast_mean"])[
        own & run.used & (run.rows["cycle"] > 1)
    ]
    assert first["rmse"]["forecast"] == pytest.approx(rms(errors))


def test_an_estimated_offset_decays_in_the_forecast(pdaf, toy_model):
    changes = [*ETKF, "filter.method=etkf", "truth.drivers.inflow=3", "cycles=2"]
    changes += ["drivers.inflow={std=2, time='2h', estimate=true}"]
    pdaf(
        "run", TANK, "--out", "o", set=[*changes, "observations.g={quantity='level', error_std=1}"]
    )
    found = results.variables("o/analysis.nc")
    offset = found["scores/drivers/inflow/mean"][0] - 1
    assert_allclose(found["level_lead1"][1] - found["level_mean"][0], 1 + offset * np.exp(-0.25))


def test_a_lead_past_the_end_gets_a_notice(pdaf, toy_model):
    told = pdaf("check", POND, set=["forecast.leads=['4h', '5h']"]).out
    assert "the lead of 18000 s" in told and "14400" not in told


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["forecast.leads=['2h', '1h']"], "forecast.leads must rise"),
        (["forecast.leads=['1h']", "filter.method=none", ETKF[0]], "forecast has no effect"),
    ],
)
def test_refusals(pdaf, toy_model, changes, message):
    assert message in pdaf("check", POND, set=changes, status=2).err
