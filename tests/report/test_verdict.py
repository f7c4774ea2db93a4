"""The rules, on made-up scores whose answers can be worked out by hand."""

import re
from dataclasses import replace

import numpy as np
import pytest

from pdaf_drivers import schema
from pdaf_py.filters import METHODS
from pdaf_py.filters.learning.settings import Learning
from pdaf_py.observations.sets import Fate
from pdaf_py.output.report import alarms, words
from pdaf_py.output.report.alarms import Setup, Track
from pdaf_py.output.report.verdict import Score, honesty, skill

LETKF = Setup("letkf", capped=True, localized=True)


def judged(*scores, cycles=10, lost=()):
    finding = skill(scores, True, cycles, lost)
    return finding.tone, finding.headline.replace(words.NBSP, " ")


@pytest.mark.parametrize(
    ("analysis", "tone", "headline"),
    [
        (1.0, "good", "Assimilation helped: it cut the error by 75 %"),
        (0.001, "good", "Assimilation helped: it cut the error by >99 %"),
        (3.2, "fair", "Assimilation helped: it cut the error by 20 %"),
        (3.9, "fair", "Assimilation made no clear difference"),
        (4.1, "fair", "Assimilation made no clear difference"),
        (6.0, "bad", "Assimilation raised the error by 50 %"),
        (50.0, "bad", "Assimilation multiplied the error by 12.5"),
    ],
)
def test_a_twin_is_judged_by_its_analysis_against_the_free_run(analysis, tone, headline):
    fitted = Score("set", "assimilated", 9, 1, 0.1)
    assert judged(fitted, Score("x", "truth", 4, 2, analysis)) == (tone, headline)


def test_harm_to_an_unobserved_field_reaches_the_headline():
    scores = Score("ssh", "truth", 4, 2, 1), Score("u", "truth", 4, 6, 6)
    assert judged(*scores) == ("fair", "Assimilation helped ssh, but harmed u")


def test_a_diverged_filter_is_not_said_to_help():
    assert judged(Score("x", "truth", 5, 2, 2), lost=["x"]) == ("bad", "The filter diverged")


def test_withheld_rows_outweigh_assimilated_ones_of_which_only_the_forecast_counts():
    given, kept = Score("a", "assimilated", 10, 6, 0.1), Score("b", "withheld", 10, 12, 11)
    assert judged(given)[1].endswith("by 40 %")
    assert judged(given, kept)[1] == "Assimilation raised the error by 10 %"


def test_a_single_analysis_is_judged_by_withheld_rows_or_not_at_all():
    assert judged(Score("a", "assimilated", 10, 6, 0.1), cycles=1)[0] == "none"
    assert judged(Score("a", "assimilated", None, 6, 0.1))[0] == "none"
    assert judged(Score("b", "withheld", None, 5, 4), cycles=1) == (
        "good", "Assimilation helped: it cut the error by 20 %",
    )  # fmt: skip


@pytest.mark.parametrize("value", [None, 0.0])
def test_null_and_zero_scores_give_no_verdict(value):
    score = Score("x", "truth", value, value, value, value)
    assert judged(score)[0] == honesty([score]).tone == "none"


@pytest.mark.parametrize(
    ("spread", "size"), [(1.3, "too small"), (1.5, "honest"), (2.7, "honest"), (2.9, "too large")]
)
def test_the_spread_is_set_against_the_forecast_error(spread, size):
    assert honesty([Score("x", "truth", 9, 2, 1, spread)]).headline == f"The spread is {size}"


def track(error, spread, free=5.0, error_std=0.0):
    error = np.repeat(np.array(error, dtype=float), 10)
    spread = np.full(len(error), spread)
    return Track("x", error, spread, np.hypot(spread, error_std), np.full(len(error), free))


@pytest.mark.parametrize(
    ("case", "diverged", "collapsed"),
    [
        (track([3, 0.2, 0.2, 0.2], 0.2), False, False),
        (track([0.02, 0.2, 0.2, 0.2], 0.2), False, False),
        (track([0.2, 4, 0.2, 0.2], 0.2), False, False),
        (track([0.2, 0.2, 0.2, 1.5], 0.2), True, True),
        (track([4, 4, 4, 4], 1.0), True, False),
        (track([1, 2, 8, 30], 30.0), True, False),
        (track([4, 3, 2, 1], 0.1), False, True),
        (track([1, 1, 1, 1], 0.05, error_std=1.0), False, False),
        (track([0.2, 0.2, 4, np.nan], 0.2), True, True),
        (track([np.nan], 0.2), False, False),
    ],
    ids=[
        "converges", "starts on the truth", "recovers", "loses the truth", "never finds it",
        "blows up", "overconfident", "noisy observations", "ends in a gap", "no scores",
    ],
)  # fmt: skip
def test_divergence_and_collapse(case, diverged, collapsed):
    assert (alarms.has_diverged(case), alarms.has_collapsed(case)) == (diverged, collapsed)


def test_a_free_run_that_ends_near_the_truth_by_luck_shows_no_divergence():
    error, free = np.repeat([0.1, 1, 1, 1], 10), np.repeat([0.1, 3, 2, 0.3], 10)
    assert not alarms.has_diverged(Track("x", error, np.ones(40), np.ones(40), free))


