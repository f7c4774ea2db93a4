"""Ionisation, chemistry and the plasma's motion, against closed forms."""

import csv
from datetime import datetime

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants, integrate

from pdaf_models.ionosphere import chemistry, ionisation, layer, plasma, spectrum
from pdaf_models.ionosphere import rows as r
from pdaf_models.ionosphere.magnetism import POLES, direction
from pdaf_models.ionosphere.surroundings import Forcing, sun_at
from pdaf_py import lanes
from upper_air import MASSES, RADIUS, STILL, Air, barometric, gravity

NO_LIGHT = np.zeros((0, 9))


def shine(air, block, sunlight=NO_LIGHT):
    block.column[r.HEAT] = 0
    ionisation.irradiate(block.column, block.place, air.levels, STILL, sunlight, NO_LIGHT)


def oxygen_in_one_colour(zenith, flux=1e14, section=1e-21):
    air = Air((1, 1, 200), temperature=500.0)
    logs = barometric(air.height, 500.0)
    logs[[r.OXYGEN, r.N2, r.N, r.NO]] = -40
    air.fill(logs, np.full(201, 500.0))
    air.site[r.COS_ZENITH], air.site[r.AURORA] = np.cos(np.radians(zenith)), 0
    light, block = np.zeros((1, 9)), air.block()
    light[0, [spectrum.ABSORBS + r.O2, spectrum.IONISES + r.O2, spectrum.FLUX]] = (
        section,
        section,
        flux,
    )
    shine(air, block, light)
    return air, block.column


@pytest.mark.parametrize("zenith", [0, 60])
def test_one_colour_makes_a_chapman_layer(zenith):
    air, c = oxygen_in_one_colour(zenith)
    c[r.ION_TEMPERATURE], c[r.ELECTRONS], oxygen = 500, 1e4, c[r.O2].copy()
    for _ in range(30):
        chemistry.react(c, air.block().place, air.levels, 60.0)
        c[r.O2] = oxygen
    fine, cosine = np.linspace(100e3, 300e3, 20001), np.cos(np.radians(zenith))
    scale = constants.k * 500 / (MASSES[r.O2] * gravity(fine))
    peak = np.abs(np.log(1e-21 * scale / cosine) + barometric(fine, 500.0)[r.O2]).argmin()
    densest = np.sqrt(1e14 * cosine / (np.e * scale[peak]) / (1.95e-13 * (300 / 500) ** 0.7))
    found = layer.peak(
        c[r.ELECTRONS, 1:-1, :1], air.levels._replace(height=air.levels.height + 1e5)
    )
    assert found["hmf2"] - 100 == pytest.approx(fine[peak] / 1e3, abs=0.3)
    assert found["nmf2"] == pytest.approx(densest, rel=0.01)


@pytest.mark.parametrize("zenith", [85, 90, 96])
def test_a_low_sun_shines_through_the_gas_along_its_ray(zenith):
    air, c = oxygen_in_one_colour(zenith)
    k, along = np.searchsorted(air.height, 300e3), np.linspace(0, 4e6, 40001)
    start = RADIUS + air.height[k]
    radius = np.sqrt(start**2 + along**2 + 2 * start * along * np.cos(np.radians(zenith)))
    path = integrate.trapezoid(np.exp(barometric(radius - RADIUS, 500.0)[r.O2]), along)
    assert c[r.OVERHEAD + r.O2, k, 0] == pytest.approx(path, rel=0.03)


def test_the_aurora_makes_an_ion_pair_for_each_35_ev():
    air = Air(temperature=400.0)
    air.site[r.AURORA] = 1e-3
    shine(air, block := air.block())
    pairs = block.column[r.IONISED : r.IONISED + 3, :, 0].sum(axis=0) @ air.levels.thickness
    assert pairs == pytest.approx(1e-3 / (35 * constants.e), rel=0.02)


def count(c):
    """Atoms of oxygen and of nitrogen, and charges."""
    o = c[r.OXYGEN] + 2 * c[r.O2] + c[r.NO] + c[r.O_PLUS] + 2 * c[r.O2_PLUS] + c[r.NO_PLUS]
    n = c[r.N] + 2 * c[r.N2] + c[r.NO] + c[r.NO_PLUS]
    return np.array([o, n, c[r.O_PLUS] + c[r.O2_PLUS] + c[r.NO_PLUS]])[:, 1:-1]


