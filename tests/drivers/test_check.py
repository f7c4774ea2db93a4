"""`pdaf-py check` finds each fault of a model, fails no sound one, and shows one increment."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

import results
from pdaf_drivers.settings import bundled_experiments

MODEL = """\
import math
import numpy as np
from pdaf_py import Axis, Field, Grid, Model
SHARED = {{}}

def ring():
    kept, x = {{}}, np.arange(12.0)
    def initial(step):
        return {{"h": {initial}}}
    def advance(state, step):
        h, t, v = state["h"], step.start.second, 0
        for n in range({steps}):
            dt, wide = {dt}, {wide}
            {line}
    grid = Grid(Axis("x", x, period=12))
    return Model(grid, [Field("h", "m", lower=0)], advance, initial, tiled=True)
"""
SOUND = {
    "initial": "10 + step.noise('a')",
    "steps": "round(step.seconds)",
    "dt": "1",
    "wide": "step.tile.with_halo(h, 1)",
    "line": "h += 0.1 * dt * np.diff(wide, 2)",
}
FITTED = {"steps": "(m := math.ceil(step.seconds / 3))", "dt": "step.seconds / m"}


@pytest.fixture
def check(pdaf, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))

    def command(*arguments, status=0, set=(), **parts):
        Path("ring.py").write_text(MODEL.format(**SOUND | parts))
        changes = ["model={name='ring.py:ring'}", "interval=4", "observations.x.quantity=h", *set]
        return pdaf("check", "lorenz96", *arguments, set=changes, status=status).out

    return command


def verdicts(out):
    return dict(re.findall(r"^  (\w[a-z ]+?) +(ok|note|FAULT|not tried):", out, re.MULTILINE))


def test_a_sound_model_passes_each_trial(check):
    assert list(verdicts(check()).values()) == ["ok"] * 5


@pytest.mark.parametrize(
    ("parts", "question", "told"),
    [
        ({"initial": "9 + np.random.rand(*step.tile.shape)"}, "repeats itself", "first states"),
        ({"line": "h += np.random.rand()"}, "repeats itself", "`step.noise`"),
        ({"line": "h += 0.1 * (kept.get(0, h) - 5); kept[0] = h"}, "repeats itself", "at once"),
        ({"line": "kept[float(step.draw('a'))] = 1; h += len(kept)"}, "repeats itself", "after"),
        ({"line": "v = v + 0.1 * np.diff(wide, 2); h += v"}, "restarts", "such as a velocity"),
        (FITTED | {"line": "v = v + 0.01 * dt * h; h += dt * v"}, "restarts", "starts anew"),
        ({"line": "h += math.sin(n)"}, "restarts", "from `step.start`"),
        ({"wide": "np.pad(h, 1, 'wrap')"}, "same on tiles", "`step.tile.with_halo`"),
        ({"line": "h += 0.1 * (h.mean() - h)"}, "same on tiles", "`step.tile.gather`"),
        ({"line": "h += x"}, "same on tiles", "ring.py, line 14"),
        ({"line": "step.tile.box[0].start or step.tile.gather(0)"}, "same on tiles", "same calls"),
        ({"initial": "1 + x[step.tile.box]"}, "members differ", "no analysis can change"),
        ({"line": "h[x[step.tile.box] == 7] -= 5"}, "within bounds", "field 'h' at x = 7"),
        ({"line": "h[x[step.tile.box] == 7] = np.inf"}, "finite", "field 'h' at x = 7"),
    ],
)
def test_a_fault_is_named_with_its_cure(check, parts, question, told):
    out = check(status=1, **parts)
    assert [key for key, verdict in verdicts(out).items() if verdict == "FAULT"] == [question]
    assert told in out
    assert "FAULT" not in check("--skip-model", **parts)


def test_a_finding_has_the_size_and_the_place(check):
    out = check(status=1, line="h[x[step.tile.box] == 5] += 0.25 * n")
    # 0 + 1 + ... + 7 against twice 0 + ... + 3.
    assert "differ by 4 m in field 'h' at x = 5, which is 57.1 % of the change" in out


@pytest.mark.parametrize(
    ("parts", "verdict"),
    [
        ({"line": "h += 0.1 * np.diff(wide, 2) + step.noise(f'b{n}') / 9"}, "ok"),
        ({"line": "h += math.sin(t + n)"}, "ok"),
        ({"line": "h += 0.1 * np.diff(wide, 2); h[:] = h.astype('f4') if n == 3 else h"}, "ok"),
        (FITTED, "note"),
        ({"steps": "round(step.seconds / 3)"}, "note"),
        ({"steps": "int(step.seconds / 2.1)"}, "note"),
        ({"steps": "1"}, "note"),
        ({"steps": "1", "dt": "step.seconds"}, "note"),
        ({"line": "h += 1 + math.sin(t)"}, "note"),
    ],
)
def test_a_sound_model_is_not_failed_for_its_time_steps(check, parts, verdict):
    assert verdicts(check(**parts))["restarts"] == verdict


@pytest.mark.parametrize(
    ("body", "status", "told"),
    [
        ("h**2", 0, "operators       ok"),
        ("(-h) ** 0.5", 0, "q is not finite at any of 12 places"),
        ("max(h, 0)", 1, "sensor.py, line 1"),
        ("__import__('sys').exit()", 1, "called sys.exit(None)"),
    ],
)
def test_an_operator_is_tried(pdaf, monkeypatch, body, status, told):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("ring.py").write_text(MODEL.format(**SOUND))
    Path("sensor.py").write_text(f"def q(h): return {body}")
    changes = [
        "model={name='ring.py:ring'}",
        "operators.q=sensor.py:q",
        "observations.x.quantity=q",
    ]
    said = pdaf("check", "lorenz96", set=changes, status=status)
    assert told in said.out + said.err


def test_a_field_that_never_changes_is_named(pdaf, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    model = MODEL.format(**SOUND | {"initial": "10 + step.noise('a'), 'u': step.noise('b')"})
    Path("ring.py").write_text(model.replace("lower=0)", "lower=0), Field('u')"))
    changes = ["model={name='ring.py:ring'}", "interval=4", "observations.x.quantity=h"]
    assert "Nothing changes in u in 4 s" in pdaf("check", "lorenz96", set=changes).out


def test_tiles_that_share_memory_in_one_process_are_not_failed(check):
    line = "SHARED[0] = h; step.tile.with_halo(h, 1); h += 0.01 * SHARED[0]"
    assert verdicts(check(line=line))["same on tiles"] == "not tried"


@pytest.mark.parametrize("name", ["lorenz63", "lorenz96", "vehicle-adaptive", "ocean-demo"])
def test_a_bundled_experiment_passes(pdaf, name):
    assert name in bundled_experiments() and "ok:" in pdaf("check", name).out


def test_a_single_observation_gives_the_kalman_gain_and_ends_at_the_radius(check):
    # The members are one random number times a shape, so the increment has that shape.
    out = check(
        "--single-observation", "--at=11", "--out=out", "--skip-model",
        set=["filter={method='letkf', radius=2.5, taper='boxcar', incremental=2}"],
        initial="50 + step.draw('a') * (1 + x[step.tile.box]) / 12", line="pass",
    )  # fmt: skip
    spread = float(re.search(r"spread of ([\d.]+\d)", out)[1])
    moved = spread**2 / (spread**2 + 1) * np.hypot(spread, 1)
    expected = moved * np.arange(1, 13) / 12 * np.isin(range(12), [9, 10, 11, 0, 1])
    found = results.variables("out/single-observation.nc")["h_increment"][0]
    np.testing.assert_allclose(found, expected, rtol=2e-3)
    assert Path("out/single-observation.png").read_bytes().startswith(b"\x89PNG")
    assert "h          x = 11" in out
    check("--single-observation", "--out=out", status=2)


def test_a_single_observation_keeps_off_land_and_works_with_one_state(pdaf, toy_model):
    told = pdaf("check", toy_model, "--single-observation", "--quantity=h", "--skip-model").out
    assert "One observation of h at lon = 160, lat = 30" in told
    assert "% of the way" in pdaf("check", "scalar", "--single-observation").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--at=1,2,3"], "no effect without --single-observation"),
        (["--single-observation", "--at=1,2"], "must be LON,LAT,VERTICAL"),
        (["--single-observation", "--at=1,80,0"], "outside the model's grid"),
        (["--single-observation", "--at=280,40,0"], "as on land"),
        (["--single-observation", "--quantity=haet"], "Did you mean 'heat'"),
        (["--single-observation", "--set=filter.method=none"], "a method that assimilates"),
    ],
)
def test_a_bad_single_observation_is_refused(pdaf, toy_model, arguments, message):
    assert message in pdaf("check", toy_model, "--skip-model", *arguments, status=2).err