@pytest.mark.parametrize(
    ("errors", "diverged"),
    [([0.5, 0.5, 5, 5], True), ([0.2, 1, 1, 1], False), ([0.5] * 6 + [0.1, 9.9], False)],
    ids=["as lost as the free run", "grown but useful", "swings through zero"],
)
def test_a_filter_without_a_spread_is_set_against_the_free_run(errors, diverged):
    case = track(errors, np.nan)
    assert (alarms.has_diverged(case), alarms.has_collapsed(case)) == (diverged, False)


def test_a_moderate_ratio_that_changes_sides_may_be_chance():
    assert alarms.may_be_chance(1.6, track([0.2, 1.5, 0.4, 0.4], 1.0))
    assert not alarms.may_be_chance(1.6, track([0.6] * 4, 1.0))
    assert not alarms.may_be_chance(0.2, track([0.5, 4, 6, 9], 1.0))


def test_one_state_gains_nothing_by_averaging():
    assert skill([Score("x", "truth", 4, 3.5, 3.2)], True, 10, (), single=True).tone == "good"


@pytest.mark.parametrize(("method", "spreads"), [("kalman", (0.1, 30.0)), ("adaptive", (np.nan,))])
def test_one_state_is_told_only_of_its_own_settings(method, spreads):
    setup = Setup(method, single=True, tuned=("gain",) * (method == "adaptive"))
    cures = [cure for s in spreads for cure in alarms.divergence([track([1, 30], s)], setup).cures]
    if method == "kalman":
        cures.append(alarms.retuning(0.5, track([1], 0.5), setup))
    named = set(re.findall(r"`(?:filter|ensemble)\.(\w+)", " ".join(cures)))
    assert len(named) >= 3
    assert named <= {*schema.keywords(METHODS[method]), *schema.keywords(Learning)}


@pytest.mark.parametrize(
    ("method", "spread", "wanted"),
    [
        ("ukf", 0.1, "model_covariance"),
        ("lukf", 0.1, "model_covariance"),
        ("lukf", np.nan, "model_covariance"),
        ("enodkf", np.nan, "span"),
    ],
)
def test_the_cures_of_the_unscented_and_on_demand_filters_are_their_own(method, spread, wanted):
    setup, kind = Setup(method, single=True, confined=method == "lukf"), METHODS[method]
    found = [rule([track([1, 6], spread)], setup) for rule in (alarms.divergence, alarms.collapse)]
    cures = " ".join(cure for alarm in found if alarm for cure in alarm.cures)
    named = set(re.findall(r"`filter\.(\w+)", cures))
    assert wanted in named
    assert named <= {*schema.keywords(kind), *kind.scope_keys, *schema.keywords(Learning)}


@pytest.mark.parametrize(("error", "diverged"), [(4, False), (6, True)])
def test_a_confined_filter_has_diverged_only_if_it_is_worse_than_the_free_run(error, diverged):
    case = track([1, error], 0.5)
    assert alarms.has_diverged(case)
    assert alarms.has_diverged(replace(case, confined=True)) == diverged


def test_a_tuned_inflation_is_not_to_be_changed_by_hand():
    assert "Try" not in alarms.retuning(0.5, track([1], 0.5), Setup("letkf", tuned=("inflation",)))


def test_a_filter_that_was_still_settling_is_not_told_to_inflate():
    assert "`burn_in`" in alarms.retuning(0.3, track([4, 2, 1, 0.5], 0.5), LETKF)
    assert "larger `filter.inflation`" in alarms.retuning(0.5, track([1], 0.5), LETKF)


@pytest.mark.parametrize(
    ("used", "rejected", "twin", "told"),
    [
        (10, {"other_quantity": 900, "outside_period": 900, "duplicate": 900}, False, None),
        (10, {"thinned": 900}, False, None),
        (75, {"land": 25}, False, None),
        (40, {"land": 60}, True, None),
        (40, {"land": 60, "outside_period": 900}, False, "60 of 100 rows"),
        (0, {"other_quantity": 7}, False, "observations.sst.quantity"),
        (1, {"a_later_reason": 7}, False, "a_later_reason"),
        (0, {}, False, None),
    ],
)
def test_only_rejections_that_lose_wanted_rows_are_alarming(used, rejected, twin, told):
    alarm = alarms.rejections("sst", used, rejected, twin, LETKF)
    assert told in " ".join([alarm.text, *alarm.cures]) if told else alarm is None


def test_the_cures_name_real_settings_and_every_fate_has_one():
    assert set(alarms.REASONS) == {fate.name.lower() for fate in Fate if fate > Fate.VERIFIED}
    found = [alarms.rejections("NAME", 0, {why: 1}, False, LETKF) for why in alarms.REASONS]
    for setup in (LETKF, Setup("etkf")):
        found += [alarms.divergence([track([1, 30], spread)], setup) for spread in (0.1, 30.0)]
    named = set(re.findall(r"`(\w+\.[\w.]+)", " ".join(c for alarm in found for c in alarm.cures)))
    real = {f"filter.{key}" for key in ("method", *schema.keywords(METHODS["letkf"]))}
    real |= {f"observations.NAME.{key}" for key in schema.SetSettings.model_fields}
    real |= {f"ensemble.{key}" for key in schema.EnsembleSettings.model_fields}
    assert len(named) >= 8
    assert named <= real
