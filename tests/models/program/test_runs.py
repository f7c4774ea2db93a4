"""An executable in whole runs. `moody.py` fails on any restart file of the wrong time."""

import json
from pathlib import Path

import numpy as np
import pytest

import results
import smoke
from pdaf_py import AssimilationWarning


@pytest.fixture
def case(tmp_path):
    return tmp_path / 'it\'s a "case" {seed} [1] $HOME; *'


def run(pdaf, case, *changes, options=(), status=0, out="out"):
    return pdaf("run", case / "a.toml", "--out", case / out, *options, set=changes, status=status)


def stored(case, out="out"):
    return results.variables(case / out / "analysis.nc")


def test_a_program_gives_the_analysis_of_the_same_model_in_python(pdaf, case):
    """There the tendency is a field that no row updates. Here it is only in the restart files."""
    smoke.write_case(case)
    both = ["drivers.wind.std=0.5", "filter={method='letkf', radius='5km'}"]
    both += ["output.fields=['smoke_mean', 'smoke_spread', 'smoke_truth']"]
    model = f"model={{name='{smoke.__file__}:in_python', record='first'}}"
    only = "filter.updates={smoke=['smoke']}", "observations.smoke.quantity=smoke"
    run(pdaf, case, *both, model, "truth={}", *only, out="python")
    smoke.write_case(case, states=[*map(json.loads, Path("first").read_text().splitlines())])
    given = {path: path.read_bytes() for path in case.glob("first states/*")}
    run(pdaf, case, *both, "model.at_once=2")

    expected, found = stored(case, "python"), stored(case)
    for name in ("smoke_mean", "smoke_spread", "smoke_truth"):
        np.testing.assert_array_equal(found[name], expected[name])
    assert given == {path: path.read_bytes() for path in given}
    last = [results.variables(path) for path in case.glob("out/runs/analysed/*/restart.nc")]
    np.testing.assert_allclose(np.mean([own["smoke"] for own in last], 0), found["smoke_mean"][-1])
    assert sorted(own["mark"] for own in last) == [2, 102, 202]
    seeds = {(name, cycle): seed for name, cycle, _, _, seed in smoke.calls(case)}
    assert seeds.pop(("free", 1)) == seeds.pop(("free", 2)) == 0
    assert len(set(seeds.values()) - {0}) == 8


def test_a_run_survives_members_that_fail_in_every_way_and_names_them(pdaf, case, ended):
    causes = {
        "crash": "exit status 3",
        "hang": "time-out of 2 s",
        "signal": "signal 9",
        "nan": "NaN, infinity or a fill value in 1 cells of smoke",
        "idle": "stale: restart.nc is left from before",
        "copy": "stale: restart.nc is an unchanged copy",
        "early": "went from 2000-01-01T00:00:00 to 2000-01-01T00:03:00",
        "gone": "wrote no restart.nc",
        "cut": "cannot be used",
    }
    smoke.write_case(case, 11)
    plans = [f"member-{i:03}:1:1:{mishap}" for i, mishap in enumerate(causes)]
    run(pdaf, case, smoke.command(*plans), "model.timeout=2s", "ensemble.replace_share=0.9")

    marks = {name: mark for name, cycle, _, mark, _ in smoke.calls(case) if cycle == 2}
    cases = results.summary(case / "out")["replaced_members"]
    for member, (replaced, cause) in enumerate(zip(cases, causes.values(), strict=True)):
        log = case.resolve() / f"out/runs/member-{member:03}.failed/pdaf-py.log"
        assert cause in replaced["cause"] and str(log) in replaced["cause"] and log.is_file()
        assert marks[f"member-{member:03}"] == 100 * replaced["from"][0] + 1
    assert (marks["truth"], marks["free"]) == (901, 1)
    hanging = (case / "hanging").read_text().split()
    assert len(hanging) == 2 and all(map(ended, hanging))


