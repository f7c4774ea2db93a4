"""The keys of the adaptive filter and of tuning: refused with a cure, stored, and dropped."""

import tomllib
from pathlib import Path

import pytest

import results
from dense_pond import MODES

POND = Path(results.__file__).with_name("pond.toml")
LETKF = "filter={method='letkf', radius=30}; ensemble.members=3; "
SAMPLES = "filter={method='adaptive', samples=2}; "
OCEAN = "model={name='ocean', cells=[4, 4]}; observations={ssh={quantity='ssh', error_std=1}}; "
REFUSED = {
    "filter.lenght=3": "filter.lenght is not a setting here. Did you mean 'length'?",
    "filter.markow=true": "filter.markow is not a setting here. Did you mean 'markov'?",
    "filter={method='adaptive'}": "filter.length is missing. Give the distance",
    "filter.length=0": "filter.length must be above 0",
    "filter.length=35mi": "filter.length is '35mi'. Give a number of km",
    "filter.correlation=gaussian": "filter.correlation 'gaussian' is unknown. ",
    "filter.radius=3": "filter.radius has no effect on the method adaptive. Leave it out",
    "ensemble.members=3": "ensemble has no effect on the method adaptive",
    "filter.tune=gain": "filter.tune is 'gain', but must be a list",
    "filter.tune=['gian']": "which this method cannot tune. Did you mean 'gain'?",
    "filter.tune=['gain', 'gain']": "Give each name once",
    "filter.tune=['weights']": "filter.tune has 'weights', which needs samples",
    "filter.tune=['elements', 'gain']": "'elements', which needs to be the only name",
    "filter.tune=[]; filter.polyak=true": "filter.polyak has no effect while nothing is tuned",
    "filter.tune_step=0": "filter.tune_step must be above 0",
    "filter.tune_probe=11": "filter.tune_probe must be above 0 and at most 10",
    "filter.gradient=adjiont": "filter.gradient 'adjiont' is unknown. Did you mean 'adjoint'?",
    "filter.gradient=adjoint; model.name=toy": "gives no `tangent`. Use 'spsa'",
    "filter.gradient=adjoint; snapshots=10min": "snapshots pauses the forecast",
    "filter.mixture=1": "filter.mixture must be from 0 to below 1, not 1.0. For the samples alone",
    "filter.samples=46": "filter.samples is 46, but the state has only 45 values. Lower it",
    "filter.sampling=onlin": "filter.sampling 'onlin' is unknown. Did you mean 'online'?",
    "filter.bias=-1": "filter.bias must be 0 or more",
    "filter.perturbation=0": "filter.perturbation is 0. Give a share above 0",
    "filter.perturbation={total=1}": "filter.perturbation has 'total', which it cannot take",
    "filter.forecast_std=0.3": "filter.forecast_std is 0.3, but must give the size of one field",
    "filter.forecast_std={flow=1}": "filter.forecast_std has 'flow', which it cannot take",
    "filter.model_error_modes=2": "has no effect without filter.model_error",
    "filter.profile=uper": "filter.profile 'uper' is unknown. Did you mean 'upper'?",
    "filter.profile={heat=1}": "Give a name, or a list of tables",
    "filter.profile=[{flow=1}]": "filter.profile has 'flow' in its mode 1",
    "filter.profile=[{heat=[1]}]": "heat as [1] in its mode 1. Give a number, or a list of 2",
    "filter.profile=[{heat=1}, {total=true}]": "total as True in its mode 2. Give a number.",
    "filter.profile=[{heat=1}, {heat=-1}]": "filter.profile adds up to zero",
    "filter.profile=upper; filter.samples=2": "filter.samples has no effect on this profile",
    "filter.profile=upper; filter.perturbation=1": "has no effect while nothing is sampled",
    "filter.profile=upper; filter.mixture=0.5": "filter.forecast_std is missing",
    "filter.balance=false; model.name=toy": "filter.balance has no effect on a model without",
    SAMPLES + "filter.profile=upper": "filter.profile has no effect without filter.length",
    SAMPLES + "filter.sampling=riccati": "filter.sampling 'riccati' acts on a profile",
    SAMPLES + "filter.tune=['length']": "filter.tune has 'length', which needs filter.length",
    LETKF + "filter.tune=['gain']": "cannot tune. Choose from: inflation, radius",
    LETKF + "filter.bias=3": "filter.bias is 3, but its directions start from the 3 members",
    "truth.nois=1": "truth.nois is not a setting here. Did you mean 'noise'?",
    "truth.name=toy": "truth.name cannot be set",
    OCEAN + "truth.cells=[4, 5]": "truth changes the model's grid",
    "filter.samples=20; filter.perturbation={flow=1}": "moves 14 values of the state, too few",
    OCEAN + "truth.land='#. ..'": "truth moves the model's land",
}


