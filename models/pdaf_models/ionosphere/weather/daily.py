"""What the readers of indices share: F10.7 without radio bursts, its mean, and Kp in tenths."""

from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pdaf_models.ionosphere.weather.sun import DAY
from pdaf_models.ionosphere.weather.track import HOUR, QUANTITIES, Note, Rank, Track

HALF_WINDOW = 40 * DAY

_MOVE_TO_PENTICTON = 675_734_400.0  # 1991-06-01
_BURST = 1.3  # times the median of five days
_MONTH = 32 * DAY


def measured_at(days: np.ndarray) -> np.ndarray:
    """Local noon at Ottawa, and later at Penticton."""
    return days + np.where(days < _MOVE_TO_PENTICTON, 17, 20) * HOUR


def flux_tracks(
    path: Path, rank: Rank, days: np.ndarray, flux: np.ndarray, mean: np.ndarray | None = None
) -> list[Track]:
    """The observed flux of the days that start at `days`, and its mean if the file has that."""
    times, span = measured_at(days), (days[0], days[-1] + DAY)
    # Far ahead there is one prediction a month.
    reach = _MONTH if rank == Rank.PREDICTED else None
    excess = np.zeros_like(flux) if rank == Rank.PREDICTED else _bursts(days, flux)
    bursts = (Note(times[excess > 0], "left out as raised by a radio burst"),)
    flux = np.where(excess > 0, np.nan, flux)
    tracks = [Track.of("f107", path, rank, times, flux, DAY, span=span, reach=reach, notes=bursts)]
    if mean is not None:
        mean = mean - _window_sums(days, excess) / 81
        tracks.append(Track.of("f107_mean", path, rank, times, mean, DAY, span=span, reach=reach))
    return tracks


def mean_track(flux: Track, times: np.ndarray, values: np.ndarray) -> Track:
    """The centred 81-day mean on the days of `flux`, from the values of all files."""
    days = np.floor(times / DAY) * DAY
    means = _window_sums(days, values) / _window_sums(days, np.ones_like(values))
    lopsided = (flux.times - HALF_WINDOW < days[0]) | (flux.times + HALF_WINDOW > days[-1] + DAY)
    note = Note(flux.times[lopsided], "taken over fewer than 81 days, for want of daily values")
    own = np.interp(flux.times, times, means)
    rank = max(flux.rank, Rank.COMPUTED)
    return Track.of(
        "f107_mean", flux.path, rank, flux.times, own, DAY, span=flux.span, notes=(note,)
    )


def kp_track(path: Path, rank: Rank, starts: np.ndarray, tenths: np.ndarray) -> Track:
    """From the starts of three-hour intervals. Files write 3+ as 33 and 4- as 37."""
    thirds = np.round(0.3 * tenths) / 3
    kp = np.where(np.isclose(np.round(10 * thirds), tenths), thirds, tenths / 10)
    return Track.of("kp", path, rank, starts + 1.5 * HOUR, kp, 3 * HOUR)


def _bursts(days: np.ndarray, flux: np.ndarray) -> np.ndarray:
    """By how much a flare during the measurement raised each value. The EUV does not follow."""
    excess = np.zeros_like(flux)
    known = np.flatnonzero(np.isfinite(flux) & (flux >= QUANTITIES["f107"].least))
    if len(known) >= 5:
        window = np.clip(np.arange(len(known)) - 2, 0, len(known) - 5)
        usual = np.median(sliding_window_view(flux[known], 5), axis=1)[window]
        close = (days[known[4:]] - days[known[:-4]] <= 7 * DAY)[window]
        excess[known] = np.where(close & (flux[known] > _BURST * usual), flux[known] - usual, 0)
    return excess


def _window_sums(days: np.ndarray, values: np.ndarray) -> np.ndarray:
    sums = np.concatenate(([0], np.cumsum(values)))
    after = np.searchsorted(days, days + HALF_WINDOW, "right")
    return sums[after] - sums[np.searchsorted(days, days - HALF_WINDOW)]