def test_a_retry_and_a_resumed_run_equal_an_unbroken_one(pdaf, case):
    smoke.write_case(case, 2)
    changes = ["cycles=3", "checkpoint.every=2", smoke.command("member-001:2:1:crash")]
    run(pdaf, case, *changes[:2], out="unbroken")
    (case / "truth:3").touch()
    with pytest.warns(AssimilationWarning, match="is tried again .* exit status 3"):
        told = run(pdaf, case, *changes, "model.retries=1", status=1).err
    assert "the truth failed in cycle 3: the program ended with exit status 3, in attempt 2" in told
    assert 'truth.failed/pdaf-py.log, ends: "the first line | the last line"' in told
    (case / "truth:3").unlink()
    (case / "out").rename(case / "moved")
    pdaf("job", case / "a.toml", "--out", case / "moved", set=[*changes, "model.timeout=1h"])
    run(pdaf, case, *changes, "model.timeout=1h", options=["--resume"], out="moved")
    assert not results.differences(*(results.bits(case / out) for out in ("unbroken", "moved")))


@pytest.mark.parametrize(
    ("changes", "others"),
    [
        (["filter.incremental=2", "snapshots=2min", "forecast.leads=['4min']"], "forecast"),
        (["filter.tune=['inflation']", "filter.inflation=1.1"], "trial"),
        (["filter={method='enodkf', radius=5000, span='2min'}", "drivers.wind.std=1"], "trial"),
    ],
)
def test_further_runs_and_legs_get_files_of_their_time_and_leave_few(pdaf, case, changes, others):
    smoke.write_case(case, 2)
    run(pdaf, case, *changes)
    made = smoke.calls(case)
    assert any(name.startswith(others) for name, *_ in made)
    assert all((mark >= 900) == (name == "truth") for name, _, _, mark, _ in made)
    assert {path.name for path in case.glob("out/runs/kept/*/*")} == {"20000101T000800"}


def test_a_filters_own_forecast_must_fit_the_time_step(pdaf, case):
    smoke.write_case(case, 2)
    changes = "filter={method='enodkf', radius=5000, span=90}", "drivers.wind.std=1"
    assert (
        "90 s, which is no multiple"
        in run(pdaf, case, *changes, "model.time_step=60", status=2).err
    )


def test_members_run_at_once_even_if_a_round_holds_only_one(pdaf, case, monkeypatch):
    monkeypatch.setattr("pdaf_py.parallel.layout.ROUND_BYTES", 1)
    smoke.write_case(case)
    meeting = smoke.command(*(f"member-00{i}:1:1:meet" for i in range(3)))
    scratch = f"model.folder='{case.with_name('scratch')}'"
    run(pdaf, case, meeting, "cycles=1", "model.at_once=3", "model.timeout=20", scratch)
    assert len(list(case.parent.glob("scratch/out-*/member-*/pdaf-py.log"))) == 3


def test_check_tries_a_program_and_leaves_only_a_run_that_failed(pdaf, case):
    smoke.write_case(case, 2)
    ours = set(Path().iterdir())
    case.joinpath("free:1").touch()  # the forecasts of other lengths fail, which is no fault
    assert "repeats itself  ok" in pdaf("check", case / "a.toml").out
    assert set(Path().iterdir()) == ours
    told = pdaf("check", case / "a.toml", set=[smoke.command("member-000:1:1:nan")], status=1).err
    (log,) = Path.cwd().glob("pdaf-py-check-*/member-000.failed/pdaf-py.log")
    assert str(log) in told


