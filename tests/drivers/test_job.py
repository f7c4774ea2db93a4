"""`pdaf-py job`, with stand-ins for SLURM and the launchers that record what they are given."""

import itertools
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import results
from pdaf_drivers.slurm.quoting import quote
from pdaf_drivers.slurm.templates import Script

JOBS = Path(__file__).parents[2] / "jobs"
SMALL = ("job", "lorenz63")
FEATURES = (["--nodes", "2"], ["--array", "seed=1,2"], ["--requeue"], ["--container", "image.sif"])

PIECES = [*" \t\n\r'\"\\$`%-~#!*;,:=&é“", "$(touch x)", "`touch x`", "%j", "\n#SBATCH -N9\n", "a"]
TRICKY = st.lists(st.sampled_from(PIECES), min_size=1, max_size=8).map("".join)

_RECORDER = 'printf "%s\\0" "${0##*/}" "$PWD" "$@" >"$CALLS/start"; exit "$STATUS"'
_STAND_INS = dict.fromkeys(("srun", "mpirun", "apptainer"), _RECORDER) | {
    "squeue": 'if [[ $* == *%L* ]]; then echo "$LEFT"; else echo "$STATE"; fi',
    "scontrol": 'printf "%s\\0" "$@" >"$CALLS/scontrol"',
}


@pytest.fixture(autouse=True)
def _surroundings(tmp_path, monkeypatch):
    monkeypatch.delenv("PDAF_PY_DATA", raising=False)
    (tmp_path / "image.sif").touch()


@pytest.fixture
def execute(tmp_path):
    """Runs a script from another folder. `start` is the launcher, its folder and its arguments."""
    (folder := tmp_path / "stand-ins").mkdir()
    for name, body in _STAND_INS.items():
        (folder / name).write_text(f"#!/bin/bash\n{body}\n")
        (folder / name).chmod(0o755)

    def run(script, **changes):
        calls = {name: folder / "calls" / name for name in ("start", "scontrol")}
        shutil.rmtree(folder / "calls", ignore_errors=True)
        (folder / "calls").mkdir()
        environment = {
            "PATH": f"{folder}:/usr/bin:/bin", "CALLS": str(folder / "calls"), "STATUS": "0",
            "LEFT": "1:00:00", "STATE": "RUNNING", "SLURM_JOB_ID": "7", "SLURM_NTASKS": "2",
        }  # fmt: skip
        done = subprocess.run(
            ["bash", "-c", script], env=environment | changes, cwd=folder, timeout=20
        )
        told = {
            name: os.fsdecode(path.read_bytes()).split("\0")[:-1] if path.exists() else None
            for name, path in calls.items()
        }
        return SimpleNamespace(status=done.returncode, **told)

    return run


def directives(script):
    return dict(re.findall(r"^#SBATCH --([\w-]+)=?(.*)", script, re.MULTILINE))


def test_the_demo_gets_a_small_job_on_one_node_and_nothing_is_written(pdaf):
    done = pdaf("job", "ocean-demo")
    asked = directives(done.out)
    assert done.out.startswith("#!/bin/bash\n") and done.err == ""
    assert (asked["nodes"], asked["ntasks"], asked["time"]) == ("1", "2", "04:00:00")
    assert 1000 < int(asked["mem"].removesuffix("M")) < 3000
    assert os.listdir() == ["image.sif"]  # noqa: PTH208


@pytest.mark.parametrize("path", sorted(JOBS.glob("*.sh")), ids=lambda path: path.name)
def test_each_template_is_the_one_node_script_with_its_own_changes(path):
    def code(text):
        return text[text.index("#SBATCH") :]

    assert code(Script.combining([path.stem]).text([])) == code(path.read_text())


def test_shellcheck_passes_the_templates_and_every_combination(pdaf):
    if not shutil.which("shellcheck"):
        pytest.skip("needs shellcheck")
    change = f"description={results.inline(''.join(PIECES))}"
    for number, chosen in enumerate(itertools.product(*([[], option] for option in FEATURES))):
        options = itertools.chain(*chosen)
        Path(f"{number}.sh").write_text(pdaf(*SMALL, *options, set=[change]).out)
    scripts = [*JOBS.glob("*.sh"), *Path().glob("*.sh")]
    done = subprocess.run(["shellcheck", *scripts], capture_output=True, text=True, timeout=60)
    assert (len(scripts), done.returncode) == (5 + 16, 0), done.stdout


@given(st.one_of(TRICKY, st.binary().map(os.fsdecode)).filter(lambda text: "\0" not in text))
@example("")
@example("\x017")
def test_bash_reads_a_quoted_text_back(text):
    word = quote(text)
    script = f"""a=({word}); b={word}; printf '%s\\0' "${{a[@]}}" "$b";"""
    done = subprocess.run(["bash", "-c", script], capture_output=True, timeout=20)
    assert done.stdout == 2 * (os.fsencode(text) + b"\0")
    assert word.isascii() and word.isprintable()