@pytest.mark.parametrize("changes", REFUSED)
def test_a_bad_setting_is_named_with_its_cure(pdaf, toy_model, changes):
    told = pdaf("run", POND, "--out", "out", set=changes.split("; "), status=2).err
    assert REFUSED[changes] in told and told.count("\n") == 1
    assert not Path("out").exists()


def test_samples_that_blow_up_name_their_size_as_the_cure(pdaf, toy_model):
    told = pdaf("run", POND, set=["model.fault='nan'", "filter.perturbation=1e7"], status=1).err
    assert "the offline sampling is not finite" in told and "a smaller filter.perturbation" in told


@pytest.mark.parametrize(
    ("changes", "keys"),
    [
        (
            ["truth.spiral=true"],
            {"length": "35000m", "profile": MODES, "mixture": 0.3, "forecast_std": {"total": 0.7}}
            | {"perturbation": {"heat": 1}, "tune": ["length", "gain"], "polyak": True},
        ),
        ([], {"samples": 2, "forecast_std": {"flow": 0.2}, "tune": [], "error_length": "20km"}),
        ([], {"method": "kalman", "initial_covariance": 0.2, "markov": True}),
        (["ensemble.members=3"], {"method": "letkf", "radius": 30, "tune": ["radius"], "bias": 1}),
    ],
)
def test_the_stored_settings_run_again_to_the_same_bits(pdaf, run_pond, changes, keys):
    first = run_pond("cycles=3", *changes, **keys)
    pdaf("run", "out/settings.toml", "--out", "again")
    assert results.differences(first.bits, results.bits("again")) == []
    assert Path("again/settings.toml").read_text() == Path("out/settings.toml").read_text()


def test_another_method_drops_what_it_cannot_use_with_a_notice_and_keeps_the_rest(pdaf, run_pond):
    def switch(folder, *changes):
        told = pdaf("run", "out/settings.toml", "--out", folder, set=changes)
        return told.out + told.err, tomllib.loads(Path(folder, "settings.toml").read_text())

    keys = {"radius": 30, "tune": ["inflation", "radius"], "polyak": True, "markov": True}
    run_pond("cycles=1", "ensemble.members=3", method="letkf", **keys)
    told, stored = switch("global", "filter.method=etkf")
    assert "filter.radius is dropped" in told and "'radius' in filter.tune is dropped" in told
    assert (stored["filter"]["tune"], stored["filter"]["polyak"]) == (["inflation"], True)

    told, stored = switch("single", "filter.method=adaptive", "filter.samples=1")
    assert "ensemble is dropped" in told and "filter.tune is dropped" in told
    assert (stored["filter"]["tune"], stored["filter"]["markov"]) == (["gain"], True)

    told, _ = switch("whole", "filter={method='adaptive', samples=1}")
    assert "ensemble is dropped" in told

    run_pond("cycles=1", length=35, perturbation=0.3, markov=True)
    told, _ = switch("exact", "filter.method=kalman", "filter.initial_covariance=1")
    assert "filter.perturbation is dropped" in told
    told, stored = switch("free", "filter.method=none", "ensemble.members=3")
    assert all(f"filter.{key} is dropped" in told for key in ("length", "perturbation", "markov"))
    assert stored["filter"] == {"method": "none"}
