"""The scores of `ionosphere-validation`, given made-up skies whose verdicts are known."""

import json
from pathlib import Path

import numpy as np
import pytest

from pdaf_drivers.studies.ionosphere import climate, crests, orbits, radar, storm, tec
from pdaf_drivers.studies.ionosphere.globe import (
    HOUR,
    Maps,
    at_height,
    hour_of_day,
    pattern_correlation,
)
from pdaf_drivers.studies.ionosphere.references import dip_equator, iri_tec, nrlmsis
from pdaf_py.errors import InputError
from pdaf_py.observations.readers import read_observations
from pdaf_py.observations.table import ObservationTable

DAY = "2003-10-29"
MIDNIGHT = np.datetime64(DAY, "us")


def sky(function, hours=(2, 8, 14, 20), step=10.0):
    """Maps of function(hour, lat, local time)."""
    lat, lon = np.arange(-90 + step / 2, 90, step), np.arange(5.0, 360, 10)
    hour, y, x = np.meshgrid(hours, lat, lon, indexing="ij")
    time = MIDNIGHT + np.asarray(hours) * HOUR
    return Maps(time, lat, lon, function(hour, y, (hour + x / 15) % 24) + np.zeros(x.shape))


def bulge(peak, level=1.0):
    return sky(lambda hour, lat, local: level * (1 + 0.2 * np.cos((local - peak) * np.pi / 12)))


def verdict(claim):
    json.dumps(claim.stored(), allow_nan=False)
    assert bool(claim.diagnosis) != claim.holds
    return claim.holds


def test_means_and_correlations_are_weighted_by_area():
    sine = sky(lambda hour, lat, local: np.sin(np.radians(lat)), step=1)
    assert sine.holding(sine.values**2).means() == pytest.approx(1 / 3, abs=1e-4)
    cube = sine.holding(7 + sine.values**3)
    assert pattern_correlation(sine, cube) == pytest.approx(np.sqrt(21) / 5, abs=1e-4)
    assert not pattern_correlation(sine, sine.holding(0 * sine.values + 0.1)).any()


def test_interpolation_crosses_the_seam_in_either_convention():
    maps = bulge(0)
    maps = maps.holding(0 * maps.values + 100 * maps.lat[:, None] + (maps.lon + 180) % 360)
    assert maps.on(12, [-2, 358, 3]).values[0, 0] == pytest.approx([1378, 1378, 1383])


def test_density_is_interpolated_in_its_logarithm():
    km = np.array([300.0, 385, 425])
    assert at_height(np.exp(-km / 40)[None], km, 400, log=True) == pytest.approx(np.exp(-10))
    assert at_height(2 * km[None], km, 400, log=False) == pytest.approx(800)


@pytest.mark.parametrize(
    ("field", "ratio", "holds"),
    [
        ("temperature", 1.14, True),
        ("temperature", 0.84, False),
        ("density", 0.61, True),
        ("density", 1.41, False),
    ],
)
def test_a_global_mean_must_be_near_at_both_fluxes(field, ratio, holds):
    pairs = {70: (bulge(14), bulge(16)), 200: (bulge(14, 3 * ratio), bulge(16, 3))}
    claim = climate.mean_claim(field, pairs)
    assert verdict(claim) == holds and claim.details["ratios"] == pytest.approx([1, ratio])


@pytest.mark.parametrize(("peak", "holds"), [(15, True), (11, False), (19, False)])
def test_the_bulge_is_found_in_local_time(peak, holds):
    claim = climate.bulge_claim({"density": {70: (bulge(peak), bulge(14))}})
    assert verdict(claim) == holds
    assert claim.details["local_times"] == pytest.approx([peak], abs=0.3)