@settings(max_examples=15)
@given(text=TRICKY)
def test_all_values_reach_the_run_as_they_were_typed(pdaf, execute, tmp_path, monkeypatch, text):
    (folder := tmp_path / f"in{text}").mkdir(exist_ok=True)
    monkeypatch.chdir(folder)
    Path(file := f"-{text}.toml").write_bytes(
        (JOBS.parent / "drivers/pdaf_drivers/experiments/lorenz63.toml").read_bytes()
    )
    change, case = (f"{key}={results.inline(text)}" for key in ("name", "description"))
    options = [f"--out=-{text}", f"--data={text}", f"--set={change}", f"--array={case},other"]
    script = pdaf("job", *options, "--launcher=srun", "--", file).out

    _, where, *arguments = execute(script, SLURM_ARRAY_TASK_ID="1").start
    out, *rest = arguments[arguments.index("--resume") + 1 :]
    assert where == str(folder)
    assert rest == [f"--set={change}", f"--data={folder / text}", f"--set={case}", "--", file]
    assert Path(out.removeprefix("--out=")).parent == folder / f"-{text}"
    assert re.fullmatch(r"\w[\w.+-]*", directives(script)["job-name"], re.ASCII)
    assert directives(script).keys() == directives((JOBS / "array.sh").read_text()).keys()
    log = shlex.split(directives(script)["output"])[0].removesuffix("%x-%A_%a.out")
    assert log == ("" if set(text) & set('\t\n\r"\\') else f"{folder}/".replace("%", "%%"))
    assert not list(tmp_path.rglob("x"))


def test_the_program_and_mpirun_are_those_beside_python(pdaf, execute, tmp_path, monkeypatch):
    (folder := tmp_path / "my env").mkdir()
    shutil.copy(tmp_path / "stand-ins/mpirun", folder)
    monkeypatch.setattr(sys, "executable", str(folder / "python"))
    script = pdaf(*SMALL, "--ranks", 3, "--member-groups", 3).out
    assert f"mpirun='{folder}/mpirun'" in script
    started = " ".join(execute(script, SLURM_NTASKS="5").start)
    assert f"-n 5 {folder}/python -P -m pdaf_drivers run" in started
    assert "--member-groups=3" in started


def test_without_an_mpirun_the_launcher_is_srun(pdaf, execute, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda *_, **__: None)
    launcher, _, *arguments = execute(pdaf(*SMALL).out).start
    assert [launcher, *arguments[:2]] == ["srun", "--mpi=pmix", "--kill-on-bad-exit=1"]
    assert "no mpirun" in pdaf(*SMALL, "--launcher", "mpirun").err


@pytest.mark.parametrize(
    ("options", "order"),
    [([], "apptainer exec image.sif mpirun pdaf-py"),
     (["--nodes", 2], "srun apptainer exec image.sif pdaf-py")],
)  # fmt: skip
def test_a_container_sees_the_inputs_and_the_results(pdaf, execute, tmp_path, options, order):
    (inputs := tmp_path / 'a,"b":c').mkdir()
    Path("link.csv").symlink_to(results.write_tec_table(inputs / "tec.csv", count=3))
    files = "observations.tec.files=['link.csv']"
    script = pdaf("job", "tec", "--container", "image.sif", "--out", "o", *options, set=[files]).out
    started = execute(script).start
    names = [word.removeprefix(f"{tmp_path}/") for word in started]
    assert [name for name in names if name in order.split()] == order.split()
    for path in (tmp_path / "o", f'{tmp_path}/a,""b"":c'):
        assert f'type=bind,"source={path}","destination={path}"' in started
    assert Path("o").is_dir()


@pytest.mark.parametrize(
    ("environment", "status", "requeued"),
    [
        ({"STATUS": "75"}, 0, "7"),
        ({"STATUS": "75", "SLURM_ARRAY_JOB_ID": "5", "SLURM_ARRAY_TASK_ID": "2"}, 0, "5_2"),
        ({"STATUS": "75", "SLURM_RESTART_COUNT": "48"}, 0, "7"),
        ({"STATUS": "75", "SLURM_RESTART_COUNT": "49"}, 75, None),
        ({"STATUS": "75", "STATE": "COMPLETING"}, 75, None),
        *(({"STATUS": str(status)}, status, None) for status in (0, 1, 2, 130, 137)),
    ],
)
def test_only_a_clean_stop_of_a_running_job_requeues(pdaf, execute, environment, status, requeued):
    done = execute(pdaf(*SMALL, "--requeue", "--launcher=srun").out, **environment)
    assert (done.status, done.scontrol) == (status, requeued and ["requeue", requeued])


