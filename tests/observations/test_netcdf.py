import gzip
import shutil
import subprocess

import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import damage
from pdaf_py.errors import InputError
from pdaf_py.observations.readers import identify, read_observations
from pdaf_py.observations.readers.netcdf import library

DAYS = {"units": "days since 1970-01-01"}


@pytest.fixture
def make(tmp_path):
    """A file from variables given as (dimensions, values as stored[, attributes])."""

    def write(variables, form="NETCDF4", **attributes):
        with netCDF4.Dataset(tmp_path / "in.nc", "w", format=form) as file:
            file.setncatts(attributes)
            for name, (axes, values, *more) in variables.items():
                values, more = np.asarray(values), dict(*more)
                for axis, length in zip(axes.split(), values.shape, strict=True):
                    if axis not in file.dimensions:
                        file.createDimension(axis, length)
                kind = str if values.dtype.kind == "U" else values.dtype
                fill = more.pop("_FillValue", None)
                variable = file.createVariable(name, kind, axes.split(), fill_value=fill)
                variable[...] = values
                variable.setncatts(more)
        return tmp_path / "in.nc"

    return write


def chars(*texts):
    return np.array([[letter.encode() for letter in text] for text in texts])


def days(table):
    return ((table.time - np.datetime64(0, "s")) / np.timedelta64(1, "D")).tolist()


PACKED = {"scale_factor": np.float32(0.001), "_FillValue": 32767, "units": "m"}
TRACK = {
    "time": ("time", [1.0, 1.5], DAYS),
    "Longitude": ("time", np.int32([350_000_000, 1_000_000]), {"scale_factor": 1e-6}),
    "Latitude": ("time", [-5.0, 5]),
    "mdt": ("time", [1.0, 2]),
    "track": ("time", np.int16([7, 7])),
    "SLA": ("time", np.int16([250, 32767]), PACKED),
}


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_track_is_unpacked_and_gets_its_adt(make, form):
    path = make(TRACK, form)
    path.write_bytes(gzip.compress(path.read_bytes()))
    table = read_observations(path)
    assert identify(path) == "DUACS altimetry (gzip)"
    assert table.quantity.tolist() == ["sla", "sla", "adt", "adt"] and set(table.units) == {"m"}
    assert_array_equal(table.value, [0.25, nan, 1.25, nan])
    assert (table.lon.tolist(), days(table)) == ([350, 1] * 2, [1, 1.5] * 2)
    assert read_observations(path, choose=lambda names: ["adt"]).row.tolist() == [1, 2]


def test_a_map_has_no_rows_on_land_whatever_the_order_of_its_axes(make):
    stored = np.int16([[[1, 32767, 3], [4, 5, 32767]]])
    axes = {"time": ("time", [2.0], DAYS), "lon": ("x", [10.0, 20]), "lat": ("y", [1.0, 2, 3])}
    fields = {"sla": ("time x y", stored, PACKED), "err": ("y x", [[1.0, 4], [2, 0], [3, 6]])}
    table = read_observations(make(axes | fields))
    assert_allclose(table.value, [0.001, 0.003, 0.004, 0.005])
    assert (table.lon.tolist(), table.lat.tolist()) == ([10, 10, 20, 20], [1, 3, 1, 2])
    assert_array_equal(table.error_std, [1, 3, 4, nan])


def argo(**changes):
    both, fill = "N_PROF N_LEVELS", {"_FillValue": 99999.0, "valid_min": 0.0}
    return {
        "JULD": ("N_PROF", [1.0, 2, 3], DAYS),
        "LONGITUDE": ("N_PROF", [10.0, 20, 30]),
        "LATITUDE": ("N_PROF", [1.0, 2, 3]),
        "DATA_MODE": ("N_PROF", chars("RAD")[0]),
        "PRES": (both, [[-0.5, 99999], [1, 2], [1, 2]], fill),
        "PRES_ADJUSTED": (both, [[99999.0, 99999], [3, 4], [5, 6]], fill),
        "TEMP": (both, [[10.0, 99999], [11, 12], [13, 14]], fill),
        "TEMP_QC": (both, chars("1 ", "44", "11")),
        "TEMP_ADJUSTED": (both, [[99999.0, 99999], [21, 22], [23, 99999]], fill),
        "TEMP_ADJUSTED_QC": (both, chars("  ", "28", "14")),
        "TEMP_ADJUSTED_ERROR": (both, [[1.0, 1], [0, 99999], [0.5, 99999]], fill),
    } | changes


