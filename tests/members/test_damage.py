"""A cut or corrupted member or grid file is read or refused: it never hangs or crashes."""

import itertools
from contextlib import suppress

import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from model_files import roms, write
from pdaf_py.errors import InputError
from pdaf_py.members import Choices, MemberFiles
from pdaf_py.observations.readers.netcdf import library

OF_GRID = "lon_rho", "lat_rho", "mask_rho", "h", "hc", "Cs_r", "s_rho", "Vtransform"
SCARS = st.lists(
    st.tuples(st.floats(0, 1), st.binary(min_size=1, max_size=8)), min_size=1, max_size=3
)
NUMBERS = itertools.count()  # HDF5 remembers a name that it failed to open


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Reads a member with its grid file, once `damage` has changed the bytes of one of them."""
    monkeypatch.setattr(library, "PATIENCE_SECONDS", 0.2)
    state, whole = roms(0), {}

    def attempt(format, which, damage):
        if format not in whole:
            whole[format] = [
                write(tmp_path / f"{format}{i}.nc", format, **{name: state[name] for name in names})
                for i, names in enumerate([("u", "zeta"), OF_GRID])
            ]
        paths = list(whole[format])
        paths[which] = tmp_path / f"{next(NUMBERS)}.nc"
        paths[which].write_bytes(damage(bytearray(whole[format][which].read_bytes())))
        files = MemberFiles.open(paths[:1], ["u", "zeta"], Choices(grids=paths[1:]))
        return files.read(tuple(slice(0, size) for size in files.grid.shape))

    return attempt


def scarred(scars, within):
    def damage(content):
        for where, scar in scars:
            at = int(where * (min(within, len(content)) - len(scar)))
            content[at : at + len(scar)] = scar
        return content

    return damage


@given(which=st.integers(0, 1), share=st.floats(0, 0.999))
@settings(max_examples=15)
def test_a_cut_file_is_refused(read, which, share):
    with pytest.raises(InputError, match=r"\d\.nc: "):
        read("NETCDF3_CLASSIC", which, lambda content: content[: int(share * len(content))])


@given(which=st.integers(0, 1), scars=SCARS, within=st.sampled_from([700, 10**6]))
def test_a_corrupted_classic_file_is_read_or_refused(read, which, scars, within):
    with suppress(InputError):
        assert read("NETCDF3_CLASSIC", which, scarred(scars, within)).ndim == 3


@given(which=st.integers(0, 1), scars=SCARS)
@settings(max_examples=4)
def test_a_corrupted_hdf5_file_is_read_or_refused(read, which, scars):
    with suppress(InputError):
        assert read("NETCDF4", which, scarred(scars, 10**6)).ndim == 3


def test_damage_on_which_the_library_never_returns_is_refused(read):
    def empty_the_heap(content):
        start = content.index(b"GCOL") + 16
        content[start : start + 16] = bytes(16)
        return content

    with pytest.raises(InputError, match="damaged"):
        read("NETCDF4", 1, empty_the_heap)


@pytest.mark.parametrize("claim", ["x", "member"])
def test_a_header_that_claims_billions_of_values_is_refused_at_once(tmp_path, claim):
    with netCDF4.Dataset(tmp_path / "in.nc", "w") as file:
        for name in ("member", "x"):
            file.createDimension(name, 4 * 10**9 if name == claim else 2)
        file.createVariable("t", np.float32, ("member", "x"), chunksizes=(2, 2))
    with pytest.raises(InputError, match="claims 8,000,000,000 values"):
        MemberFiles.open([tmp_path / "in.nc"], ["t"])
