import numpy as np
import pytest

import pdaf_py
import plain
from pdaf_py import InputError, analyse


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ensemble": np.zeros(8)}, r"ensemble has the shape \(8,\)"),
        ({"ensemble": np.zeros((1, 60))}, "2 or more members"),
        ({"ensemble": "members"}, "ensemble must be an array of real numbers"),
        ({"predicted": np.zeros((40, 8))}, r"predicted .* \(members, observations\) = \(8, 40\)"),
        ({"observed": np.zeros((40, 1))}, "observed has the shape"),
        ({"error_std": np.ones(39)}, "error_std has the shape"),
        ({"error_std": np.arange(40.0)[::-1]}, r"error_std\[39\] is 0"),
        ({"error_std": -1}, "must be above 0"),
        ({"error_std": 1e-200}, "Check the units"),
        ({"method": "lektf"}, "Did you mean 'letkf'"),
        ({"method": "etkf"}, "does not use radius"),
        ({"radius": None}, "needs a radius"),
        ({"radius": 0}, "radius must be above 0"),
        ({"radius": np.nan}, "radius must be above 0"),
        ({"taper": "gaspari-cohn"}, "Did you mean 'gaspari_cohn'"),
        ({"taper": "boxcar", "taper_scale": 2}, "no effect"),
        ({"inflation": 0}, "inflation must be above 0"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"obs_coords": None}, "needs column_coords and obs_coords"),
        ({"obs_coords": np.zeros((40, 3))}, "obs_coords has the shape"),
        ({"column_coords": np.full((60, 2), np.nan)}, r"column_coords\[0\]"),
        ({"geometry": "globe"}, "'plane' or 'sphere'"),
        ({"geometry": "sphere", "column_coords": np.tile([5, 120], (60, 1))}, "longitude, lat"),
        ({"geometry": "sphere", "period": [360, None]}, "period is for a plane"),
        ({"period": [10]}, "for each of 2 axes"),
    ],
)
def test_bad_arguments_are_refused_by_name(change, message):
    arrays, local = plain.case()
    with pytest.raises(InputError, match=message):
        analyse(**arrays | local | change)


def test_lists_and_one_error_for_all_will_do():
    analysis = analyse([[0], [2]], [[0], [2]], [4], 2**0.5, "etkf")
    # Equal variances of 2: the mean goes half way, and the variance is halved.
    np.testing.assert_allclose(analysis[:, 0], 2.5 + np.array([-1, 1]) / 2**0.5)


def test_the_public_names_are_all_there():
    assert {getattr(pdaf_py, name).__name__ for name in pdaf_py.__all__} == {
        "analyse", "covariance_root", "kernel", "Axis", "Field", "Grid", "Model", "Step", "Tile",
        "AssimilationWarning", "InputError", "RunError", "Driver", "pdaf_py.lanes", "read_text",
        "Projection", "Ray", "Formula", "Folders", "RunFolder", "Restarts",
    }  # fmt: skip
