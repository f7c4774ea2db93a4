"""A radar's straight beam, as it is seen from a range gate over a spherical Earth."""

import numpy as np

from pdaf_py.state.geometry import EARTH_RADIUS_KM


def at_gates(
    azimuth: np.ndarray,
    elevation: np.ndarray,
    lat: np.ndarray,
    altitude_km: np.ndarray,
    radar: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The azimuth and elevation at each gate, from those at the antenna, all in degrees.

    `lat` and `altitude_km` are the gate's. Rows with the same `radar` share a site on the ground.
    Along a straight line, radius x cos(elevation) is constant, and the elevation grows by the arc
    that the line has covered. The azimuth is that of the great circle below it.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        backwards = elevation > 90  # An antenna may tip past the zenith.
        heading = np.radians(azimuth + 180 * backwards)
        start = np.radians(np.where(backwards, 180 - elevation, elevation))
        end = np.arccos(np.cos(start) * EARTH_RADIUS_KM / (EARTH_RADIUS_KM + altitude_km))
        arc = end - start
        site = _site_latitude(heading, arc, np.radians(lat), radar)
        east = np.cos(site) * np.sin(heading)
        north = np.cos(site) * np.cos(heading) * np.cos(arc) - np.sin(site) * np.sin(arc)
        return np.degrees(np.arctan2(east, north)).round(9) % 360, np.degrees(end)


def _site_latitude(
    heading: np.ndarray, arc: np.ndarray, lat: np.ndarray, radar: np.ndarray
) -> np.ndarray:
    """Traced back from each radar's nearest gate, since a far one may lie beyond the pole."""
    along, north = np.cos(arc), np.sin(arc) * np.cos(heading)
    traced = np.arcsin(np.sin(lat) / np.hypot(along, north)) - np.arctan2(north, along)
    site = np.full(len(lat), np.nan)
    for code in np.unique(radar):
        rows = np.flatnonzero((radar == code) & np.isfinite(traced))
        if len(rows):
            site[radar == code] = traced[rows[np.argmin(arc[rows])]]
    return site