def test_each_argo_profile_gives_the_values_of_its_mode(make):
    table = read_observations(make(argo()))
    assert_array_equal(table.value, [10, 21, 22, 23, nan])
    assert_array_equal(table.error_std, [nan, nan, nan, 0.5, nan])
    assert table.vertical.tolist() == [-0.5, 3, 4, 5, 6] and set(table.vertical_units) == {"dbar"}
    assert (table.row.tolist(), days(table)) == ([1, 3, 4, 5, 6], [1, 2, 2, 3, 3])
    assert table.row[table.flagged].tolist() == [6] and set(table.quantity) == {"temp"}


@pytest.mark.parametrize(
    ("name", "flags", "bad"),
    [
        ("POSITION_QC", ("N_PROF", chars("481")[0]), [1, 6]),
        ("JULD_QC", ("N_PROF", np.int8([1, 3, 1])), [3, 4, 6]),
        ("PRES_ADJUSTED_QC", ("N_PROF N_LEVELS", chars("44", "14", "11")), [4, 6]),
    ],
)
def test_a_bad_place_time_or_pressure_flags_its_rows(make, name, flags, bad):
    table = read_observations(make(argo(**{name: flags})))
    assert table.row[table.flagged].tolist() == bad


def test_a_parameter_s_own_mode_goes_before_that_of_its_profile(make):
    listed = np.array([chars("PRES", "TEMP"), chars("TEMP", "PRES"), chars("PRES", "TEMP")])
    own = {
        "STATION_PARAMETERS": ("N_PROF N_PARAM STRING4", listed),
        "PARAMETER_DATA_MODE": ("N_PROF N_PARAM", chars("RR", "RD", "RA")),
    }
    table = read_observations(make(argo(**own)))
    assert_array_equal([table.value, table.vertical], [[10, 11, 12, 23, nan], [-0.5, 3, 4, 1, 2]])
    with pytest.raises(InputError, match="record 3: the data mode of PRES is 'X'"):
        read_observations(make(argo(DATA_MODE=("N_PROF", chars("RXD")[0]))))


def test_roms_has_variances_and_either_depths_or_levels(make):
    columns = {"type": [1, 6, 7, 8], "depth": [30.0, -50, 2.5, 0], "value": [1.0, 2, 3, 1e37]}
    columns |= {"error": [4.0, 9, 16, 0], "lon": [0.0] * 4, "lat": [0.0] * 4}
    variables = {f"obs_{name}": ("datum", values) for name, values in columns.items()}
    table = read_observations(make(variables))
    assert table.quantity.tolist() == ["zeta", "temperature", "salinity", "type_8"]
    assert_array_equal([table.vertical, table.error_std], [[nan, 50, 2.5, 0], [2, 3, 4, nan]])
    assert table.vertical_units.tolist() == ["", "m down", "level", "m down"]
    with pytest.raises(InputError, match="record 2: error_std is 0"):
        read_observations(make(variables | {"obs_error": ("datum", [1.0, 0, 1, 1])}))


