"""A model that is a function in the user's own file."""

import math
import sys
import tomllib
from pathlib import Path

import pytest

import results

MODEL = """\
import numpy as np
from pdaf_py import Axis, Field, Grid, Model
{imports}
def tank({arguments}):
    {first}
    def advance(state, step):
        state["level"] += {rise}
    start = lambda step: {{"level": np.zeros(2)}}
    return Model(Grid(Axis("x", [0, 1])), [Field("level")], advance, start, {options})
"""
_LINE = "Grid(Axis('x', [0]))"


@pytest.fixture(autouse=True)
def _own_imports(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)


def write(file="my_model.py", name=None, **parts):
    """An experiment in the folder `case`, in which the level rises in each of two cycles."""
    parts = {"imports": "", "arguments": "", "first": "", "rise": 1, "options": ""} | parts
    Path("case", file).parent.mkdir(exist_ok=True, parents=True)
    Path("case", file).write_text(MODEL.format(**parts))
    Path("case/a.toml").write_text(
        f"cycles = 2\ninterval = 1\nfilter.method = 'none'\nmodel.name = '{name or file + ':tank'}'"
    )


def level(pdaf, *arguments, experiment="case/a.toml", **keys):
    pdaf("run", experiment, "--out", "out", *arguments or ["--overwrite"], **keys)
    return results.variables("out/analysis.nc")["level_mean"][-1, 0]


@pytest.mark.parametrize(
    ("file", "name", "imports"),
    [
        ("my_model.py", None, "from rates import RATE"),
        ("operator.py", None, "from rates import RATE"),
        ("a b/v1.2.py", None, "from rates import RATE"),
        ("my_model.py", "my_model:tank", "from rates import RATE"),
        ("sea/core.py", "sea.core:tank", "from .rates import RATE"),
        ("sea/core.py", r"sea\core.py:tank", "from sea.rates import RATE"),
    ],
)
def test_a_function_is_found_beside_the_experiment_with_its_imports(pdaf, file, name, imports):
    write(file, name, imports=imports, rise="RATE")
    rate = len(f"{file}{name}")  # no case may get the module of another
    Path("case", file).with_name("rates.py").write_text(f"RATE = {rate}")
    if file.startswith("sea"):
        Path("case/sea/__init__.py").touch()
    assert level(pdaf) == 2 * rate


def test_an_installed_module_needs_no_entry_point(pdaf):
    write(name="pdaf_models.lorenz:lorenz63")
    pdaf("run", "case/a.toml", "--out", "own", set=["model.rho=20"])
    pdaf("run", "case/a.toml", "--out", "known", set=["model={name='lorenz63', rho=20}"])
    assert results.bits("own") == results.bits("known")


@pytest.mark.parametrize(
    ("arguments", "rise", "changes", "expected"),
    [
        ("rate=1", "rate", ["model.rate=2.5"], 5),
        ("rate, shape=(1, 2), f=np.sum", "rate * f(shape + (4,))", ["model.rate=1"], 14),
        ("shape: tuple[int, int] = (1, 2)", "sum(shape + (4,))", ["model.shape=[3, 3]"], 20),
        ("rates: np.ndarray, top: 'Later' = np.inf", "rates.sum()", ["model.rates=[1, 2]"], 6),
        ("rates=np.ones(2), name='a', **more", "rates * more['by']", ["model.by=3"], 6),
    ],
)
def test_any_arguments_are_keys_and_the_stored_settings_repeat_the_run(
    pdaf, arguments, rise, changes, expected
):
    write(arguments=arguments, rise=rise)
    assert level(pdaf, set=changes) == expected
    Path("out/settings.toml").rename("again.toml")
    assert level(pdaf, experiment="again.toml") == expected


def test_an_argument_that_is_a_path_is_found_beside_the_experiment(pdaf):
    imports, rise = "from pathlib import Path", "float(rate.read_text())"
    write(imports=imports, arguments="rate: Path", rise=rise)
    Path("case/rate.txt").write_text("4")
    with Path("case/a.toml").open("a") as file:
        file.write("\nmodel.rate = 'rate.txt'")
    assert level(pdaf) == 8


