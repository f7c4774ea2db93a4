"""Colour scales, chosen by a field's units and values since the report knows no model."""

from dataclasses import dataclass
from importlib.metadata import distribution

import numpy as np

MISSING = 255
"""The code of land. Values are coded from 0 to one less than this."""

_BY_UNITS = {
    "thermal": ("k", "kelvin", "degc", "deg_c", "celsius", "degree_celsius", "degrees_c", "°c"),
    "haline": ("psu", "1e-3", "0.001", "g/kg", "g kg-1"),
}
_BY_UNITS_IF_ONE_SIGN = {
    "deep": ("m", "cm", "km"),
    "speed": ("m/s", "m s-1", "cm/s", "cm s-1"),
    "matter": ("kg/m3", "kg m-3"),
}
_SAMPLE = 200_000


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    colours: str  # a colour map of cmocean
    below: bool  # whether some values lie beyond each end
    above: bool

    def coded(self, values: np.ndarray) -> np.ndarray:
        shares = (values - self.low) / (self.high - self.low)
        codes = np.rint(shares.clip(0, 1) * (MISSING - 1))
        return np.where(np.isnan(values), MISSING, codes).astype(np.uint8)


def scale_of(
    role: str,
    arrays: list[np.ndarray],
    units: str,
    tail: float,
    typical: bool = False,
    signed: bool = True,
) -> Scale:
    """One scale for all of `arrays`, whose role is "state", "difference" or "spread".

    The share `tail` of the values may lie beyond each end, so that a few do not wash out the rest.
    A `typical` scale fits the usual frame of (frames, cells) arrays, since the increments of the
    first few cycles can be ten times those of all the others. Unless `signed`, 0 means nothing.
    """
    values = np.concatenate([array[np.isfinite(array)] for array in arrays])
    if not len(values):
        values = np.zeros(1)
    least, most = float(values.min()), float(values.max())
    if len(values) > _SAMPLE:
        values = values[np.random.default_rng(0).integers(len(values), size=_SAMPLE)]
    low, high = np.quantile(values, [tail, 1 - tail]).tolist() if tail else (least, most)
    if typical and (usual := _usual_reach(arrays, tail)):
        low, high = -usual, usual
    if low == high:
        low, high = least, most
    reach, units = max(-low, high) or 1.0, units.strip().lower()
    if role == "difference":
        low, high, colours = -reach, reach, "curl"
    elif role == "spread":
        low, high, colours = 0.0, reach, "tempo"
    elif named := _named(_BY_UNITS, units):
        colours = named
    elif signed and min(-low, high) > 0.15 * reach:
        low, high, colours = -reach, reach, "balance"
    else:
        colours = _named(_BY_UNITS_IF_ONE_SIGN, units) or "thermal"
    if low == high:
        low, high = low - 0.05 * reach, high + 0.05 * reach
    return Scale(low, high, colours, least < low, most > high)


def palette(name: str) -> list[int]:
    """Red, green and blue of each code, in turn."""
    # Importing cmocean builds all its maps, by calls that matplotlib 3.11 deprecates.
    table = np.loadtxt(str(distribution("cmocean").locate_file(f"cmocean/rgb/{name}-rgb.txt")))
    chosen = np.linspace(0, len(table) - 1, MISSING).round().astype(int)
    return np.rint(255 * table[chosen]).astype(int).ravel().tolist()


def _usual_reach(arrays: list[np.ndarray], tail: float) -> float:
    """What the sizes in two of three frames stay within, but for their `tail`."""
    sizes = np.sort(np.abs(np.hstack(arrays)))  # NaN and infinity go last
    places = np.ceil((1 - tail) * (np.isfinite(sizes).sum(axis=1) - 1)).astype(int)
    reaches = sizes[np.arange(len(sizes)), places]
    reaches = reaches[np.isfinite(reaches) & (reaches > 0)]
    return float(np.quantile(reaches, 2 / 3)) if len(reaches) else 0.0


def _named(table: dict[str, tuple[str, ...]], units: str) -> str | None:
    return next((name for name, spellings in table.items() if units in spellings), None)