@pytest.fixture(scope="module")
def sunny():
    air = Air()
    air.site[r.COS_ZENITH], air.site[r.AURORA] = 0.7, 1e-2
    return air


@given(seed=st.integers(0, 10**6), dt=st.floats(1, 120), recombining=st.booleans())
def test_chemistry_conserves_atoms_and_charge(sunny, seed, dt, recombining):
    block, rng = sunny.block(), np.random.default_rng(seed)
    c = block.column
    c[[r.O_PLUS, r.O2_PLUS, r.NO_PLUS]] = 10 ** rng.uniform(6, 12, c[:3].shape)
    # Any of the gases may be the scarce one, in which a fault would show.
    c[: r.NO + 1] = 10 ** rng.uniform(9, 16, c[:5].shape)
    c[r.NUMBER], c[r.MASS] = c[:4].sum(axis=0), np.tensordot(MASSES[:4], c[:4], 1)
    plasma.collide(c, block.place, sunny.levels, STILL)
    shine(sunny, block, sunny.spectra[0])
    if not recombining:
        c[r.ELECTRON_TEMPERATURE] = 1e60
    before, made = count(c), dt * c[r.IONISED : r.IONISED + 3, 1:-1].sum(axis=0)
    chemistry.react(c, block.place, sunny.levels, dt)
    after = count(c)
    assert after[:2] == pytest.approx(before[:2], rel=1e-13)
    assert c[r.ELECTRONS, 1:-1] == pytest.approx(after[2], rel=1e-15)
    if recombining:
        assert (after[2] < before[2] + made).all()
    else:
        assert after[2] == pytest.approx(before[2] + made, rel=1e-12)


def test_o_plus_settles_to_the_plasma_scale_height_and_is_conserved():
    air = Air(temperature=1000.0)
    air.site[r.DRIFT_EAST : r.DRIFT_VARIANCE + 1] = air.site[r.ION_INFLOW] = 0
    air.fields[r.O_PLUS] = np.log(1e11)
    block = air.block()
    c, volume = block.column, air.levels.thickness * air.levels.radius**2
    volume[50] += 150e3 * air.levels.radius[50] ** 2
    plasma.collide(c, block.place, air.levels, STILL)
    c[r.AMBIPOLAR], before = 1e7, c[r.O_PLUS, :, 0] @ volume
    for _ in range(10):
        plasma.lift(c, block.place, air.levels, 1e6)
    assert c[r.O_PLUS, :, 0] @ volume == pytest.approx(before, rel=1e-8)
    fall = barometric(air.height[1:], 2000.0)[r.OXYGEN]
    assert np.diff(np.log(c[r.O_PLUS, 1:-1, 0])) == pytest.approx(np.diff(fall), rel=1e-3)


def test_ions_obey_their_momentum_balance_and_their_friction_is_the_joule_heat():
    air = Air(temperature=700.0)
    air.fields[r.O_PLUS], air.fields[r.U], air.fields[r.V] = np.log(1e12), 80.0, -50.0
    b = air.site[r.B_EAST : r.B_UP + 1, 0]
    air.site[r.DRIFT_EAST : r.DRIFT_UP + 1] = np.cross(b, [300, 200, 0])[:, None]
    air.site[r.DRIFT_VARIANCE] = 0
    block = air.block()
    plasma.collide(block.column, block.place, air.levels, STILL._replace(joule_factor=1.0))
    c, drift = block.column[:, 1:-1, 0], air.site[r.DRIFT_EAST : r.DRIFT_UP + 1, 0]
    field = air.site[r.FIELD, 0] * ((RADIUS + 300e3) / (RADIUS + air.height[1:, None])) ** 3 * b
    velocity = c[[r.ION_U, r.ION_V, r.ION_W]].T
    slip, lorentz = velocity - [80, -50, 0], constants.e * np.cross(velocity - drift, field)
    # The Lorentz force is borne by collisions, so it lies along the slip.
    sizes = np.linalg.norm(lorentz, axis=1) * np.linalg.norm(slip, axis=1)
    work = (lorentz * slip).sum(axis=1)
    assert work[:40] == pytest.approx(sizes[:40], rel=1e-6)
    assert c[r.HEAT, :40] == pytest.approx(1e12 * work[:40], rel=1e-4)


