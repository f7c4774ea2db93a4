"""Bad settings and a wrong --out end with status 2 and one line, and nothing is lost."""

from pathlib import Path

import pytest

import results
from pdaf_drivers.settings import bundled_experiments

SHORT = ["cycles=2"]


@pytest.mark.parametrize("command", ["run", "check"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("filter.inflaton=1.1", "filter.inflaton is not a setting here. Did you mean 'inflation'?"),
        ("cycle=3", "Did you mean 'cycles'?"),
        ("model.forcin=3", "Did you mean 'forcing'?"),
        ("observations.x.eror_std=3", "Did you mean 'error_std'?"),
        ("observations.x.error_std=0", "observations.x.error_std is 0"),
        ("observations.x.quantity=y", "not a field of the model"),
        ("observations.x.files=['none*.csv']", "found no file 'none*.csv'"),
        ("observations.x.files=a.csv", "must be a list"),
        ("observations.x.source=web", "has no effect"),
        ("ensemble.members=1", "ensemble.members is 1"),
        ("ensemble=3", "must be a table"),
        ("filter.method=lektf", "Did you mean 'letkf'?"),
        ("filter={method='etkf', radius=3}", "filter.radius has no effect on the method etkf"),
        ("filter.radius=100km", "in the units of the grid"),
        ("filter.inflation=-1", "filter.inflation must be above 0"),
        ("filter.inflation=nan", "filter.inflation is nan"),
        ("model.name=lorenz69", "Did you mean 'lorenz96'?"),
        ("model.size=2", "model.size must be at least 4"),
        ("start=yesterday", "ISO time"),
        ("interval=2 weeks", "min, h, d or y"),
        ("output.fields=['x_meen']", "Did you mean 'x_mean'?"),
        ("cycles", "must be KEY=VALUE"),
    ],
)
def test_a_bad_setting_is_named_with_its_cure(pdaf, command, change, message):
    told = pdaf(command, "lorenz96", set=[change], status=2).err
    assert message in told and told.count("\n") == 1
    assert list(Path().rglob("*")) == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cycles = 3\n[model\n", "line 2"),
        ("format = 2\n", "Upgrade pdaf-py"),
        ("", "model is missing"),
    ],
)
def test_a_bad_experiment_file_is_named(pdaf, text, message):
    Path("mine.toml").write_text(text)
    told = pdaf("run", "mine.toml", status=2).err
    assert "mine.toml" in told and message in told


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_experiment_file_saved_on_windows_is_read(pdaf, encoding):
    text = bundled_experiments()["lorenz63"].read_text()
    Path("mine.toml").write_text(text, encoding, newline="\r\n")
    assert pdaf("check", "mine.toml").out == pdaf("check", "lorenz63", set=["name=mine"]).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "lorenz69"], "Did you mean 'lorenz96'?"),
        (["run", "absent.toml"], "absent.toml"),
        (["run", "lorenz96", "--member-groups", "2"], "between 1 and the number of ranks"),
        (["run", "lorenz96", "--ouput", "x"], "--ouput"),
        (["run", "tec", "--data", "."], "CDDIS"),
        (["study", "lorenz", "--out", "out"], "lorenz-benchmarks"),
    ],
)
def test_bad_arguments_are_refused(pdaf, arguments, message):
    assert message in pdaf(*arguments, status=2).err


def test_results_are_replaced_only_if_asked_and_other_files_stay(pdaf):
    pdaf("run", "lorenz63", "--out", "out", set=SHORT)
    Path("out/notes.txt").write_text("mine")
    assert "--overwrite" in pdaf("run", "lorenz63", "--out", "out", status=2).err
    assert results.summary("out")["cycles"] == 2
    pdaf("run", "lorenz63", "--out", "out", "--overwrite", set=["cycles=3"])
    assert results.summary("out")["cycles"] == 3
    assert {path.name for path in Path("out").iterdir()} == {
        "analysis.nc", "observations.nc", "settings.toml", "summary.json", "checkpoint",
        "notes.txt",
    }  # fmt: skip


def test_a_run_that_fails_leaves_the_earlier_results(pdaf):
    pdaf("run", "lorenz63", "--out", "out", set=SHORT)
    before = results.bits("out")
    told = pdaf("run", "lorenz63", "--out=out", "--overwrite", set=["model.dt=0.5"], status=1).err
    assert "shorter time step" in told
    assert results.bits("out") == before


def test_an_input_is_never_replaced(pdaf):
    pdaf("run", "lorenz63", "--out", "out", set=SHORT)
    told = pdaf("run", "out/settings.toml", "--out", "out", "--overwrite", status=2).err
    assert "would replace the input" in told


@pytest.mark.parametrize("name", ["out", "out/analysis.nc"])
def test_a_file_that_no_run_wrote_is_never_replaced(pdaf, name):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("mine")
    pdaf("run", "lorenz63", "--out", "out", "--overwrite", set=SHORT, status=2)
    assert Path(name).read_text() == "mine"
