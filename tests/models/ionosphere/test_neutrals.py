"""The motion and heat of the neutral gas, against closed forms."""

import numpy as np
import pytest
from scipy import constants, integrate

from pdaf_models.ionosphere import energy, vertical, winds
from pdaf_models.ionosphere import rows as r
from pdaf_models.ionosphere.magnetism import direction
from upper_air import MASSES, RADIUS, STILL, Air, barometric, gravity


def move(air, block, dt=120.0):
    vertical.move(block.column, block.place, air.levels, STILL, dt, block.work, block.blocks)


def test_an_unforced_hydrostatic_atmosphere_stays_at_rest_for_a_day():
    assert Air((6, 4, 50)).run_unforced(hours=24) < 0.1


def test_so_does_one_that_warms_with_height_if_no_heat_is_conducted():
    air, fine = Air(), np.linspace(95e3, 760e3, 20000)
    warmth = 1000 - 800 * np.exp((100e3 - fine) / 60e3)
    climb = integrate.cumulative_trapezoid(gravity(fine) / (constants.k * warmth), fine, initial=0)
    temperature = np.interp(air.height, fine, warmth)
    logs = -np.outer(MASSES, np.interp(air.height, fine, climb)) - np.log(temperature / 200)
    air.fill(barometric(air.height[:1], 200.0) + logs, temperature)
    block, fastest = air.block(), []
    for _ in range(720):
        move(air, block)
        fastest.append(np.abs(block.column[r.W : r.W + 4]).max())
    # The exact profile is not quite the grid's, and settles into that within the first hour.
    assert max(fastest[30:]) < 0.1


def test_a_mixed_gas_separates_until_each_has_its_own_scale_height():
    air = Air(temperature=600.0)
    air.fill(barometric(air.height, 600.0, np.full(5, MASSES[2])), np.full(51, 600.0))
    air.run_unforced(hours=96)
    upper = air.height[1:] > 300e3
    height = air.height[1:][upper]
    for gas in range(4):
        found = -np.diff(height) / np.diff(air.fields[gas, upper, 0, 0])
        own = constants.k * 600 / (MASSES[gas] * gravity((height[1:] + height[:-1]) / 2))
        assert found == pytest.approx(own, rel=0.02)


def test_a_column_rings_at_its_acoustic_cutoff_so_it_is_not_hydrostatic():
    air = Air(temperature=1000.0)
    logs = barometric(air.height, 1000.0)
    logs[[r.OXYGEN, r.O2, r.N]] -= 40
    air.fill(logs, np.full(51, 1000.0))
    block, trace = air.block(), []
    block.column[r.W : r.W + 4, 1:-1] = 1e-3 * np.exp(
        -(((air.height[1:, None] - 250e3) / 60e3) ** 2)
    )
    level = np.searchsorted(air.height, 250e3)
    for _ in range(2400):
        move(air, block, 0.5)
        trace.append(block.column[r.W + r.N2, level, 0])
    crossings = 0.5 * np.flatnonzero(np.diff(np.sign(trace)))
    sound = np.sqrt(1.4 * constants.k * 1000 / MASSES[2])
    period = 4 * np.pi * sound / (1.4 * gravity(250e3))
    assert crossings[2] - crossings[0] == pytest.approx(period, rel=0.15)


def test_heat_given_at_the_top_is_conducted_down_as_fouriers_law_says():
    air, flux = Air(temperature=500.0), 1e-4
    logs = barometric(air.height, 500.0)
    logs[1:] -= 60
    air.fill(logs, np.full(51, 500.0))
    c = air.block().column
    for _ in range(40):
        c[r.HEAT] = 0
        c[r.HEAT, 50] = flux / air.levels.thickness[50]
        energy.conduct(c, air.levels, STILL, 1e9)
    radius = RADIUS + air.height
    path = radius[-1] ** 2 * (1 / radius[0] - 1 / radius)
    expected = (500**1.69 + 1.69 * flux * path / 7.59e-4) ** (1 / 1.69)
    assert c[r.TEMPERATURE, :-1, 0] == pytest.approx(expected, rel=1e-3)


def test_a_wind_turns_clockwise_in_the_north_once_in_half_a_pendulum_day():
    air = Air(temperature=2000.0)  # so dense that viscosity is slow
    air.fields[r.U] = 100
    block, quarter = air.block(), 86164 / (2 * np.sin(np.radians(45))) / 4
    for _ in range(200):
        winds.blow(block.column, block.place, air.levels, STILL, quarter / 200)
    level = np.searchsorted(air.height, 200e3)
    assert block.column[[r.U, r.V], level, 0] == pytest.approx([0, -100], abs=1)


@pytest.mark.parametrize("longitudes", [36, 35])
def test_a_blob_carried_over_the_pole_keeps_its_mass_and_arrives(longitudes):
    air, level = Air((longitudes, 18, 17)), 8
    lon, lat = np.meshgrid(air.mesh.lon, air.mesh.lat)
    points, area = direction(lon, lat), np.cos(np.radians(lat))

    def blob(at):
        return np.exp(-((np.arccos(points @ direction(at, 45.0)) / 0.35) ** 2))

    # A turn about the axis through longitude 90, from longitude 0 to 180.
    spin, steps = -np.pi / 2 / 21600, 180
    speed = (RADIUS + air.height[1:, None, None, None]) * np.cross([0, spin, 0], points)
    for row in (r.U, r.ION_U):
        air.fields[row] = (speed * direction(lon + 90, 0 * lat)).sum(axis=-1)
        air.fields[row + 1] = (speed * direction(lon, lat + 90)).sum(axis=-1)
    tracers = [r.NO, r.O_PLUS]
    air.fields[tracers] = np.log(1 + 10 * blob(0.0))
    before = (np.exp(air.fields[[r.N2, *tracers], level]) * area).sum(axis=(1, 2))
    for _ in range(steps):
        air.stepper.carry(21600 / steps)
    after = np.exp(air.fields[[r.N2, *tracers], level])
    assert (after * area).sum(axis=(1, 2)) == pytest.approx(before, rel=1e-12)
    for found in after[1:]:
        assert np.corrcoef(found.ravel(), blob(180.0).ravel())[0, 1] > 0.97
        assert found.min() > 0.8 and 7 < found.max() < 11
