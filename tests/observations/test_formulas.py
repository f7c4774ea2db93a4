"""Observation operators that are a user's function."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import results
from pdaf_py import Axis, Field, Formula, Grid, InputError
from pdaf_py.observations import formula
from pdaf_py.observations.operator import Operator
from pdaf_py.observations.table import ObservationTable
from pdaf_py.parallel.comm import Comm
from pdaf_py.state.domain import Domain

GRID, DEPTH = Grid(Axis("x", range(5)), Axis("y", range(4))), Axis("depth", [0, 10, 30], "m")
FIELDS = [Field("heat", levels=DEPTH), Field("wind")]
X, Y, Z = np.random.default_rng(0).uniform(0, [[3], [3], [10]], (3, 11))


def heat(x, y, z):
    return 1 + 0.5 * x + 0.2 * y - 0.01 * z


def operator(function, x=X):
    """With a state that is linear in place. The last x is land, and the deepest level beside it."""
    domain = Domain(GRID, FIELDS, Comm(), [Formula("seen", function)])
    cx, cy = domain.coords.T
    state = np.column_stack([*(heat(cx, cy, z) for z in DEPTH.values), cx - cy])
    state[cx == 4], state[cx == 3, 2] = np.nan, np.nan
    table = ObservationTable.of(0 * X, quantity="seen", lon=x, lat=Y, vertical=Z, elevation=30)
    return Operator(table, np.ones(len(X), bool), domain), state


def mixed(heat, wind, elevation, y, scale=2):
    return scale * np.exp(heat) * wind + elevation * y


def content(heat_profile, heat_levels):
    return np.nansum(heat_profile**2 * (1 + heat_levels), axis=-1)


@pytest.mark.parametrize("rows", [4, 4096])
def test_a_function_gets_fields_and_columns_at_its_rows(monkeypatch, rows):
    monkeypatch.setattr(formula, "BLOCK_ROWS", rows)
    see, state = operator(mixed)
    assert_allclose(see(state[None])[0], 2 * np.exp(heat(X, Y, Z)) * (X - Y) + 30 * Y)


def test_a_profile_ends_at_the_sea_floor_and_land_gives_nothing():
    see, state = operator(content)
    squares = [heat(X, Y, z) ** 2 * (1 + z) for z in DEPTH.values]
    assert_allclose(see(state[None])[0], squares[0] + squares[1] + squares[2] * (X < 2))
    see, state = operator(content, x=0 * X + 3.5)
    assert np.isnan(see(state[None])).all()


def test_the_tangent_is_the_derivative_and_has_its_transpose():
    see, state = operator(mixed)
    change = np.where(np.isnan(state), np.nan, [0.1, 0.1, 0.1, 0.3])
    tangent = see.about(state)
    expected = 2 * np.exp(heat(X, Y, Z)) * (0.1 * (X - Y) + 0.3)
    assert_allclose(tangent(change[None])[0], expected, rtol=1e-7)
    assert_allclose(np.nansum(tangent.transposed(X).reshape(state.shape) * change), X @ expected)
    see, state = operator(content)
    slopes = [2 * heat(X, Y, z) * (1 + z) for z in DEPTH.values]
    expected = 0.1 * (slopes[0] + slopes[1] + slopes[2] * (X < 2))
    assert_allclose(see.about(state)(change[None])[0], expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda heat: heat - heat.mean(), "must follow from its own row"),
        (lambda heat_profile: heat_profile, r"gave the shape \(11, 3\)"),
        (lambda heat: None, "no real numbers"),
    ],
)
def test_a_function_that_is_not_of_each_row_is_refused(function, message):
    see, state = operator(function)
    with pytest.raises(InputError, match=message):
        see(state[None])


TWICE = ["operators.twice=ops.py:f", "observations={a={quantity='twice', error_std=2}}"]
SHORT = ["cycles=3", "burn_in=0"]


@pytest.mark.parametrize(
    ("experiment", "change"), [("lorenz96", "seed=1"), ("scalar", "filter.method=kalman")]
)
def test_twice_a_field_with_twice_the_error_is_that_field(pdaf, experiment, change):
    Path("ops.py").write_text("def f(x):\n    return 2 * x")
    plain = "observations={a={quantity='x', error_std=1}}"
    pdaf("run", experiment, "--out=plain", set=[*SHORT, change, plain])
    pdaf("run", experiment, "--out=twice", set=[*SHORT, change, *TWICE])
    first, second = (results.variables(f"{out}/analysis.nc") for out in ("plain", "twice"))
    assert_allclose(second["x_mean"], first["x_mean"], rtol=1e-8)


def test_rows_of_a_file_name_the_quantity_and_a_profile_needs_no_vertical(pdaf, toy_model):
    Path("ops.py").write_text("def f(heat_profile):\n    return heat_profile[:, 1]")
    rows = [
        ("2000-01-01T01:00", 50, 5, "", "deep", 11, 1),
        ("2000-01-01T01:00", 50, 5, 100, "heat", 11, 1),
    ]
    results.write_table("a.csv", "time,lon,lat,vertical,quantity,value,error_std", rows)
    changes = ["operators.deep=ops.py:f", "observations={a={files=['a.csv']}}", "cycles=1"]
    pdaf("run", toy_model, "--out=out", set=changes)
    seen = results.variables("out/observations.nc")
    assert seen["fate"].tolist() == ["used"] * 2
    assert seen["forecast_mean"][0] == seen["forecast_mean"][1] != seen["analysis_mean"][0]


@pytest.mark.parametrize(
    ("code", "changes", "status", "message"),
    [
        ("def f(x, value): ...", TWICE, 2, "argument 'value' is neither a field nor a column"),
        ("def f(lon): ...", TWICE, 2, "takes no field"),
        ("def f(x): ...", ["operators.x=ops.py:f"], 2, "a field has that name too"),
        ("def f(x): ...", [TWICE[0]], 2, "operators.twice has no effect"),
        ("def f(x): ...", ["operators.twice=f"], 2, "FILE.py:FUNCTION"),
        ("import math\nf = lambda x: math.exp(x)", TWICE, 1, "ops.py, line 2"),
    ],
)
def test_a_bad_operator_is_named(pdaf, code, changes, status, message):
    Path("ops.py").write_text(code)
    assert message in pdaf("run", "lorenz96", set=changes, status=status).err
