"""What a checkpoint, and a folder in use, must not be given to."""

import errno
import json
import shutil
from pathlib import Path

import pytest

import results
from pdaf_py import AssimilationWarning
from pdaf_py.output import lock

SHORT = ["cycles=6", "burn_in=0"]


@pytest.fixture
def resume(pdaf):
    """`out` has results of 2 cycles, and a checkpoint at cycle 3."""
    pdaf("run", "lorenz96", "--out=out", set=[*SHORT, "cycles=2"])
    pdaf("run", "lorenz96", "--out=out", "--resume", "--wall-time=1e-6", set=SHORT, status=75)

    def command(*changes, status=2):
        return pdaf(
            "run", "lorenz96", "--out=out", "--resume", set=[*SHORT, *changes], status=status
        )

    return command


def contents():
    return {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}


def test_changed_science_is_refused_with_the_difference_and_nothing_is_lost(resume):
    before = contents()
    for changes, lines in [
        (["filter.radius=9", "seed=2"], ["filter.radius: was 14.56, is 9.0", "seed: was 1, is 2"]),
        (["filter.taper_scale=5"], ["filter.taper_scale: was not set, is 5.0"]),
        (["filter.method=etkf"], ['was "letkf", is "etkf"', "radius: was 14.56, is not set"]),
        (["ensemble.members=8"], ["ensemble.members: was 7, is 8"]),
        (["model.size=41"], ["model.size: was 40, is 41"]),
        (["truth.forcing=7"], ["truth.forcing: was not set, is 7"]),
        (["output.fields=[]"], ["output.fields: was not set, is []"]),
        (["observations.y.error_std=1"], ['sets: was ["x"], is ["x", "y"]']),
        (["start=2001-01-01"], ["starts at 2000-01-01T00:00:00Z"]),
        (["cycles=2"], ["is at cycle 3, but this run has only 2"]),
    ]:
        told = resume(*changes).err
        assert all(line in told for line in lines), told
    assert contents() == before


def test_what_leaves_the_past_alone_may_change(resume):
    resume(
        "name=other", "description=other", "checkpoint.every=1", "output.report=false",
        "ensemble.replace_share=0.3", "filter.taper=gaspari_cohn", "start=2000-01-01", status=0,
    )  # fmt: skip
    assert results.summary("out")["name"] == "other"


def edit_manifest(change):
    path = Path("out/checkpoint/checkpoint.json")
    change(manifest := json.loads(path.read_text()))
    path.write_text(json.dumps(manifest))


def test_a_key_that_came_with_a_later_release_is_no_change(resume):
    edit_manifest(lambda manifest: manifest["settings"]["filter"].pop("taper"))
    resume(status=0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 2}, "Upgrade pdaf-py"),
        ({"fields": [["y", 1]]}, "the model's grid and fields"),
        ({"states": "../.."}, "checkpoint.json is missing or damaged (states"),
    ],
)
def test_the_checkpoint_of_something_else_is_refused(resume, changes, message):
    edit_manifest(lambda manifest: manifest.update(changes))
    assert message in resume().err


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 3 : len(data) // 3 + 200] = bytes(range(200))
    path.write_bytes(data)


def cut(path):
    path.write_bytes(path.read_bytes()[:100])


def test_a_damaged_file_is_named_and_a_good_copy_of_it_serves(resume):
    shutil.copytree("out", "copy")
    for pattern, harms in {
        "checkpoint/*/rank-0.bin": (flip, cut, Path.unlink),
        "checkpoint/*/values.npz": (flip, cut, Path.unlink),
        "checkpoint/checkpoint.json": (flip, cut),
        "checkpoint/maps-*": (flip, cut, Path.unlink),
        "checkpoint/rows-*": (flip, cut, Path.unlink),
        "analysis.nc": (cut, Path.unlink),
        "observations.nc": (cut, Path.unlink),
    }.items():
        for harm in harms:
            shutil.rmtree("out")
            shutil.copytree("copy", "out")
            harm(path := next(Path("out").glob(pattern)))
            before = json.loads(Path("copy/checkpoint/checkpoint.json").read_text())
            told = resume().err
            assert "missing or damaged" in told and str(path.parent) in told, (pattern, harm)
            assert Path("out/checkpoint", before["states"]).is_dir(), "found only after the run"
    shutil.copy(Path("copy", *path.parts[1:]), path)
    resume(status=0)


def test_a_checkpoint_is_given_up_only_on_request_and_a_user_s_files_stay(pdaf):
    command = "run", "lorenz96", "--out=out"
    pdaf(*command, "--wall-time=1e-6", set=SHORT, status=75)
    Path("out/checkpoint/cycle-1-mine").write_text("mine")
    assert "--resume" in pdaf(*command, set=SHORT, status=2).err
    pdaf(*command, "--overwrite", set=["model.dt=9", "interval=90"], status=1)
    pdaf(*command, "--resume", "--wall-time=1e-6", set=SHORT, status=75)
    pdaf(*command, "--overwrite", set=[*SHORT, "seed=5"])
    assert "seed: was 5, is 1" in pdaf(*command, "--resume", set=SHORT, status=2).err
    assert Path("out/checkpoint/cycle-1-mine").read_text() == "mine"


def test_a_resume_replaces_nothing_of_the_user_s(pdaf):
    command = "run", "lorenz96", "--out=out", "--resume"
    pdaf(*command, "--wall-time=1e-6", set=SHORT, status=75)
    Path("out/members").mkdir()
    Path("out/settings.toml").write_text("mine")
    assert "settings.toml exists, and is not part" in pdaf(*command, set=SHORT, status=2).err
    Path("out/settings.toml").rename("out/members/mine")
    pdaf(*command, set=SHORT)
    assert Path("out/members/mine").read_text() == "mine"


def test_a_file_in_the_place_of_the_checkpoints_is_refused_at_once(pdaf):
    Path("checkpoint").write_text("mine")
    assert "checkpoint is a file" in pdaf("run", "lorenz96", "--out=.", status=2).err


@pytest.mark.parametrize("name", ["analysis.nc", "observations.nc"])
def test_the_results_of_another_run_are_not_extended(pdaf, resume, name):
    pdaf("run", "lorenz96", "--out=other", set=["cycles=2", "seed=9"])
    shutil.copy(Path("other", name), "out")
    assert f"{name} is missing or damaged (it is of a run with other settings)" in resume().err


def test_results_without_a_checkpoint_are_not_replaced_by_a_resume(resume):
    shutil.rmtree("out/checkpoint")
    assert "already holds results" in resume().err


@pytest.mark.parametrize("text", ["0", "-1h", "12:00:00", "soon"])
def test_a_bad_wall_time_is_refused(pdaf, text):
    assert f"--wall-time is {text!r}" in pdaf("run", "lorenz96", "--wall-time", text, status=2).err


@pytest.mark.parametrize("command", ["run lorenz96 --resume", "study vehicle --quick"])
def test_two_runs_cannot_write_to_one_folder(pdaf, monkeypatch, command):
    monkeypatch.setattr(lock, "PATIENCE_SECONDS", 0)
    Path("out/.pdaf-py-partial-1").mkdir(parents=True)
    with lock.locked(Path("out")):
        told = pdaf(*command.split(), "--out=out", "--overwrite", status=2).err
        assert "another run is writing to out (process" in told
        assert len(list(Path("out").iterdir())) == 2


def test_a_file_system_without_locks_gets_a_warning(pdaf, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(lock.fcntl, "flock", refuse)
    with pytest.warns(AssimilationWarning, match="cannot be locked"):
        pdaf("run", "lorenz96", set=SHORT)