def test_plasma_crosses_both_polar_caps_away_from_the_sun_under_the_given_aurora():
    air, time = Air((72, 36, 17)), datetime(2002, 3, 21, 7)
    air.stepper.surroundings.move_to(time, Forcing(150.0, 150.0, 0.0, -5.0, 400.0, 40.0), STILL)
    lon, lat = (axis.ravel() for axis in np.meshgrid(air.mesh.lon, air.mesh.lat))
    site = air.site[:, : len(lon)]
    flow = site[r.DRIFT_EAST, :, None] * direction(lon + 90, 0 * lat)
    flow += site[r.DRIFT_NORTH, :, None] * direction(lon, lat + 90)
    area = (RADIUS + 300e3) ** 2 * np.radians(5) ** 2 * np.cos(np.radians(lat))
    for pole in POLES:
        nearness = direction(lon, lat) @ pole
        assert -900 < flow[nearness.argmax()] @ sun_at(time)[0] < -300
        assert (site[r.AURORA] * area)[nearness > 0].sum() == pytest.approx(40e9, rel=0.05)


def test_the_sun_stands_where_the_almanac_has_it():
    # The solstice of June 2020, and the day on which the equation of time is +16.4 minutes.
    assert sun_at(datetime(2020, 6, 20, 21, 44))[0][2] == pytest.approx(0.39774, abs=1e-4)
    (x, y, _), _ = sun_at(datetime(2003, 11, 3, 12))
    assert np.degrees(np.arctan2(y, x)) == pytest.approx(-16.4 / 4, abs=0.05)
    assert sun_at(datetime(2020, 1, 5))[1] == pytest.approx(0.98324, abs=2e-4)


def table(path):
    with path.open(encoding="utf-8-sig") as file:
        return [[cell.strip() for cell in row] for row in csv.reader(file) if row]


def test_the_spectrum_is_that_of_a_peer_and_of_a_measured_sun(data):
    peer = {(row[0], row[2]): np.array(row[5:42], float) for row in table(data / "tables/euv.csv")}
    keys = ("F74113", ""), ("AFAC", ""), ("O", "abs"), ("O2", "abs"), ("N2", "abs")
    assert np.array(spectrum.EUV).T[1:6] == pytest.approx(np.array([peer[k] for k in keys]), 5e-3)
    # The mean F10.7 of 2002 was 179. The first nine of FISM's bins are from 175 down to 130 nm.
    fism = np.loadtxt(data / "indices/fismflux_daily_2002.dat", skiprows=1)[:, 6:].mean(axis=0)
    bins, light = np.array(spectrum.FAR_ULTRAVIOLET), spectrum.tables(179, 1.0, STILL)[0]
    power = light[-len(bins) :, spectrum.FLUX] @ (constants.h * constants.c * 1e9 / bins[:, 0])
    assert power == pytest.approx(fism[:9].sum(), rel=0.1)


@numba.njit
def _rates(numbers):
    x = lanes.vectors(numbers)
    x[1], (x[2], x[3]) = chemistry.o_plus_with_o2(x[0]), chemistry.recombination(x[0])
    x[4], x[5] = chemistry.n_with_o2(x[0]), chemistry.o_plus_with_n2(x[0])


def test_the_rates_at_300_k_are_those_of_a_peer(data):
    rows = table(data / "tables/chemistry_earth_richards.csv")
    peer = {row[0]: float(row[8]) for row in rows[:1:-1]}
    found = np.full((6, lanes.WIDTH), 300.0)
    _rates(found)
    slow = peer["R13"] * 300 * np.exp(-3270 / 300)
    expected = peer["R37"], peer["R41"], peer["R31"] + peer["R32"], slow, peer["R1"]
    assert found[1:, 0] == pytest.approx(expected, rel=1e-3, abs=0)
    constant = chemistry.O2_PLUS_WITH_NO, chemistry.O2_PLUS_WITH_N, chemistry.N_WITH_NO
    assert constant == (peer["R46"], peer["R45"], peer["R12"])
