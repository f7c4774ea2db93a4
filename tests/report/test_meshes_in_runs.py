"""Twin experiments on curvilinear and unstructured grids: what they store and what they draw."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import meshes
import results
from pdaf_py.output.report.run import read_run

SEA = Path(meshes.__file__).with_suffix(".toml")


@pytest.fixture
def twin(pdaf):
    def run(kind, *changes):
        pdaf(
            "run", SEA, "--out", "out", set=[f"model.kind={kind}", "output.report=false", *changes]
        )
        return results.variables("out/analysis.nc"), meshes.sea(kind)

    return run


def pixels(field):
    return np.meshgrid(*(axis["values"] for axis in field["axes"]))


def test_a_tripolar_grid(twin, maps):
    stored, model = twin("tripolar", "observations.temp.noise=false")
    mean, mesh = stored["temp_mean"][-1], model.grid.mesh
    assert_array_equal(mean[..., :2], mean[..., -2:])
    assert_allclose(mean[:, -1, 2:-1], mean[:, -3, 2:-1][:, ::-1], rtol=0, atol=0)
    assert (mean != stored["temp_forecast"][-1]).all()

    # Six whole rows of 18, and the 10 different places on the fold, on three levels.
    rows = results.variables("out/observations.nc")
    assert results.summary("out")["observations"]["temp"]["used"] == 2 * 3 * (6 * 18 + 10)
    assert_allclose(rows["value"][: 3 * 118], stored["temp_truth"][0][:, mesh.distinct].ravel())

    temp = read_run(Path("out")).viewer["fields"][0]
    (shown, step), (lon, lat) = maps.shown(temp, "analysis"), pixels(temp)
    assert (lon.min() < -178, lon.max() > 178, lat.max() > 88) == (True, True, True)
    drawn = shown[-1][lat.ravel() > 25]
    assert (np.abs(drawn[::7, None] - mean[0].ravel()).min(axis=1) < 2 * step).all()


def test_nodes_across_the_date_line(twin, maps):
    stored, _ = twin("nodes", "filter.region={lon=[170, 185], vertical=[0, 120]}")
    changed = stored["temp_mean"][0] != stored["temp_forecast"][0]
    within = (stored["temp_levels"] <= 120) & (np.abs(stored["lon"] % 360 - 177.5) <= 7.5)
    assert_array_equal(changed, within)
    assert_allclose(stored["lon_u"], stored["lon"] + 0.5)

    temp = read_run(Path("out")).viewer["fields"][0]
    lon, lat = (a.ravel() for a in pixels(temp))
    assert (lon.min(), lon.max()) == pytest.approx((170, 190), abs=0.4)
    blank = np.isnan(maps.shown(temp, "analysis")[0][0])
    assert blank[(lon > 182) & (np.abs(lat) < 4)].all()
    assert not blank[(np.abs(lon - 173) < 2) & (np.abs(lat) < 9)].any()
    outlined = maps.unpacked(temp, 1)[0, -1].astype(bool)
    assert outlined[(np.abs(lon - 173) < 2) & (lat < -2) & ~blank].all()
    assert not outlined[lat > 2].any()


def test_a_plane_with_a_padded_field_is_stored_by_the_conventions(twin):
    stored, model = twin("plane", "filter.radius=9km")
    with netCDF4.Dataset("out/analysis.nc") as file:
        assert file["temp_mean"].dimensions == ("time", "s", "j", "i")
        assert file["temp_mean"].coordinates == "temp_levels x y"
        assert file["u_mean"].coordinates == "x_u y_u"
        assert (file["x_u"].standard_name, file["x_u"].units) == ("projection_x_coordinate", "km")
        assert file["s"].positive == file["temp_levels"].positive == "down"
    assert_array_equal(stored["temp_levels"], model.fields[0].terrain)
    assert_array_equal(np.isnan(stored["x_u"]), np.isnan(stored["u_mean"][0]))
    for scores in results.summary("out")["rmse"].values():
        assert scores["analysis"] < scores["free"] / 2
