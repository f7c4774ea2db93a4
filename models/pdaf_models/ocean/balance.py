"""What the ocean tells a filter with one state: its geostrophy, and the Cooper-Haines profile."""

import numpy as np

from pdaf_models.ocean.basin import ROTATION, Basin
from pdaf_py import Tile

_TROPICS = 2 * ROTATION * np.sin(np.radians(2.0))  # nearer the equator, geostrophy fades out


def geostrophy(basin: Basin, tile: Tile, h: np.ndarray) -> dict[str, np.ndarray]:
    """The changes of u and v that balance a (layers, y, x) change of the thicknesses.

    They are the curl of the pressure at the cells' corners, over f, but nothing flows into a coast.
    A corner has the mean of the sea around it: a pressure of zero on land would set off a jet along
    every coast.
    """
    heights = np.cumsum(np.nan_to_num(h)[::-1], axis=0)[::-1]
    pressure = tile.with_halo(np.cumsum(basin.buoyancy[:, None, None] * heights, axis=0), 1)
    sea = np.pad(basin.sea, 1)[tuple(slice(side.start, side.stop + 2) for side in tile.box)]
    corners = _around(pressure * sea) / np.maximum(_around(sea.astype(float)), 1)
    open_east, open_north = sea[1:-1, 1:-1] & sea[1:-1, 2:], sea[1:-1, 1:-1] & sea[2:, 1:-1]
    f = basin.coriolis()[tile.box[0].start : tile.box[0].stop + 1, None]
    dx, dy = basin.spacing
    return {
        "u": -np.diff(corners[..., 1:], axis=1) / dy * _inverse((f[:-1] + f[1:]) / 2) * open_east,
        "v": np.diff(corners[:, 1:], axis=2) / dx * _inverse(f[1:]) * open_north,
    }


def cooper_haines(basin: Basin) -> list[dict[str, np.ndarray]]:
    """For 1 m of sea level: Cooper and Haines (1996), as one mode for each moving surface.

    All interfaces sink alike, and so far that the pressure at the bottom does not change.
    """
    layers = np.eye(len(basin.thickness))
    sinking = basin.buoyancy[0] / basin.buoyancy[1:].sum() if len(layers) > 1 else 0.0
    interfaces = [{"h": sinking * shift} for shift in layers[:-1] - layers[1:]]
    return [{"h": layers[0], "ssh": np.array(1.0)}, *interfaces]


def _around(cells: np.ndarray) -> np.ndarray:
    """For each corner, the sum over its four cells."""
    south, north = cells[..., :-1, :], cells[..., 1:, :]
    return south[..., :-1] + south[..., 1:] + north[..., :-1] + north[..., 1:]


def _inverse(f: np.ndarray) -> np.ndarray:
    return f / np.maximum(f**2, _TROPICS**2)
