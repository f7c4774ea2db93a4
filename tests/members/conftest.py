import netCDF4
import numpy as np
import pytest

COORDINATES = {
    "lon": ([10.0, 11.0, 12.0, 13.0], {"units": "degrees_east"}),
    "lat": ([40.0, 42.0, 44.0], {"units": "degrees_north"}),
}


@pytest.fixture
def make(tmp_path):
    """Writes `stored`, bit for bit, as the variable `sst` of a new file, and returns its path.

    `others` maps names to (values, attributes), for a coordinate variable or a scalar, or to
    (values, attributes, dimensions), or to None to leave out the usual `lon` or `lat`.
    """

    def write(
        stored,
        dims="member lat lon",
        attrs=(),
        *,
        name="ensemble.nc",
        format="NETCDF4",
        unlimited=None,
        options=(),
        **others,
    ):
        path, stored, dims = tmp_path / name, np.asarray(stored), dims.split()
        path.parent.mkdir(parents=True, exist_ok=True)
        others = {key: usual for key, usual in COORDINATES.items() if key in dims} | others
        with netCDF4.Dataset(path, "w", format=format) as dataset:
            dataset.title = "made by a test"
            for dim, size in zip(dims, stored.shape, strict=True):
                dataset.createDimension(dim, None if dim == unlimited else size)
            for key, other in others.items():
                if other is not None:
                    along = other[2].split() if len(other) > 2 else [key] * np.ndim(other[0])
                    add(dataset, key, np.asarray(other[0]), along, dict(other[1]), {})
            add(dataset, "sst", stored, dims, dict(attrs), dict(options))
        return path

    return write


def add(dataset, name, stored, dims, attrs, options):
    fill = attrs.pop("_FillValue", None)
    variable = dataset.createVariable(name, stored.dtype, dims, fill_value=fill, **options)
    variable.set_auto_maskandscale(False)
    variable[...] = stored
    variable.setncatts(attrs)


@pytest.fixture
def cube():
    """(member, lat, lon) values whose digits are their indices."""
    member, lat, lon = np.indices((2, 3, 4))
    return 100.0 * member + 10 * lat + lon