@pytest.mark.parametrize(
    ("left", "seconds"),
    [("0:59", 54), ("08:09", 441), ("1:00:00", 3240), ("2-08:09:08", 201548), ("UNLIMITED", None)],
)
def test_an_attempt_stops_before_the_limit_that_slurm_gives(pdaf, execute, left, seconds):
    started = execute(pdaf(*SMALL, "--requeue", "--launcher=srun").out, LEFT=left).start
    given = [word for word in started if word.startswith("--wall-time")]
    assert given == ([f"--wall-time={seconds}"] if seconds else [])


@pytest.mark.parametrize(
    ("time", "limit"),
    [("90min", "01:30:00"), ("11.5h", "11:30:00"), ("61s", "00:02:00"), ("60s", "00:01:00"),
     ("2d", "2-00:00:00"), ("36:00:00", "1-12:00:00"), ("1-02:03:00", "1-02:03:00")],
)  # fmt: skip
def test_a_time_limit_is_written_as_slurm_reads_it(pdaf, time, limit):
    assert directives(pdaf(*SMALL, "--time", time).out)["time"] == limit


def test_an_array_has_a_folder_for_each_combination(pdaf, execute, tmp_path):
    tuned = 'filter.tune=[],["inflation", "radius"]'
    script = pdaf("job", "lorenz96", "--array", "seed=4..5,9", "--array", tuned, "--nodes", 2).out
    assert directives(script)["array"] == "1-6"
    assert execute(script, SLURM_ARRAY_TASK_ID="4").start[-5:-2] == [
        f"--out={tmp_path}/results/lorenz96/seed-5_filter.tune-inflation-radius",
        "--set=seed=5",
        '--set=filter.tune=["inflation", "radius"]',
    ]
    assert vars(execute(script, SLURM_ARRAY_TASK_ID="7")) == {
        "status": 2, "start": None, "scontrol": None,
    }  # fmt: skip


@pytest.mark.parametrize("values", ["a b,a/b,A-b", "{0}1,{0}2,{0}3".format("n" * 300)])
def test_cases_with_like_names_get_different_folders(pdaf, values):
    names = re.findall(r"\d\) name=(.*?);", pdaf(*SMALL, "--array", f"name={values}").out)
    assert len({name.lower() for name in names}) == 3 and max(map(len, names)) < 100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--set filter.inflaton=2", "filter.inflaton"),
        ("--array ensemble.members=5,1", "the case ensemble.members=1"),
        ("--array seed", "KEY=VALUES"),
        ("--array seed=[1,2]", "without brackets"),
        ("--array seed=1,,2", "empty value"),
        ("--array seed=3..1", "lower number first"),
        ("--array seed=1..3,2", "2 twice"),
        ("--array seed=1..99999999999", "Make several jobs"),
        ("--array seed=1..40 --array cycles=1..40", "1,600 tasks"),
        ("--array seed=1,2 --array seed=3,4", "seed twice"),
        ("--array seed=1,2 --set seed=3", "--set seed"),
        ("--array name='a,b", "not valid TOML"),
        ("--ranks 0", "--ranks is 0"),
        ("--nodes -1", "--nodes is -1"),
        ("--ranks 5 --nodes 2", "such as 6"),
        ("--ranks 2 --member-groups 3", "--member-groups is 3"),
        *((f"--time {time}", "--time is") for time in ("30", "12:00", "10s", "-1h", "1e999d")),
        ("--launcher aprun", "--launcher"),
        ("--container absent.sif", "absent.sif: no such image"),
        ("--container image.sif --nodes 2 --launcher mpirun", "Use srun"),
        pytest.param("--out " + "n" * 256, "Shorten it", id="long name"),
        ("--out image.sif/results", "image.sif is not a folder"),
    ],
)
def test_bad_input_gets_a_message_and_no_script(pdaf, options, message):
    done = pdaf(*SMALL, *options.split(), status=2)
    assert message in done.err and done.out == ""


def test_notices_stay_out_of_the_script(pdaf):
    done = pdaf(*SMALL, "--ranks", 512, set=["cycles=2"])
    for notice in ("burn_in is", "Spread them with --nodes"):
        assert notice in done.err and notice not in done.out


def test_a_used_folder_is_taken_only_if_its_run_can_go_on(pdaf):
    pdaf("run", "lorenz63", set=["cycles=2"])
    assert "will go on from its checkpoint" in pdaf(*SMALL).err
    assert "seed: was 1, is 2" in pdaf(*SMALL, set=["seed=2"], status=2).err
    shutil.rmtree("results/lorenz63/checkpoint")
    assert "no checkpoint to go on from" in pdaf(*SMALL, status=2).err
