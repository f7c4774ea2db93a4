"""Real files, against what the netCDF library itself reads from them."""

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose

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
    files = MemberFiles.open([data / MEDITERRANEAN], "adt", "time")
    copies, box = files.copy_to(tmp_path), (slice(30, 100), slice(50, 200))
    assert copies.write(box, files.read(box) + 0.01237) == 0
    expected = by_library(files.paths, "adt")
    expected[:, *box] += 0.01237
    assert_allclose(by_library(copies.paths, "adt"), expected, rtol=0, atol=0.5e-4)
