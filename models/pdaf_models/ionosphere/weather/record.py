"""One quantity from all files: which value counts, where the gaps are, and how they are filled."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdaf_models.ionosphere.weather.track import HOUR, QUANTITIES, Track

# A change of source takes this long, so that the model feels no jump.
_RAMP = 0.5 * HOUR
# Two spacecraft do not agree minute by minute, so one does not fill the other's smallest gaps.
_LEAST_FILLED = 600.0


class Curve(NamedTuple):
    """Straight lines between knots, level before the first and after the last."""

    times: np.ndarray
    values: np.ndarray

    @classmethod
    def level(cls, value: float) -> "Curve":
        return cls(np.zeros(1), np.array([value], float))

    def at(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, self.times, self.values)


class Record:
    """The tracks of one quantity, each filling what those before it leave open."""

    def __init__(self, tracks: Sequence[Track]) -> None:
        self.name = tracks[0].name
        self.short_gap = QUANTITIES[self.name].short_gap
        # Of two alike, the one that ends later is likely the newer edition.
        self.tracks = sorted(tracks, key=lambda t: (t.rank, t.step, -t.span[1], t.path.name))
        self.times, self.values, self.reach = np.empty((3, 0))
        self.origin = np.empty(0, int)  # for each value, its index in `tracks`
        for index, track in enumerate(self.tracks):
            self._add(index, track)
        self.spans = self._spans()

    def gaps(self) -> tuple[np.ndarray, np.ndarray]:
        """The short and the long gaps within the files' spans, each as (gaps, 2) times."""
        edges = np.concatenate(([self.spans[0][0]], self.times, [self.spans[-1][1]]))
        reach = np.concatenate((self.reach[:1], self.reach)) if len(self.times) else 0
        at = np.flatnonzero(np.diff(edges) > reach)
        gaps = np.column_stack((edges[at], edges[at + 1]))
        short = (gaps[:, 1] - gaps[:, 0] <= self.short_gap) & (len(self.times) > 0)
        return gaps[short], gaps[~short]

    def curve(self, fallback: Curve | None = None, *, hold_end: bool = False) -> Curve:
        """The values, with `fallback` in the long gaps, before them and perhaps after them."""
        if fallback is None:
            return Curve(self.times, self.values)
        if not len(self.times):
            return fallback
        first, last = self.spans[0][0], self.spans[-1][1]
        long = self.gaps()[1]
        holes = long[(long[:, 0] >= self.times[0]) & (long[:, 1] <= self.times[-1])]
        # A short gap at either end of the files has only one neighbour, which is held.
        begin = first if self.times[0] - first <= self.short_gap else self.times[0]
        end = last if last - self.times[-1] <= self.short_gap else self.times[-1]
        holes = np.vstack(([-np.inf, begin], holes, [np.inf if hold_end else end, np.inf]))
        bounds = (holes + np.array([_RAMP, -_RAMP])).ravel()
        inside = np.searchsorted(bounds, fallback.times) % 2 == 1
        foreign = np.concatenate((fallback.times[inside], bounds[np.isfinite(bounds)]))
        times = np.concatenate((self.times, [begin, end], foreign))
        values = np.concatenate((self.values, self.values[[0, -1]], fallback.at(foreign)))
        times, order = np.unique(times, return_index=True)
        return Curve(times, values[order])

    def used(self, first: float, last: float) -> list[Track]:
        """The tracks that give values from `first` to `last`."""
        start, stop = np.searchsorted(self.times, (first, last))
        near = np.arange(max(start - 1, 0), min(stop + 1, len(self.times)))
        away = np.maximum(first - self.times[near], self.times[near] - last)
        return [self.tracks[i] for i in np.unique(self.origin[near[away < self.reach[near]]])]

    def _add(self, index: int, track: Track) -> None:
        wanted = np.ones(len(track.times), bool)
        if len(self.times):
            after = np.searchsorted(self.times, track.times, "right")
            edges = np.concatenate(([-np.inf], self.times, [np.inf]))
            reach = np.concatenate(([0], self.reach))[after]
            least = np.maximum(reach, max(_LEAST_FILLED, track.step))
            wanted = (edges[after + 1] - edges[after] > least) & (track.times > edges[after])
        order = np.argsort(np.concatenate((self.times, track.times[wanted])), kind="stable")
        self.times = np.concatenate((self.times, track.times[wanted]))[order]
        self.values = np.concatenate((self.values, track.values[wanted]))[order]
        self.reach = np.concatenate((self.reach, track.reach[wanted]))[order]
        self.origin = np.concatenate((self.origin, np.full(wanted.sum(), index)))[order]
        # Where a fine track gives way to a coarse one, the wait for its first value is no gap.
        change = np.flatnonzero(np.diff(self.origin))
        steps = np.array([each.step for each in self.tracks])
        self.reach[change] = np.maximum(self.reach[change], steps[self.origin[change + 1]])

    def _spans(self) -> list[tuple[float, float]]:
        """The periods that the files cover, joined where a short gap is all that parts them."""
        spans: list[tuple[float, float]] = []
        for first, last in sorted(track.span for track in self.tracks):
            if spans and first - spans[-1][1] <= self.short_gap:
                spans[-1] = (spans[-1][0], max(last, spans[-1][1]))
            else:
                spans.append((first, last))
        return spans
