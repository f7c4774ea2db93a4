"""The studies `ocean-gain` and `self-tuning`, given made-up runs whose verdicts are known.

Their real runs are too long for this suite: `.ci/run` has the quick ones.
"""

import tomllib

import numpy as np
import pytest

from pdaf_drivers.studies.ocean_gain import ocean_gain
from pdaf_drivers.studies.self_tuning import self_tuning


def judged(study, outcome):
    def run(cases, large=False):
        return {
            name: outcome(case.experiment, tomllib.loads("\n".join(case.changes)))
            for name, case in cases.items()
        }

    return study(False, run)


def ocean(sampled, tuned):
    """Every error is 10 cm, times these factors for a sampled profile and for a tuned gain."""

    def outcome(experiment, settings):
        keys = settings.get("filter", {})
        error = (
            0.1 * sampled ** (keys.get("profile") == "sampled") * tuned ** bool(keys.get("tune"))
        )
        measured = {
            f"fields/{field}/rmse_{stage}": [9.0] * 4 + [size] * 8
            for field in ("ssh", "u", "v", "top u")
            for stage, size in (("free", 0.3), ("forecast", error), ("analysis", error / 2))
        }
        learnt = {"tuned/gain_1": [1.0] * 12, "tuned/markov": [0.0] * 12, "profile": [1.0] * 4}
        last = {"gain_1": 1.0, "markov": 0.0}
        return {
            "burn_in": 4,
            "forward_runs_per_cycle": 1,
            "tuned": last,
            "measured": measured | learnt,
        }

    return {claim.claim.split(":")[0]: claim for claim in judged(ocean_gain, outcome)}


def test_the_oceans_errors_are_in_cm_and_leave_out_the_first_cycles():
    claims = ocean(0.7, 0.8)
    expected = {"free run": 30, "CHF": 10, "MIF": 10, "ACHF": 8, "PEF": 7, "APEF": 5.6, "LETKF": 10}
    assert claims["2012, section VII"].details["errors"] == pytest.approx(expected)
    assert claims["2012, section VII"].holds and claims["2012, Table V"].holds
    assert not claims["Markov innovation, Table I"].holds


@pytest.mark.parametrize(
    ("sampled", "tuned", "told"), [(1.1, 0.8, "PEF is not below CHF"), (0.7, 1.0, "ACHF is not")]
)
def test_filters_out_of_the_papers_order_are_named(sampled, tuned, told):
    claims = ocean(sampled, tuned)
    assert not claims["2012, section VII"].holds and told in claims["2012, section VII"].diagnosis
    assert claims["2012, Table IV"].holds == (tuned < 1)


@pytest.mark.parametrize(("left", "holds"), [(0.05, True), (0.7, False)])
def test_tuning_is_judged_by_what_it_leaves_of_a_bad_starts_error(left, holds):
    best = {"lorenz96": 13.0, "tec": 880.0, "ocean-demo": 175.0}

    def outcome(experiment, settings):
        keys = settings["filter"]
        off = np.log(keys["radius"] / best[experiment]) * left ** bool(keys.get("tune"))
        radius, errors = best[experiment] * np.exp(off), [9.0] * 4 + [1 + abs(off)] * 2
        cycles = settings.get("cycles", 6)
        return {
            "rmse": {"x": {"analysis": errors[-1]}},
            "tuned": {"inflation": 1.1, "radius": radius},
            "measured": {"tuned/radius": [radius] * cycles, "tuned/inflation": [1.1] * cycles}
            | {f"{where}/rmse_forecast": errors for where in ("fields/ssh", "observations/tec")},
        }

    claims = judged(self_tuning, outcome)
    assert [claim.holds for claim in claims] == [holds] * 8
    assert [claim.details["closed"] for claim in claims[4:]] == pytest.approx([1 - left] * 4)
    assert max(claims[0].details["ratios"]) == pytest.approx(1 + left * np.log(60 / 13))
