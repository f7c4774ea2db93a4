import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings

import damage
from pdaf_py.errors import AssimilationWarning, InputError
from pdaf_py.observations.readers import identify, read_observations

PLACE = {"ut1_unix": 86_400, "ut2_unix": 86_461, "gdlat": 42.5, "glon": -71.5, "gdalt": 300}


@pytest.fixture
def radar(tmp_path):
    """Writes a file whose table has these parameters; None leaves out one of `PLACE`."""

    def write(**parameters):
        given = {name: v for name, v in (PLACE | parameters).items() if v is not None}
        kinds = [(name, "S1" if isinstance(v, bytes) else "f8") for name, v in given.items()]
        table = np.zeros(np.broadcast(*given.values()).size, kinds)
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
        ({"vipn": 20}, "none of the parameters ne"),
        ({"vo": 20}, "no azm, elm. Have Madrigal derive"),
        ({"los_tec": 20, "azm": 0, "elm": 30}, "no gdlatr, gdlonr. Have Madrigal derive"),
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


def axes(lon, lat):
    """East, north and up, in a frame that is fixed to the Earth."""
    lon, lat = np.radians(lon), np.radians(lat)
    east = np.stack([-np.sin(lon), np.cos(lon), 0 * lon], -1)
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)
    return east, np.cross(up, east), up


def pointing(lon, lat, azimuth, elevation):
    azimuth, elevation = (np.radians(angle)[..., None] for angle in (azimuth, elevation))
    east, north, up = axes(lon, lat)
    level = east * np.sin(azimuth) + north * np.cos(azimuth)
    return level * np.cos(elevation) + up * np.sin(elevation)


def test_a_beam_keeps_its_direction_in_space_from_gate_to_gate(radar):
    """Two radars. The second looks over the pole, and the first tips past the zenith."""
    kinst, lon, lat, azimuth, elevation, km = np.array(
        [
            (1, -77, -12, 90, 10, 2500),
            (1, -77, -12, -140, 45, 600),
            (1, -77, -12, 30, 120, 900),
            (1, -77, -12, 0, 90, 300),
            (2, 16, 78, 5, 15, 3000),
            (2, 16, 78, 5, 15, 300),
        ],
        dtype=float,
    ).T
    beam = pointing(lon, lat, azimuth, elevation)
    x, y, z = (6371 * axes(lon, lat)[2] + km[:, None] * beam).T
    gate = {
        "glon": np.degrees(np.arctan2(y, x)),
        "gdlat": np.degrees(np.arctan2(z, np.hypot(x, y))),
        "gdalt": np.sqrt(x**2 + y**2 + z**2) - 6371,
    }
    table = read_observations(radar(vo=-50, dvo=5, azm=azimuth, elm=elevation, kinst=kinst, **gate))
    found = pointing(table.lon, table.lat, table.azimuth, table.elevation)
    assert found == pytest.approx(beam, abs=1e-5)
    assert 90 < table.azimuth[4] < 270 and table.elevation.max() <= 90


def test_velocities_come_last_and_a_scan_through_north_points_north(radar):
    path = radar(ti=900, vo=[-50, 7], dvo=[5, -2], az1=350, az2=10, el1=80, el2=100)
    table = read_observations(path)
    assert table.quantity.tolist() == 2 * ["ion_temperature"] + 2 * ["ion_velocity"]
    assert (table.value[2], table.error_std[2]) == (-50, 5) and np.isnan(table.value[3])
    assert (table.azimuth[2], table.elevation[2]) == pytest.approx((0, 90), abs=1e-9)
    assert np.isnan(table.azimuth[:2]).all() and np.isnan(table.elevation[:2]).all()


def test_a_velocity_without_a_direction_is_left_out_with_a_warning(radar):
    with pytest.warns(AssimilationWarning, match="vo is left out.*azm and elm"):
        assert read_observations(radar(ti=900, vo=20)).quantity.tolist() == ["ion_temperature"]


def test_vertical_tec_has_no_altitude(radar):
    table = read_observations(radar(tec=15.4, dtec=1.2))
    assert (table.quantity[0], table.value[0], table.error_std[0]) == ("tec", 15.4, 1.2)
    assert (table.lon[0], table.lat[0]) == (-71.5, 42.5) and np.isnan(table.vertical[0])


def test_slant_tec_starts_at_the_receiver_and_not_at_the_pierce_point(radar):
    ray = {"gdlatr": 40, "gdlonr": -70, "azm": -25, "elm": 45}
    table = read_observations(radar(gps_site=b"w", los_tec=30, dlos_tec=0.5, tec=22, **ray))
    assert table.quantity.tolist() == ["slant_tec"] and np.isnan(table.vertical[0])
    found = table.value, table.error_std, table.lat, table.lon, table.azimuth, table.elevation
    assert np.ravel(found).tolist() == [30, 0.5, *ray.values()]


def test_millstone_hill_s_beams_point_from_the_radar_to_their_gates(data):
    table = read_observations(data / "isr/mlh980120g.002.hdf5")[3 * 25_065 :]
    assert set(table.quantity) == {"ion_velocity"} and np.isfinite(table.value).sum() == 16_628
    gates = (6371 + table.vertical[:, None]) * axes(table.lon, table.lat)[2]
    chord = gates - 6371 * axes(288.51, 42.619)[2]
    along = np.sum(chord * pointing(table.lon, table.lat, table.azimuth, table.elevation), axis=1)
    assert (along / np.linalg.norm(chord, axis=1)).min() > np.cos(np.radians(0.6))


def test_millstone_hill_sees_a_plausible_ionosphere(data):
    table = read_observations(data / "isr/mlh980120g.002.hdf5")
    assert len(table) == 4 * 25_065
    layer = table[np.abs(table.vertical - 300) < 30]
    density, ion, electron = (
        np.nanmedian(layer.value[layer.quantity == name])
        for name in ("electron_density", "ion_temperature", "electron_temperature")
    )
    assert 5e10 < density < 1e12 and 600 < ion < electron < 3000


def test_a_corrupted_file_gives_a_table_or_an_input_error(radar):
    path = radar(ne=[4e11, 5e11], dne=2e10, ti=1000, dti=20)
    whole = path.read_bytes()

    @settings(max_examples=4)  # Each failure costs a new process.
    @given(damage.EDITS)
    def check(edits):
        damage.read_or_refuse(path, whole, edits)

    check()


def test_a_table_that_claims_billions_of_rows_is_refused_unread(tmp_path):
    with netCDF4.Dataset(tmp_path / "radar.h5", "w") as file:
        group = file.createGroup("Data")
        group.createDimension("rows", 3 * 10**9)
        kind = group.createCompoundType(np.dtype([(name, "f8") for name in PLACE]), "row")
        group.createVariable("Table Layout", kind, ("rows",), chunksizes=(100,))
    with pytest.raises(InputError, match="claims 3,000,000,000 rows"):
        read_observations(tmp_path / "radar.h5")
