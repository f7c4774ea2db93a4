"""Real files, against what the netCDF library itself reads from them."""

import shutil
import subprocess
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose

import plain
import results
from model_files import stored
from pdaf_py.members import Choices, MemberFiles

MEDITERRANEAN = "altimetry/dt_med_allsat_phy_l4_2005T2.nc"


def by_library(paths, variable):
    parts = []
    for path in paths:
        with netCDF4.Dataset(path) as dataset:
            parts.append(dataset[variable][:].astype(float).filled(np.nan))
    return np.concatenate(parts)


@pytest.mark.parametrize(
    ("pattern", "variable", "member_dim", "shape"),
    [
        (MEDITERRANEAN, "adt", "time", (91, 128, 344)),
        ("pdaf-verification/letkf_gc_a.nc", "forecast", None, (8, 18, 36)),
        ("model_output/A1B_north_america.nc", "air_temperature", "time", (240, 37, 49)),
        ("model_output/BCCAQv2_*.nc", "tg_mean", "time", (604, 24, 36)),
    ],
)
def test_regular_grids_are_read(data, pattern, variable, member_dim, shape):
    paths = sorted(data.glob(pattern))
    files = MemberFiles.open(paths, [variable], Choices(member_dim=member_dim))
    assert (files.members, *files.grid.shape) == shape and np.isnat(files.time)
    ensemble = files.read(tuple(slice(0, size) for size in shape[1:]))
    assert_allclose(ensemble.reshape(shape), by_library(paths, variable), rtol=1e-7)


def test_packed_sea_level_comes_back_within_half_a_step_and_with_its_land(data, tmp_path):
    files = MemberFiles.open([data / MEDITERRANEAN], ["adt"], Choices(member_dim="time"))
    copies, box = files.copy_to(tmp_path), (slice(30, 100), slice(50, 200))
    assert copies.write(box, files.read(box) + 0.01237) == 0
    expected = by_library(files.paths, "adt")
    expected[:, *box] += 0.01237
    assert_allclose(by_library(copies.paths, "adt"), expected, rtol=0, atol=0.5e-4)


BLACK_SEA = "altimetry/dt_blacksea_allsat_phy_l4_20160707_20200801.nc"
ORCA, MESH = "ssh_ORCA1_20170101_20171231_grid_T.nc4", "mesh_mask_ORCA1_light.nc"


@pytest.mark.parametrize(
    ("file", "variables", "time", "record", "coordinates", "mask"),
    [
        ("model_output/FOSI.SST.eastern_pacific.nc", "SST", "1997", 49, "TLONG TLAT", None),
        ("model_output/pop.nc", "t urot vrot", None, ..., "lon2d lat2d", None),
        ("model_output/wc13_grd.nc", "h f", None, ..., "lon_rho lat_rho", "mask_rho"),
        ("model_output/Nordic_subset_day2.nc", "zeta", "0", 0, "lon_rho lat_rho", "mask_rho"),
        ("model_output/A1B_north_america.nc", "air_temperature", "2000", 140, "", None),
        ("model_output/BCCAQv2_CCSM4_r1i1p1_tg_mean.nc", "tg_mean", "2050", 100, "", None),
        (BLACK_SEA, "adt sla ugos", None, 0, "", None),
    ],
)  # fmt: skip
@pytest.mark.filterwarnings("ignore:WARNING", "ignore:invalid value")
def test_one_state_is_read_with_its_places(data, file, variables, time, record, coordinates, mask):
    files = MemberFiles.open([data / file], variables.split(), Choices(time=time))
    box = tuple(slice(0, size) for size in files.grid.shape)
    for name, values in zip(variables.split(), files.read(box)[0].T, strict=True):
        expected = by_library([data / file], name)[record]
        if mask:
            expected[by_library([data / file], mask) < 0.5] = np.nan
        assert_allclose(values, expected.ravel(), rtol=1e-6, atol=1e-7)
    for name, along in zip(coordinates.split(), files.grid.coords(box).T, strict=False):
        assert_allclose(along, by_library([data / file], name).ravel())


def test_members_in_different_calendars_are_taken_at_one_date(data):
    paths = sorted(data.glob("model_output/BCCAQv2_*.nc"))
    files = MemberFiles.open(paths, ["tg_mean"], Choices(time="2050-01-01"))
    ensemble = files.read((slice(0, 24), slice(0, 36))).reshape(4, 24, 36)
    assert_allclose(ensemble, by_library(paths, "tg_mean")[100::151])