@pytest.mark.parametrize(("lag", "holds"), [(0.7, True), (0.9, False)])
def test_an_orbit_is_scored_in_log_density(lag, holds):
    angle = np.arange(1200) * np.pi / 60
    observed, model = 1e-12 * np.exp(np.cos(angle)), 1e-12 * np.exp(np.cos(angle - lag) + 0.5)
    densities = {"observed": observed, "model": model, "NRLMSIS": observed}
    track = orbits.Track(MIDNIGHT + np.arange(1200) * np.timedelta64(45, "s"), densities)
    claim, variance = orbits.density_claim({"CHAMP": track}), 1 - np.cos(lag)
    assert verdict(claim) == holds
    assert claim.details["scores"]["CHAMP model"] == pytest.approx(
        {
            "correlation": np.cos(lag),
            "bias": 0.5,
            "std": np.sqrt(variance),
            "rms": np.sqrt(variance + 0.25),
        }
    )


@pytest.mark.parametrize(
    ("late", "level", "holds"), [(2, 1.39, [True, True]), (3, 1, [False, True]), (0, 0.59, [1, 0])]
)
def test_tec_is_judged_by_its_pattern_and_by_its_mean(late, level, holds):
    days = {DAY: {"observed": bulge(14, 20), "model": bulge(14 + late, 20 * level)}}
    pattern, mean = tec.pattern_claim(days), tec.mean_claim(days)
    assert [verdict(pattern), verdict(mean)] == holds
    assert pattern.details["correlations"][DAY] == pytest.approx(np.cos(late * np.pi / 12))
    assert mean.details["ratios"][DAY] == pytest.approx(level)


def test_maps_of_another_day_are_refused():
    table = ObservationTable.of([9], time="2011-12-07T02", lon=0, lat=0, quantity="tec")
    with pytest.raises(InputError, match=r"other\.i: lacks .* 2011-12-06.*aiub"):
        tec.observed("2011-12-06", table, Path("other.i"))


LAT = np.arange(-60, 61, 2.5)


def humps(*centres, lat=LAT):
    return 10 + sum(10 * np.exp(-(((lat - centre) / 5) ** 2)) for centre in centres)


def test_two_crests_are_found_with_their_latitudes_and_their_ratio():
    found = crests.find_crests(LAT, humps(-15, 17.5))
    assert (found.south, found.north, found.ratio) == pytest.approx((-15, 17.5, 2), abs=1e-3)
    assert crests.find_crests(LAT, humps(-15, 17.5).round()).ratio == 2  # flat, as stored maps are


@pytest.mark.parametrize(
    "profile",
    [humps(0), humps(15), humps(-15, 45), humps(-2.5, 30), humps(-15, 15) + 300, 0 * LAT + 5],
    ids=["one peak", "one crest", "too far", "trough aside", "too shallow", "flat"],
)
def test_other_shapes_are_not_an_anomaly(profile):
    assert crests.find_crests(LAT, profile) is None


@pytest.mark.parametrize(
    ("in_maps", "in_model", "cases", "holds"),
    [(20, 14, (9, 12), True), (20, 8, (6, 12), False), (8, 20, (6, 6), True), (0, 20, (0, 0), 0)],
)
def test_crests_count_only_where_the_maps_have_them(monkeypatch, in_maps, in_model, cases, holds):
    def until(last):
        return sky(lambda h, lat, _: np.where(h <= last, humps(-15, 15, lat=lat), 10), step=2)

    monkeypatch.setattr(crests, "dip_equator", lambda lon, day: 0 * lon)
    claim = crests.crest_claim({DAY: {"observed": until(in_maps), "model": until(in_model)}})
    assert verdict(claim) == holds and claim.details["cases"][DAY] == cases


def chapman(km):
    z = (km - 263) / 44
    return 5e11 * np.exp((1 - z - np.exp(-z)) / 2)


def test_a_peak_is_found_between_the_gates_and_only_if_they_resolve_it():
    km = np.arange(172.0, 450, 21)
    assert radar.fit_peak(km, chapman(km)) == pytest.approx((263, 5e11))
    for gates in (km[::3], km[5:], km[:0]):
        assert radar.fit_peak(gates, chapman(gates)) is None