@pytest.mark.parametrize(
    ("parts", "status", "told"),
    [
        ({"first": "x = (1 +* 2)"}, 2, ["SyntaxError", "my_model.py, line 5"]),
        ({"imports": "import nunpy"}, 2, ["No module named 'nunpy'", "my_model.py, line 3"]),
        ({"imports": "raise SystemExit"}, 2, ["__main__", "my_model.py, line 3"]),
        ({"first": "1 / 0"}, 2, ["ZeroDivisionError", "my_model.py, line 5: 1 / 0"]),
        ({"first": "Axis('x', [1, 1])"}, 2, ["strictly rise", "my_model.py, line 5"]),
        ({"first": "return"}, 2, ["my_model.py, line 4) returned NoneType"]),
        ({"first": "Model([0], [], 0, 0)"}, 2, ["`grid` must be a Grid", "line 5"]),
        ({"rise": "state['h']"}, 1, ["KeyError", "my_model.py, line 7", "the run, in cycle 1"]),
        ({"rise": "__import__('sys').exit(0)"}, 1, ["called sys.exit(0)", "my_model.py, line 7"]),
        ({"first": "Model(Grid([0, 1]), [], 0, 0)"}, 2, ["must be a Grid of Axes", "line 5"]),
        ({"first": f"Model({_LINE}, [], len, len)"}, 2, ["such as advance(state, step)"]),
        ({"first": f"Model({_LINE}, [Field('t', levels=[1])], divmod, len)"}, 2, ["be an Axis"]),
        ({"arguments": "rate"}, 2, ["model.rate is missing"]),
        ({"arguments": "name"}, 2, ["Rename it"]),
        ({"name": "my_model.py:tnak"}, 2, ["my_model.py has no function", "Did you mean 'tank'"]),
        ({"name": "my_model.py"}, 2, ["names no function"]),
        ({"name": "my_modle.py:tank"}, 2, ["found no file 'my_modle.py'"]),
        ({"name": "my.modle:tank"}, 2, ["no module 'my.modle'"]),
        ({"name": "tank"}, 2, ["FILE.py:FUNCTION"]),
    ],
)
def test_a_fault_is_told_with_its_file_and_line(pdaf, parts, status, told):
    write(**parts)
    message = pdaf("run", "case/a.toml", status=status).err
    assert all(part in message for part in told) and "Traceback" not in message, message


def test_a_run_resumes_with_a_moved_model_but_not_with_a_changed_one(pdaf):
    # With a driver, a changed file of data would be let through.
    parts = {"imports": "from pdaf_py import Driver", "rise": "__import__('rates').RATE"}
    parts |= {"first": "import rates", "options": "drivers=[Driver('d', lambda t: t == t)]"}
    write(**parts)
    Path("case/rates.py").write_text("RATE = 1")
    level(pdaf)
    Path("case").rename("moved")
    assert level(pdaf, "--resume", experiment="moved/a.toml", set=["cycles=3"]) == 3
    Path("moved/rates.py").write_text("RATE = 2")
    told = pdaf("run", "moved/a.toml", "--out=out", "--resume", set=["cycles=4"], status=2).err
    assert "model.name, or a file that it imports, has changed" in told
    stored = tomllib.loads(Path("out/settings.toml").read_text())
    assert stored["model"]["name"] == f"{Path('moved/my_model.py').absolute()}:tank"


def test_a_cached_spin_up_is_not_that_of_an_earlier_version(pdaf):
    for late in (1, 2):  # the first leg, which is always run, cannot tell them apart
        write(rise=f"{late} * (step.start.second == 59)")
        assert level(pdaf, set=["spin_up.length=3"]) == late


def test_a_job_in_a_container_sees_the_folder_of_the_model(pdaf):
    write("code/my_model.py")
    Path("image.sif").touch()
    assert (
        str(Path("case/code").absolute()) in pdaf("job", "case/a.toml", "--container=image.sif").out
    )


def test_land_stays_land_if_the_model_fills_it(pdaf):
    write(rise="1; return {'level': np.nan_to_num(state['level'])}")
    model = Path("case/my_model.py")
    model.write_text(model.read_text().replace("np.zeros(2)", "np.array([np.nan, 0])"))
    assert math.isnan(level(pdaf))