@pytest.mark.parametrize(
    ("layout", "name", "time"),
    [
        ("{1}/{0}", "dateTime", ("n", [0, 43_200])),
        ("{1}/{0}", "datetime", ("n", ["1970-01-01T00:00:00Z", "1970-01-01T12:00:00Z"])),
        ("{0}@{1}", "datetime", ("n c", chars("1970-01-01T00:00:00Z", "1970-01-01T12:00:00Z"))),
        ("{0}@{1}", "time", ("n", [-6.0, 6])),
    ],
)
def test_ioda_s_layouts_and_times_give_the_same_rows(make, layout, name, time):
    variables = {
        (name, "MetaData"): time,
        ("longitude", "MetaData"): ("n", [350.0, 10], {"valid_range": [-180.0, 180]}),
        ("latitude", "MetaData"): ("n", [1.0, 2]),
        ("pressure", "MetaData"): ("n", [500, -3.3687953e38], {"units": "hPa"}),
        ("height", "MetaData"): ("n", [5500.0, 20]),
        ("tb", "ObsValue"): ("n Channel", [[1.0, 2], [3, 4]], {"units": "K"}),
        ("tb", "ObsError"): ("n Channel", [[1.0, 0], [3, 4]]),
        ("tb", "PreQC"): ("n Channel", [[3, 4], [1e9, 0]]),
    }
    named = {layout.format(*key): variable for key, variable in variables.items()}
    table = read_observations(make(named | {"Channel": ("Channel", [7, 9])}, date_time=1970010106))
    assert table.quantity.tolist() == ["tb_7", "tb_9"] * 2 and days(table) == [0, 0, 0.5, 0.5]
    assert (table.lon[::2].tolist(), table.vertical[::2].tolist()) == ([350, 10], [500, 20])
    assert table.vertical_units[::2].tolist() == ["hPa", "m up"]
    assert table.flagged.tolist() == [False, True, False, False]
    assert_array_equal(table.error_std, [1, nan, 3, 4])


@pytest.mark.parametrize("storage", ["padded", "counted", "indexed"])
def test_cf_profiles_are_the_same_however_they_are_stored(make, storage):
    def samples(values, **attributes):
        if storage == "padded":
            return "cast z", np.insert(np.array(values, float), 1, nan).reshape(2, 2), attributes
        return "obs", np.array(values, float), attributes

    variables = {
        "t": ("cast", [1.0, 2], DAYS | {"standard_name": "time"}),
        "lon": ("cast", [10.0, 20]),
        "lat": ("cast", [1.0, 2]),
        "bottom": ("cast", [90.0, 80]),
        "depth": samples([5, 6, 7], units="m"),
        "temp": samples([15, 16, 17], units="degC", ancillary_variables="sigma mark"),
        "sigma": samples([1, 2, 3], standard_name="sea_water_temperature standard_error"),
        "mark": samples([0, 1, 0], flag_values=[0, 1], flag_meanings="good bad"),
    } | {
        "padded": {},
        "counted": {"size": ("cast", [1, 2], {"sample_dimension": "obs"})},
        "indexed": {"parent": ("obs", [0, 1, 1], {"instance_dimension": "cast"})},
    }[storage]
    table = read_observations(make(variables, featureType="profile"))
    found = table.value, table.lon, table.vertical, table.error_std, table.flagged, days(table)
    assert_array_equal(
        found, [[15, 16, 17], [10, 20, 20], [5, 6, 7], [1, 2, 3], [0, 1, 0], [1, 2, 2]]
    )
    assert set(table.vertical_units) == {"m down"}


def test_a_model_s_fields_and_cdl_are_refused_with_the_cure(make, tmp_path):
    mesh = {"lon": ("node", [1.0, 2]), "lat": ("node", [1.0, 2]), "time": ("time", [0.0], DAYS)}
    with pytest.raises(InputError, match=r"holds no observations.*'ssh'.*analyse"):
        read_observations(make(mesh | {"ssh": ("time node", [[1.0, 2]])}))
    (tmp_path / "in.cdl").write_text("// made by ncdump\nnetcdf in {\n}\n")
    with pytest.raises(InputError, match="ncgen"):
        read_observations(tmp_path / "in.cdl")


