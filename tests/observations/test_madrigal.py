import netCDF4
import numpy as np
import pytest

from pdaf_py.errors import InputError
from pdaf_py.observations.readers import identify, read_observations

PLACE = {"ut1_unix": 86_400, "ut2_unix": 86_461, "gdlat": 42.5, "glon": -71.5, "gdalt": 300}


@pytest.fixture
def radar(tmp_path):
    """Writes a file whose table has these parameters; None leaves out one of `PLACE`."""

    def write(**parameters):
        given = {name: v for name, v in (PLACE | parameters).items() if v is not None}
        table = np.zeros(np.broadcast(*given.values()).size, [(name, "f8") for name in given])
        for name, values in given.items():
            table[name] = values
        with netCDF4.Dataset(tmp_path / "radar.dat", "w") as file:
            group = file.createGroup("Data")
            group.createDimension("rows", len(table))
            kind = group.createCompoundType(table.dtype, "row")
            group.createVariable("Table Layout", kind, ("rows",))[:] = table
        return tmp_path / "radar.dat"

    return write


def test_a_gate_gives_three_quantities_at_the_middle_of_its_record(radar):
    path = radar(ne=4e11, dne=2e10, ti=1000, dti=20, tr=1.5, dtr=0.04)
    table = read_observations(path)
    assert identify(path) == "Madrigal HDF5"
    names = ["electron_density", "ion_temperature", "electron_temperature"]
    assert table.quantity.tolist() == names and table.row.tolist() == [1, 1, 1]
    assert table.value.tolist() == [4e11, 1000, 1500]
    assert table.error_std == pytest.approx([2e10, 20, 50])
    assert (table.time == np.datetime64("1970-01-02T00:00:30.5")).all()
    assert (table.lon[2], table.lat[2], table.vertical[2]) == (-71.5, 42.5, 300)


def test_a_measured_electron_temperature_goes_before_the_ratio(radar):
    table = read_observations(radar(ti=1000, tr=1.5, te=1700, dte=30))
    assert (table.value[1], table.error_std[1]) == (1700, 30) and np.isnan(table.error_std[0])


def test_logarithms_of_density_are_undone_with_either_kind_of_error(radar):
    table = read_observations(radar(nel=11, dnel=[10, 0.01]))
    assert table.value == pytest.approx([1e11, 1e11])
    assert table.error_std == pytest.approx([1e10, 2.3026e9], rel=1e-4)


def test_assumed_and_bad_values_are_missing_and_an_error_of_zero_is_unknown(radar):
    table = read_observations(radar(ti=1000, dti=[-1, -2, 0, 10], tr=2, dtr=[0.1, 0.1, 0.1, -1]))
    assert np.isfinite(table.value).reshape(2, 4).tolist() == [[0, 0, 1, 1], [0, 0, 1, 0]]
    assert np.flatnonzero(np.isfinite(table.error_std)).tolist() == [3]


@pytest.mark.parametrize(
    ("parameters", "told"),
    [
        ({"tec": 20}, "none of the parameters ne"),
        ({"ne": 1e11, "gdlat": None, "glon": None}, "no gdlat, glon. Have Madrigal derive"),
        ({"ne": 1e11, "ut1_unix": [0, 1e30]}, "row 2 of the table"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(radar, parameters, told):
    with pytest.raises(InputError, match=f"radar.dat: .*{told}"):
        read_observations(radar(**parameters))


def test_a_cut_file_is_refused(radar):
    path = radar(ne=np.full(1000, 1e11))
    path.write_bytes(path.read_bytes()[:-9000])
    with pytest.raises(InputError, match=r"radar\.dat: .*cut off or damaged.*again"):
        read_observations(path)


def test_millstone_hill_sees_a_plausible_ionosphere(data):
    table = read_observations(data / "isr/mlh980120g.002.hdf5")
    assert len(table) == 3 * 25_065
    layer = table[np.abs(table.vertical - 300) < 30]
    density, ion, electron = (
        np.nanmedian(layer.value[layer.quantity == name])
        for name in ("electron_density", "ion_temperature", "electron_temperature")
    )
    assert 5e10 < density < 1e12 and 600 < ion < electron < 3000