def test_a_folder_gets_its_links_copies_templates_and_carried_files(pdaf, case):
    smoke.write_case(case, 2)
    (case / "forcing").mkdir()
    (case / "ice").write_text("first\n")
    (case / "job.sh").write_text('cat - forcing/* ice > "$1"; cat "$1"; shift; exec "$@"')
    (case / "forcing/wind").write_text("linked\n")
    (case / "a.nml.template").write_bytes(b"\xe9 {end:%M} {steps} {member:02d} ${x} {{y}} {}\r\n")
    words = smoke.command().replace("[", '["sh", "job.sh", "ice_{end:%M}", ', 1)
    keys = ["links=['forcing']", "copies=['ice']", "templates=['a.nml.template']", "stdin=a.nml"]
    keys += ["carry={ice='ice_*'}", "time_step=1min"]
    text = (case / "a.toml").read_text() + "".join(f"\n{key}" for key in keys[:3])
    (case / "a.toml").write_text(text)
    run(pdaf, case, words, *(f"model.{key}" for key in keys[3:]))
    lines = b"\xe9 %s 4 01 ${x} {y} {}\r\nlinked\n"
    carried = (case / "out/runs/analysed/member-001/ice").read_bytes()
    assert carried == lines % b"08" + lines % b"04" + b"first\n"
    assert (case / "ice").read_text() == "first\n"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["ensemble.members=4"], "ensemble.members is 4, but the model has only 3 first files"),
        (["model.restarts=['*/first states/0.nc']", "model.environment={}"], "only 1 first file,"),
        (["truth={}"], "the truth needs one first file of its own"),
        (["start=2001-01-01"], "Set start = 2000-01-01T00:00:00Z"),
        (["spin_up={length='1d', climatology='1d', every='1h'}"], "spin_up does not work"),
        (["model.time_step=7"], "240 s, which is no multiple of the time step"),
        (["model.command=['nothing -x', '{wind}']"], "Each argument is an item of its own"),
        (["model.command=['truth.nc', '{wind}']"], "not executable"),
        (["model.command=['true', '{wnid}']"], "Did you mean {wind}?"),
        (["model.command=['true', '{wind:d}']"], "whose format is wrong"),
        (["model.command=['true']"], "parameters has 'wind', which has no effect"),
        (["model.restart_in=../restart.nc"], "must name a file within the folder"),
        (["model.links=['*/truth.nc']", "model.restart_out=t*"], "never a link"),
        (["model.clock=tiem"], "Did you mean 'time'"),
        (["model.mask=land"], "`mask` names 'land'"),
        (["model.lower={smog=0}"], "lower has 'smog'"),
    ],
)
def test_bad_settings_are_refused_before_any_program_runs(pdaf, case, changes, message):
    smoke.write_case(case)
    assert message in run(pdaf, case, *changes, status=2).err
    assert not (case / "calls").exists() and not (case / "out").exists()


def test_the_folders_never_replace_what_is_the_users(pdaf, case):
    smoke.write_case(case)
    smoke.write_restart(own := case / "out/runs/old/truth.nc", smoke.X)
    assert "Move it away" in run(pdaf, case, status=2).err
    given = "truth.restarts=['*/out/runs/old/truth.nc']"
    assert "would replace the input" in run(pdaf, case, given, status=2).err
    assert own.is_file()


def test_a_run_spares_a_linked_namesake_of_its_restart_and_the_users_folders(pdaf, case):
    smoke.write_case(case, 2)
    smoke.write_restart(linked := case / "earlier/at 04.nc", smoke.X)
    smoke.write_restart(saved := case / "out/runs/analysed-1/restart.nc", smoke.X)
    for name in (".pdaf-py", "member-007.failed/log"):
        (case / "out/runs" / name).parent.mkdir(exist_ok=True)
        (case / "out/runs" / name).touch()
    held = linked.read_bytes()
    script = 'cp "$HERE/later.nc" "at {end:%M}.nc" # {wind}'
    smoke.write_restart(case / "later.nc", smoke.X**2)
    changes = [f"model.command={json.dumps(['sh', '-c', script])}", "model.clock=none", "cycles=1"]
    run(pdaf, case, *changes, "model.links=['*/earlier/*']", "model.restart_out='at {end:%M}.nc'")
    assert linked.read_bytes() == held and saved.is_file()
    assert not (case / "out/runs/member-007.failed").exists()


def test_a_folder_is_not_copied_into_itself(pdaf, case):
    smoke.write_case(case, 2)
    told = run(pdaf, case, "model.copies=['*/first states']", out="first states/out", status=2).err
    assert "copied into itself" in told
