import inspect
from datetime import datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import expm

import results
from dense_innovations import needs_petsc
from pdaf_models.tec import tec
from pdaf_models.tec.geometry import LAT, LON, dip_equator, magnetic_latitude
from pdaf_py import InputError, Step, Tile
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.decomposition import Decomposition
from pdaf_py.parallel.streams import Stream
from tec_skill import measure

START = datetime(2015, 3, 17)
HOUR = 3600.0
SHAPE = (1, len(LAT), len(LON))
FREE = [None]


def step(model, members, seconds=0.0, cycle=0, start=START):
    """A step for the numbered members on the whole grid; a member None has no noise."""
    tile = Tile(model.grid, Decomposition(model.grid.shape, 1), Comm())
    streams = [None if member is None else Stream((1, cycle, member)) for member in members]
    return Step(start, seconds, tile, streams, True)


def run(model, state, members, hours, steps=1):
    seconds = hours * HOUR / steps
    for i in range(steps):
        start = START + timedelta(seconds=i * seconds)
        state = model.advance(state, step(model, members, seconds, i + 1, start))
    return state


def flat(tecu, runs=1):
    levels = {"tec": tecu, "background": tecu, "source": 0.0}
    return {name: np.full((runs, *SHAPE[1:]), level) for name, level in levels.items()}


def exact_response(start, hours, relaxation=5, background=24, source=3.5):
    """What uniform changes of (tec, background, source) become, by the matrix exponential."""
    rates = [
        [-1 / relaxation - 1 / 240, 1 / relaxation, 1],
        [1 / background, -1 / background - 1 / 240, 0],
        [0, 0, -1 / source],
    ]
    return expm(hours * np.array(rates)) @ start


def response(model, field, change, hours, steps=1):
    """What a (lat, lon) change in one field has become, without noise."""
    changed = flat(30.0)
    changed[field] = changed[field] + change
    with_it, without = (run(model, state, FREE, hours, steps) for state in (changed, flat(30.0)))
    return {name: (with_it[name] - without[name])[0] for name in with_it}


def blob(lat, lon):
    return np.exp(-(((LAT[:, None] - lat) / 6) ** 2 + ((LON - lon) / 12) ** 2) / 2)


def moments(values, coordinate):
    mean = (values * coordinate).sum() / values.sum()
    return mean, (values * (coordinate - mean) ** 2).sum() / values.sum()


def peak(values, coordinate):
    return moments(values**8, coordinate)[0]


@pytest.fixture(scope="module")
def model():
    return tec()


@pytest.mark.parametrize(
    ("lon", "lat"), [(-76.9, -12.0), (76.9, 8.5), (39.0, 8.5)], ids=["Jicamarca", "Thumba", "Addis"]
)
def test_the_dip_equator_passes_the_equatorial_observatories(lon, lat):
    assert dip_equator(np.array([lon])) == pytest.approx(lat, abs=2)


@pytest.mark.parametrize("lat", [-15, 10, 50])
def test_a_blob_moves_west_with_the_sun_along_its_magnetic_latitude(model, lat):
    before = blob(lat, 0)
    after = response(model, "tec", before, hours=4)["tec"]
    # Within half a cell.
    assert peak(after, LON) == pytest.approx(-60, abs=2.5)
    magnetic = magnetic_latitude()
    assert peak(after, magnetic) == pytest.approx(peak(before, magnetic), abs=1.25)


def test_a_blob_on_the_dip_equator_follows_it_south_from_africa_to_brazil(model):
    after = response(model, "tec", blob(10, 0), hours=4)["tec"]
    drop = np.diff(dip_equator(np.array([0.0, -60.0])))[0]
    assert drop < -15
    assert peak(after, LAT[:, None]) - 10 == pytest.approx(0.75 * drop, abs=2.5)


def test_a_blob_crosses_the_date_line(model):
    after = response(model, "tec", blob(70, -120), hours=8)["tec"]
    assert moments(after, LON % 360)[0] == pytest.approx(120, abs=0.1)


@pytest.mark.parametrize("steps", [1, 8, 120])
def test_a_blob_widens_by_the_stated_diffusion_however_short_the_steps(model, steps):
    after = response(model, "tec", blob(-60, 100), hours=2, steps=steps)["tec"]
    assert moments(after, LON)[1] == pytest.approx(12**2 + 2 * 20, rel=0.01)
    assert moments(after, LAT[:, None])[1] == pytest.approx(6**2 + 2 * 5, rel=0.02)


@pytest.mark.parametrize("hours", [1 / 3600, 0.25, 24])
def test_a_uniform_departure_and_the_background_approach_each_other(hours):
    left = response(tec(relaxation_hours=10), "tec", 5.0, hours)
    content, background, _ = exact_response([5, 0, 0], hours, relaxation=10)
    np.testing.assert_allclose(left["tec"], content, rtol=1e-9)
    np.testing.assert_allclose(left["background"], background, rtol=1e-7)


def test_the_source_fades_where_it_is(model):
    left = response(model, "source", blob(20, 40), hours=2)["source"]
    np.testing.assert_allclose(left, blob(20, 40) * np.exp(-2 / 3.5), atol=1e-12)


def test_a_uniform_source_adds_its_integral():
    gain = response(tec(relaxation_hours=10, source_hours=4), "source", 1.0, hours=6)["tec"]
    integral = exact_response([0, 0, 1], 6, relaxation=10, source=4)[0]
    np.testing.assert_allclose(gain, integral, rtol=0.01)