@pytest.mark.parametrize(
    ("higher", "factor", "holds"),
    [
        (49, 1.9, [True, True]),
        (-51, 0.6, [False, True]),
        (0, 0.49, [True, False]),
        (0, 2.1, [1, 0]),
    ],
)
def test_each_days_peak_is_judged_at_the_radars_times(higher, factor, holds):
    def peaks(hours, second_day=(0, 1)):
        later, time = hours > 30, np.datetime64("1998-01-20", "us") + hours * HOUR
        return radar.Peaks(
            time, 200 + hours + later * second_day[0], 1e10 * hours * second_day[1] ** later
        )

    seen = peaks(np.array([14.2, 15.1, 16.3, 38.1, 39.4, 40.2, 44]))  # the last is after the run
    seen.height[0], seen.density[0] = 900, 1e13
    height, density = radar.peak_claims(peaks(np.arange(12, 41, 0.5), (higher, factor)), seen)
    assert [verdict(height), verdict(density)] == holds
    assert list(height.details["differences_km"].values()) == pytest.approx([0, higher])
    assert list(density.details["ratios"].values()) == pytest.approx([1, factor])


def front(speed, rise=1.0, reach=0):
    """From 09 UT at latitude 65, density rises for two hours as a front of this speed passes."""

    def density(hour, lat, local):
        delay = np.radians(65 - np.abs(lat)) * 6771e3 / speed / 3600
        return 5e-12 * (1 + rise * np.clip((hour - 9 - delay) / 2, 0, 1) * (np.abs(lat) > reach))

    return sky(density, np.arange(0.25, 18, 0.25))


@pytest.mark.parametrize(("rise", "holds"), [(0.51, True), (0.49, False)])
def test_the_storms_rise_is_over_the_level_before_it(rise, holds):
    claim = storm.rise_claim(front(700, rise))
    assert verdict(claim) == holds and claim.details["rise"] == pytest.approx(1 + rise)


def test_a_fronts_speed_is_measured():
    claim = storm.travel_claim(front(700))
    assert verdict(claim)
    assert claim.details["speeds"] == pytest.approx({"north": 700, "south": 700}, rel=0.01)


@pytest.mark.parametrize(
    ("density", "told"),
    [
        (front(np.inf), "too fast"),
        (front(5000), "too fast"),
        (front(-900), "out of turn"),
        (front(700, reach=30), "never reaches 25°"),
    ],
)
def test_a_rise_that_does_not_travel_to_the_equator_fails(density, told):
    claim = storm.travel_claim(density)
    assert not verdict(claim) and told in claim.diagnosis


def test_the_references_know_the_textbooks_sky():
    noon = np.datetime64("2005-03-21T12", "us")
    air = nrlmsis(noon, [30, 210], 0, 400, (150, 150, 4))
    assert 8e-12 > air["density"][0] > 1.5 * air["density"][1] > 2e-12
    assert 1300 > air["temperature"][0] > air["temperature"][1] > 700
    # Jicamarca and Thumba were built on it.
    assert dip_equator(np.array([-77, 77]), DAY) == pytest.approx([-12, 8], abs=1.5)
    pytest.importorskip("PyIRI")
    maps = iri_tec(bulge(0).on([0], [0, 180]), DAY, 150)
    day = (hour_of_day(maps.time)[:, None] + maps.lon / 15) % 24 == 14
    assert 30 < maps.values[:, 0][day].min() < maps.values.max() < 100


def test_the_real_radar_has_a_winter_days_peak(data):
    file = data / "isr/mlh980120g.002.hdf5"
    peaks = radar.daytime_peaks(read_observations(file), file)
    assert 60 < len(peaks.time) < 100 and 210 < peaks.height.min() < peaks.height.max() < 290
    assert 4e11 < np.median(peaks.density) < 8e11


def test_a_missing_file_is_named_with_its_source_before_any_run(pdaf, monkeypatch):
    monkeypatch.delenv("PDAF_PY_DATA", raising=False)
    told = pdaf("study", "ionosphere-validation", "--out", "out", status=2).err
    assert "SW-All.txt" in told and "--data" in told and "celestrak.org" in told
    assert not list(Path("out/cases").iterdir())
