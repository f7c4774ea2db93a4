"""The options of `pdaf-py analyse` reach an experiment's keys, or are refused by name."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import results
from model_files import roms, sheared, slope, stored, write

ANALYSE = "analyse", "0.nc", "1.nc", "2.nc", "--obs=obs.csv", "--radius=50km", "--out=out"


@pytest.fixture
def analyse(pdaf):
    """Three ROMS members, and a probe that is 2 too warm at 30 m in each of four minutes."""
    for member in range(3):
        write(f"{member}.nc", **roms(member))
    value = slope(10.4, 50.2, 30) + 3
    rows = [(f"2020-02-01T00:0{i}", 10.4, 50.2, 30, "probe", value, 2) for i in range(4)]
    results.write_table("obs.csv", "time,lon,lat,depth,quantity,value,error_std", rows)

    def run(*options, variables="temp,u", **keys):
        return pdaf(*ANALYSE, "--variable", variables, *options, **keys)

    return run


def increment(name):
    return stored("out/members/1.nc")[name][0] - stored("1.nc")[name][0]


def test_a_vertical_radius_in_other_units_spares_the_deep_levels(analyse):
    analyse("--quantity=probe=temp", "--vertical-radius=0.05km", "--variable=zeta")
    assert (increment("temp")[3, 1:] > 0.05).all() and not increment("temp")[:2].any()
    assert increment("u")[3].any() and increment("zeta").any()
    assert tomllib.loads(Path("out/settings.toml").read_text())["filter"]["vertical_radius"] == 50


def test_set_reaches_the_tables_of_the_filter_and_of_the_sets(analyse):
    changes = ["filter.updates.temp=['temp']", "observations.assimilated.rename.probe=temp"]
    analyse("--taper=boxcar", "--withhold=1min/2", "--verify=obs.csv", set=[
        *changes, "observations.verification.rename.probe=temp"
    ])  # fmt: skip
    # Two rows of variance 4, and members of variance 1: the gain is a third.
    assert_allclose(increment("temp")[:, 3, 3], 2 / 3, atol=1e-3)
    assert not increment("u").any()
    used = {name: own["used"] for name, own in results.summary("out")["observations"].items()}
    assert used == {"assimilated": 2, "verification": 4, "withheld": 2}


def test_the_background_check_and_the_offset_act(analyse):
    analyse("--quantity=probe", "--background-check=0.5", variables="temp")
    assert results.summary("out")["observations"]["assimilated"]["rejected"] == {"outlier": 4}
    analyse("--quantity=probe", "--remove-offset", "--overwrite", variables="temp")
    assert_allclose(increment("temp"), 0, atol=1e-9)


def test_a_table_without_a_header_and_an_operator_of_the_users(analyse):
    Path("obs.csv").write_text("03/04/2020 10.4 50.2 0\n")
    Path("my sensor.py").write_text("def twice(zeta):\n    return 2 * zeta\n")
    table = "--columns=time,lon,lat,value", "--dates=day-first", "--error-std=1"
    analyse(*table, "--operator=gauge=my sensor.py:twice", "--quantity=gauge", variables="zeta")
    seen = results.variables("out/observations.nc")["forecast_mean"]
    assert_allclose(seen, 2 * (slope(10.4, 50.2) + 1), atol=2e-3)


def test_unusual_names_are_given_and_plain_zeros_are_noticed(pdaf):
    a, b = sheared(3, 4)
    write("grid.nc", a=("j i", a), b=("j i", b), wet_points=("j i", a > 10.1))
    write("in.nc", eta=("member j i", np.multiply.outer([1, 2, 3], a > 10.1) * 1.0))
    results.write_table("obs.csv", "lon,lat,value,error_std", [(10.25, 50.05, 3, 1)])
    given = "analyse", "in.nc", "--variable=eta", *ANALYSE[4:], "--grid=grid.nc", "--overwrite"
    assert "--grid has no effect" in pdaf(*given, status=2).err
    assert "0 in all members in 4 cells" in pdaf(*given, "--coordinates=a,b").out
    assert "notice" not in pdaf(*given, "--coordinates=a,b", "--mask=wet_points").out


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--variable=u", "'u' twice"),
        ("--variable=Cs_r", "Analyse them apart"),
        ("--time=3", "none of the 1 times"),
        ("--mask=mask_rho", "--mask u=NAME"),
        ("--mask=mask_roh", "Did you mean 'mask_rho'?"),
        ("--mask=salt=mask_rho", "--variable does not name"),
        ("--coordinates=lon_rho,lat_rho", "each cell of u("),
        ("--coordinates=temp=hc", "does not give the 5 levels"),
        ("--coordinates=u=lon_u,lat_u,s_rho,h", "has 4 names"),
        ("--grid=absent.nc", "absent.nc: there is no such file"),
        ("--taper=boxcar", "as in --quantity probe=temp"),
        ("--quantity=probe", "--quantity probe=temp"),
        ("--quantity=probe=tmep", "--quantity probe is 'tmep'"),
        ("--error-std=3cm", "as in 0.05 or temp=0.05"),
        ("--error-std=tmep=1", "--error-std tmep names no field"),
        ("--set=observations.assimilated.error_std.u=0", "error_std.u is 0. It must be greater"),
        ("--withhold=20s/1", "--withhold every is 1"),
        ("--withhold=soon", "--withhold is 'soon'"),
        ("--columns=lon,lot", "--columns: 'lot'"),
        ("--vertical-radius=3hPa", "--vertical-radius is '3hPa', but the levels are in m"),
        ("--background-check=0", "--background-check is 0"),
        ("--operator=sensor.py:f", "NAME=FILE.py:FUNCTION"),
        ("--set=cycles=3", "not for this command"),
        ("--set=observations.more=3", "Give a table"),
        ("--set=filter.radius=3", "undoes --radius"),
        ("--set=filter.inflation=-1", "filter.inflation must be above 0"),
        ("--set=observations.verification.error_std=1", "--verify or --withhold"),
    ],
)
def test_bad_options_are_refused_by_name(analyse, option, message):
    assert message in analyse(option, status=2).err
    assert not Path("out").exists()


def test_one_member_is_refused(analyse, pdaf):
    assert "only 1 member" in pdaf("analyse", "0.nc", *ANALYSE[4:], "--variable=u", status=2).err