@pytest.mark.parametrize(("name", "members"), [("filter", 80), ("perfect", 1)])
def test_darts_states_are_read(data, tmp_path, name, members):
    if not shutil.which("ncgen"):
        pytest.skip("needs ncgen")
    source = data / f"dart/lorenz_96_{name}_input.cdl"
    subprocess.run(["ncgen", "-o", tmp_path / "in.nc", source], check=True, timeout=60)
    text = source.read_text().split(" state =")[1].split(";")[0]
    ensemble = MemberFiles.open([tmp_path / "in.nc"], ["state"]).read((slice(0, 40),))
    assert_allclose(ensemble[..., 0], np.array(text.split(","), float).reshape(members, 40))


def test_altika_corrects_orca1_on_its_tripolar_grid(pdaf, data):
    source, mesh = data / "model_output" / ORCA, stored(data / "model_output" / MESH)
    (tracks,) = data.glob("altimetry/dt_global_alg_*.nc4")
    # No track comes near the fold, which is under ice. So a gauge is put on it.
    results.write_table("fold.csv", "lon,lat,value,error_std", [(73, 85, 0, 0.05)])
    pdaf(
        "analyse", source, "--variable=ssh", "--member-dim=time_counter", "--obs", tracks,
        "--grid", source.with_name(MESH), "--remove-offset", "--withhold=20s/5", "--radius=300km",
        "--error-std=0.05", "--out=out", set=["observations.fold={files=['fold.csv']}"],
    )  # fmt: skip
    sets = results.summary("out")["observations"]
    assert sets["verification"]["used"] / sets["assimilated"]["used"] == pytest.approx(0.25, 0.05)
    assert 43_000 < sets["verification"]["used"] + sets["assimilated"]["used"] <= 44_533
    errors = sets["verification"]["rmse"]
    assert errors["forecast"] == pytest.approx(0.13, abs=0.01)
    assert 1.2 * sets["assimilated"]["rmse"]["analysis"] < errors["analysis"] < 0.075

    before, after = stored(source)["ssh"], stored(f"out/members/{ORCA}")["ssh"]
    sea = mesh["tmask"][0, 0] == 1
    assert before[:, ~sea].tobytes() == after[:, ~sea].tobytes()
    change = np.where(sea, after - before, 0)
    assert change[..., 0].any() and (change[..., :2] == change[..., -2:]).all()
    assert change[:, -1].any() and (change[:, -1] == change[:, -2, ::-1]).all()
    places = np.column_stack([mesh[name][0, -8:].ravel() for name in ("glamt", "gphit")])
    distance = plain.distances((73, 85), places.astype(float), "sphere")
    moved = change[0, -8:].ravel() != 0
    assert moved[distance < 250].all() and not moved[(distance > 300) & (distance < 500)].any()


@pytest.mark.filterwarnings("ignore:WARNING", "ignore:invalid value")
def test_the_nordic_files_take_a_profile_and_come_back_valid(pdaf, data):
    paths = sorted(data.glob("model_output/Nordic_*.nc"))

    def column(name, files=paths[:1]):
        return by_library(files, name)[..., 12, 10]

    with netCDF4.Dataset(paths[0]) as dataset:
        dataset.set_auto_mask(False)  # it would hold the packed numbers against valid_min
        s, curve = dataset["s_rho"][:], dataset["Cs_r"][:]
    h, lon, lat = map(column, ("h", "lon_rho", "lat_rho"))
    zeta, levels = column("zeta", paths).mean(), [5, 20, 30]
    depths = -(zeta + (zeta + h) * (30 * s + h * curve) / (30 + h))
    temp = column("temp", paths)[:, levels]
    rows = [(lon, lat, z, "temp", t, 0.001) for z, t in zip(depths[levels], temp[0], strict=True)]
    results.write_table("profile.csv", "lon,lat,depth,quantity,value,error_std", rows)
    names = ["salt", "temp", "u", "v", "zeta"]
    options = "--obs=profile.csv", "--radius=30km", "--out=out"
    pdaf("analyse", *paths, "--variable", ",".join(names), *options)

    seen = results.variables("out/observations.nc")["forecast_mean"]
    assert_allclose(seen, temp.mean(axis=0), atol=1e-4)
    copies = [Path("out/members", path.name) for path in paths]
    assert_allclose(column("temp", copies)[:, levels], temp[[0, 0, 0]], atol=0.01)
    before, after = stored(paths[2]), stored(copies[2])
    assert [name for name in before if before[name].tobytes() != after[name].tobytes()] == names
    for name in names:
        land = by_library(paths[:1], f"mask_{name if name in 'uv' else 'rho'}") < 0.5
        assert (after[name] == before[name])[..., land].all()
        assert np.abs(after[name].astype(int) - before[name]).max() < 2**15
    assert np.isfinite(by_library(copies, "temp")).all()
