"""Packing, fill values and valid ranges, on the way in and on the way out."""

import netCDF4
import numpy as np
import pytest
from numpy import inf, nan
from numpy.testing import assert_array_equal

from pdaf_py.members import MemberFiles

PACKED = {"scale_factor": 0.5, "add_offset": 10.0}


@pytest.fixture
def line(make):
    """Two equal members that store the given numbers, and the box of them all."""

    def build(stored, attrs, **options):
        path = make(np.stack([stored] * 2, dtype=stored.dtype), "member x", attrs, options=options)
        return MemberFiles.open([path], ["sst"]), (slice(0, len(stored)),)

    return build


def stored_in(files):
    with netCDF4.Dataset(files.paths[0]) as dataset:
        dataset.set_auto_maskandscale(False)
        return dataset["sst"][0]


def twice(values):
    return np.array([values, values], dtype=float)[..., None]


@pytest.mark.parametrize(
    ("stored", "attrs", "expected"),
    [
        (np.int16([2, -9, -32767]), PACKED | {"_FillValue": -9}, [11, nan, -16373.5]),
        (np.int16([2, -32767]), {"scale_factor": -0.5}, [-1, nan]),
        (np.int16([1, 3]), {"scale_factor": np.float32(0.5), "add_offset": np.float32(2**24)},
         [2**24 + 0.5, 2**24 + 1.5]),
        (np.int8([-1, -2, 1]), {"_Unsigned": "true", "_FillValue": -1}, [nan, 254, 1]),
        (np.int8([-6, -5]), {"_Unsigned": "true", "valid_range": np.int8([0, -6])}, [250, nan]),
        (np.int8([-127, 0]), {}, [-127, 0]),
        (np.int16([0, 7]), {"missing_value": 1e37}, [0, 7]),
        (np.int16([-1, 0, 4, 5]), PACKED | {"valid_range": np.int16([0, 4])}, [nan, 10, 12, nan]),
        (np.int16([-1, 0, 4, 5]), PACKED | {"valid_range": [10.0, 12.0]}, [nan, 10, 12, nan]),
        (np.int16([-1, 1]), {"scale_factor": -0.5, "valid_min": 0.0}, [0.5, nan]),
        (np.float32([1e20, 1, -9]), {"missing_value": [1e20, -9.0]}, [nan, 1, nan]),
        (np.float32([-999, 1]), {"missing_value": "-999"}, [nan, 1]),
        (np.float32([nan, inf, 9.96921e36, 1]), {}, [nan, nan, nan, 1]),
        (np.float32([0.1, 0.2]), {"valid_max": 0.1}, [np.float32(0.1), nan]),
        (np.float64([nan, 1]), {"_FillValue": nan}, [nan, 1]),
    ],
)  # fmt: skip
def test_stored_numbers_read_as_physical_values(line, stored, attrs, expected):
    files, box = line(stored, attrs)
    assert_array_equal(files.read(box), twice(expected))


@pytest.mark.parametrize(
    ("dtype", "attrs", "values", "expected", "clipped"),
    [
        ("i2", PACKED, [11.2, 11.3, 8.7], [2, 3, -3], 0),
        ("i2", PACKED | {"_FillValue": -32768}, [1e6, -1e6, inf], [32767, -32767, 32767], 3),
        ("i2", {"scale_factor": -0.5, "_FillValue": 32767}, [1.3, -1e6], [-3, 32766], 1),
        ("i2", {"scale_factor": -0.5}, [1e6, 16383.4, -1e6], [-32768, -32766, 32767], 3),
        ("i2", {"_FillValue": 0}, [0.2, -0.2], [1, -1], 2),
        ("i2", {"_FillValue": 5, "missing_value": np.int16(6)}, [5.2, 5.9], [4, 7], 2),
        ("i2", {"valid_range": np.int16([0, 9])}, [-0.4, -0.6, 12], [0, 0, 9], 2),
        ("i1", {"_Unsigned": "true", "_FillValue": -1}, [200, 300, -4], [-56, -2, 0], 2),
        ("i8", {}, [1e30, -1e30], [2**63 - 1024, -(2**63)], 2),
        ("f4", {}, [0.1, -1e300], [np.float32(0.1), np.finfo("f4").min], 1),
        ("f4", {"valid_min": np.float32(0)}, [-1, 2], [0, 2], 1),
        ("f4", {"_FillValue": 2.0**24}, [2**24 + 0.9, 2**24 - 0.1], [2**24 + 2, 2**24 - 1], 2),
    ],
)
def test_values_are_stored_as_the_nearest_valid_number(
    line, dtype, attrs, values, expected, clipped
):
    files, box = line(np.ones(len(values), dtype), attrs)
    assert files.write(box, twice(values)) == 2 * clipped
    assert stored_in(files).tolist() == expected
    assert not np.isnan(files.read(box)).any()


def test_missing_skipped_and_unchanged_values_keep_their_bits(line):
    odd_nan = np.uint32(0x7FA00123).view("f4")
    stored = np.float32([odd_nan, -999.9, 1e-30, -0.0, 0.123456, 5])
    attrs = {"missing_value": -999.9, "add_offset": 273.15, "least_significant_digit": 1}
    files, box = line(stored, attrs)
    analysis = files.read(box)
    analysis[:, 1], analysis[:, 4], analysis[:, 5] = 280, nan, 274.15
    assert files.write(box, analysis) == 0
    stored[5] = 1
    assert stored_in(files).tobytes() == stored.tobytes()


def test_big_endian_storage_is_read_and_written(line):
    files, box = line(np.array([1, 2], ">i2"), PACKED, endian="big")
    assert_array_equal(files.read(box), twice([10.5, 11]))
    files.write(box, twice([10.5, 12]))
    assert stored_in(files).tolist() == [1, 4]