@pytest.mark.parametrize(("tecu", "steps"), [(20.0, 1), (20.0, 12), (8.0, 1)])
def test_the_source_gains_the_variance_of_a_gauss_markov_process(tecu, steps):
    model, members = tec(source_std_tecu_per_hour=0.5, relaxation_hours=10_000), range(60)
    source = run(model, flat(tecu, 60), members, hours=2, steps=steps)["source"]
    stationary = 0.5 * (tecu + 4) / (20 + 4)
    assert source.std() == pytest.approx(stationary * np.sqrt(1 - np.exp(-4 / 3.5)), rel=0.03)


def test_the_spread_of_tec_does_not_depend_on_the_steps(model):
    one, many = (run(model, flat(20.0, 60), range(60), 2, steps)["tec"] for steps in (1, 24))
    assert one.std(axis=0).mean() == pytest.approx(many.std(axis=0).mean(), rel=0.04)


@pytest.mark.parametrize("length_km", [600.0, 1200.0])
@pytest.mark.parametrize("rows", [2, 4, 8])
def test_the_noise_has_the_stated_correlation_across_latitudes(length_km, rows):
    model = tec(source_length_km=length_km)
    source = run(model, flat(20.0, 100), range(100), hours=0.25)["source"]
    lengths = 6371.2 * np.radians(2.5 * rows) / length_km
    # Near the equator, where a meridian runs along the polar axis.
    north, south = source[:, 27 - rows // 2 : 44 - rows // 2], source[:, 27 + rows // 2 :][:, :17]
    expected = 0.7 * np.exp(-(lengths**2) / 2) + 0.3 * np.exp(-((lengths / 2.5) ** 2) / 2)
    assert np.corrcoef(north.ravel(), south.ravel())[0, 1] == pytest.approx(expected, abs=0.05)


def test_the_noise_is_as_smooth_across_the_date_line_as_elsewhere(model):
    source = run(model, flat(20.0, 100), range(100), hours=0.25)["source"]
    jumps = (source - np.roll(source, 1, axis=-1)).std(axis=(0, 1))
    assert jumps[0] == pytest.approx(jumps.mean(), rel=0.2)


def test_tec_is_never_negative_under_violent_noise():
    model, members = tec(source_std_tecu_per_hour=30), range(8)
    first = model.initial(step(model, members))
    assert first["tec"].min() >= 0
    assert run(model, first, members, hours=3)["tec"].min() == 0


def test_the_spread_levels_off_without_observations(model):
    state, spreads = model.initial(step(model, range(8))), []
    for leg in range(1, 7):
        state = run(model, state, range(8 * leg, 8 * leg + 8), hours=72)
        spreads.append(state["tec"].std(axis=0).mean())
    # A random walk would give 1.6.
    assert 0.75 < np.mean(spreads[3:]) / np.mean(spreads[:3]) < 1.3


@pytest.mark.parametrize(("month", "summer"), [(6, 1), (12, -1)])
def test_the_climate_peaks_in_the_afternoon_and_favours_the_summer(model, month, summer):
    first = model.initial(step(model, FREE, start=datetime(2031, month, 21, 12)))["tec"][0]
    assert 15 <= LON[first.mean(axis=0).argmax()] <= 45
    assert summer * (first[LAT > 0].mean() - first[LAT < 0].mean()) > 0
    assert first.mean() == pytest.approx(20, rel=0.1)


def test_a_member_has_the_same_bits_in_any_batch(model):
    def last_of(members):
        return run(model, model.initial(step(model, members)), members, hours=1)["tec"][-1]

    np.testing.assert_array_equal(last_of([18]), last_of(range(19)))


def test_a_cell_starts_with_the_same_bits_in_any_tile(model):
    whole = step(model, range(3))
    expected = model.initial(whole)
    tiles = Decomposition(model.grid.shape, 7)
    for rank in range(7):
        tile = Tile(model.grid, tiles, SimpleNamespace(rank=rank))
        part = model.initial(Step(START, 0.0, tile, [Stream((1, 0, m)) for m in range(3)], True))
        for name, values in part.items():
            np.testing.assert_array_equal(values, expected[name][:, *tile.box])


@pytest.mark.parametrize(
    "setting", inspect.signature(tec).parameters.values(), ids=lambda p: p.name
)
def test_each_setting_changes_the_forecast_and_refuses_nonsense(model, setting):
    other = tec(**{setting.name: 2 * setting.default})
    usual, changed = (run(each, flat(20.0), [0], hours=4)["tec"] for each in (model, other))
    assert np.abs(usual - changed).max() > 0.01
    for nonsense in (-1.0, np.nan, np.inf):
        with pytest.raises(InputError, match=setting.name):
            tec(**{setting.name: nonsense})


@pytest.mark.parametrize(
    ("name", "turned_map", "same_cells", "noisy"),
    [("igsg0760.15i", 7.36, False, False), ("CODG3400.11I", 5.61, True, True)],
)
def test_a_quarter_of_the_cells_gives_the_rest_and_beats_the_turned_map(
    data, name, turned_map, same_cells, noisy
):
    skill = measure(data / "ionex" / name, same_cells=same_cells, noisy=noisy)
    assert skill.turned_map == pytest.approx(turned_map, abs=0.005)
    # The lower bounds would catch withheld or future values leaking in.
    assert 0.3 < skill.analysis < 1.5
    assert 0.4 * turned_map < skill.forecast < 0.95 * turned_map
    # The noise is that of an ordinary day: in the storm the spread is about half the error.
    assert (
        (0.35 if name.startswith("igsg") else 0.75) < skill.forecast_spread / skill.forecast < 1.3
    )


@needs_petsc
def test_one_state_through_petsc_fits_each_map_and_forecasts_the_next(pdaf, data):
    pdaf("run", "tec-petsc", "--data", str(data), "--out", "out", set=["cycles=4"])
    rmse = results.summary("out")["observations"]["tec"]["rmse"]
    assert rmse["analysis"] < 0.5 and 1 < rmse["forecast"] < 0.5 * rmse["free"]