def test_a_small_file_that_claims_billions_of_rows_is_refused(tmp_path):
    with netCDF4.Dataset(tmp_path / "in.nc", "w") as file:
        file.createDimension("time", 3_000_000_000)
        for name in ("lon", "lat", "sla"):
            file.createVariable(name, "f4", "time", compression="zlib", chunksizes=[100])
    with pytest.raises(InputError, match=r"claims 3,000,000,000 .* limit is 50,000,000"):
        read_observations(tmp_path / "in.nc")


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_cut_or_damaged_file_raises_only_our_error(make, form):
    path = make(argo(), form)
    whole = path.read_bytes()
    if form != "NETCDF4":  # The library leaves unused room after the last value.
        whole = whole[: whole.rindex(np.array(99999, ">f8").tobytes()) + 8]
        path.write_bytes(whole)
        assert len(read_observations(path)) == 5

    @settings(max_examples=2 if form == "NETCDF4" else 15)  # Each failure costs a new process.
    @given(damage.SHARE, damage.EDITS)
    def check(share, edits):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(InputError):
            read_observations(path)
        damage.read_or_refuse(path, whole, edits)

    check()


def test_a_file_on_which_the_library_hangs_is_refused_and_the_next_is_read(make, monkeypatch):
    path = make(TRACK)
    whole = path.read_bytes()
    heap = whole.index(b"GCOL") + 16  # HDF5 never gets past an object here of no number or size.
    path.write_bytes(whole[:heap] + bytes(16) + whole[heap + 16 :])
    with monkeypatch.context() as patch, pytest.raises(InputError, match="cut off or damaged"):
        patch.setattr(library, "PATIENCE_SECONDS", 0.2)
        read_observations(path)
    assert len(read_observations(make(TRACK))) == 4


@pytest.mark.parametrize(
    ("name", "variable", "rows"),
    [
        ("altimetry/dt_global_alg_sla_vxxc_20170402_SARAL-Altika.nc4", "adt_unfiltered", 44_533),
        ("altimetry/dt_med_al_adt_vfec_20140101_20140829.nc", "ADT", 182),
        ("altimetry/nrt_blacksea_al_phy_vfec_l3_20190101_20190122.nc", "sla_filtered", 76),
        ("altimetry/dt_blacksea_allsat_phy_l4_20160707_20200801.nc", "sla", 3056),
        ("altimetry/dt_med_allsat_phy_l4_2005T2.nc", "adt", 1_522_874),
        ("argo/2902696_prof.nc", "PSAL_ADJUSTED", 5797),
        ("argo/5900865_prof.nc", "TEMP_ADJUSTED", 5680),
        ("argo/D4902252_001.nc", "PSAL_ADJUSTED", 1010),
        ("argo/R13857_001.nc", "TEMP", 112),
        ("ioda/gdas.t12z.adpupa_bufr_nc002001.tm00.nc", "ObsValue/airTemperature", 158),
        ("ioda/sfc_tv_obs_2018041500.nc4", "ObsValue/virtualTemperature", 39),
        ("model_output/wc13_obs.nc", "obs_value", 6815),
    ],
)
def test_real_files_give_the_values_that_netcdf4_unpacks(data, name, variable, rows):
    quantity = variable.removeprefix("ObsValue/").removesuffix("_ADJUSTED").lower()
    table = read_observations(
        data / name, choose=lambda names: [n for n in names if n.lower() == quantity]
    )
    with netCDF4.Dataset(data / name) as file:
        expected = file[variable][:].compressed()
    assert len(table) == rows
    assert_allclose(table.value[np.isfinite(table.value)], expected, rtol=1e-12)


@pytest.mark.skipif(not shutil.which("ncgen"), reason="needs ncgen")
def test_the_met_office_s_ioda_file_has_eleven_rows_and_none_is_flagged(data, tmp_path):
    subprocess.run(
        ["ncgen", "-4", "-o", tmp_path / "in.nc", data / "ioda/hofx_sst_obs.cdl"], check=True
    )
    table = read_observations(tmp_path / "in.nc")
    assert_array_equal(table.value, [18, nan] + [18] * 9)
    assert table.time[3] == np.datetime64("2021-06-30T12:00") and not table.flagged.any()
