"""Whether the files serve a run: the refusals, and the notices about what is filled in."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from pdaf_models.ionosphere.weather.record import Record
from pdaf_models.ionosphere.weather.sun import DAY
from pdaf_models.ionosphere.weather.track import HOUR, Rank, Track
from pdaf_py import InputError

# The text before and after the quantity's name, so that like messages can be joined.
Finding = tuple[str, str]


@dataclass(frozen=True)
class Period:
    first: float  # of the spin-up
    start: float
    end: float


def require_cover(record: Record, period: Period, *, can_fill: bool) -> None:
    """Refuse a run that leaves the files, or meets a long gap that nothing can fill."""
    name = record.name
    if not any(first <= period.start and period.end <= last for first, last in record.spans):
        spans: dict[str, list[float]] = {}
        for track in record.tracks:
            spans.setdefault(str(track.path), []).extend(track.span)
        covers = "; ".join(
            f"{path} covers {when(min(times))} to {when(max(times))}"
            for path, times in spans.items()
        )
        raise InputError(
            f"{covers} for {name}, but the run lasts from {when(period.start)} to "
            f"{when(period.end)}. Add a file for the rest, move the run, or leave the "
            f"{'file' if len(spans) == 1 else 'files'} out."
            + ("" if name in ("by", "bz", "speed") else f" Or set model.{name}.")
        )
    gaps = _overlapping(record.gaps()[1], period.start, period.end)
    if len(gaps) and not can_fill:
        first, last = gaps[np.argmax(gaps[:, 1] - gaps[:, 0])]
        cure = (
            "Add a file that has these times"
            if name in ("f107", "f107_mean", "kp")
            else "Add CelesTrak's SW-All.txt, so that Kp can stand in"
        )
        raise InputError(
            f"{_paths(_around(record, first, last))}: {name} is missing from {when(first)} to "
            f"{when(last)}, and only {duration(record.short_gap)} can be interpolated. "
            f"{cure}, or set model.{name}."
        )


def findings(record: Record, period: Period, stand_in: str | None) -> Iterator[tuple[Finding, str]]:
    """What to tell of a record, each with its name. `stand_in` says what fills the long gaps."""
    name = record.name
    used = record.used(period.first, period.end)
    short, long = record.gaps()
    begins = max(first for first, _ in record.spans if first <= period.start)
    if period.first < begins:
        paths = _paths(_around(record, begins, begins + 1))
        source = stand_in or "the nearest values"
        yield (
            (
                f"{paths} begins at {when(begins)}. Before that, the spin-up takes ",
                f" from {source}.",
            ),
            name,
        )
    for gaps, how in ((short, None), (long, stand_in)):
        gaps = _overlapping(gaps, max(period.first, begins), period.end)
        if len(gaps):
            first, last = gaps[np.argmax(gaps[:, 1] - gaps[:, 0])]
            paths = _paths(_around(record, gaps[0, 0], gaps[-1, 1]))
            longest = "It lasts" if len(gaps) == 1 else "The longest lasts"
            yield (
                (
                    f"{paths}: {_count(len(gaps), 'gap')} in ",
                    f" filled {f'from {how}' if how else 'by interpolation'}. "
                    f"{longest} {duration(last - first)}, from {when(first)}.",
                ),
                name,
            )
    for track in used:
        if track.rank == Rank.PREDICTED:
            own = record.times[record.origin == _index(record, track)]
            since = max(period.first, own[0])
            yield (
                (
                    f"{track.path}: from {when(since)[:10]} on, the run takes ",
                    " from predictions, not observations. A newer file may have those.",
                ),
                name,
            )
        for note in track.notes:
            near = np.abs(note.times - np.clip(note.times, period.first, period.end)) < track.step
            if near.any():
                yield (
                    (
                        f"{track.path}: {_count(near.sum(), 'value')} of ",
                        f" {note.text}, from {when(note.times[near][0])}.",
                    ),
                    name,
                )


def notices(found: Iterable[tuple[Finding, str]]) -> list[str]:
    """The findings as sentences, with those that differ only in the quantity made one."""
    names: dict[Finding, list[str]] = {}
    for finding, name in found:
        names.setdefault(finding, []).append(name)
    return [before + listed(each) + after for (before, after), each in names.items()]


def listed(words: Iterable[str]) -> str:
    *others, last = dict.fromkeys(words)
    return f"{', '.join(others)} and {last}" if others else last


def when(time: float) -> str:
    return str(np.datetime64(round(time / 60), "m")).replace("T", " ")


def duration(length: float) -> str:
    if length < 2 * HOUR:
        return f"{length / 60:.0f} minutes"
    if length < 3 * DAY:
        return f"{round(length / HOUR, 1):g} hours"
    return f"{round(length / DAY, 1):g} days"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _index(record: Record, track: Track) -> int:
    return next(i for i, each in enumerate(record.tracks) if each is track)


def _overlapping(gaps: np.ndarray, first: float, last: float) -> np.ndarray:
    return gaps[(gaps[:, 1] > first) & (gaps[:, 0] < last)]


def _around(record: Record, first: float, last: float) -> list[Track]:
    return [track for track in record.tracks if track.span[0] <= last and first <= track.span[1]]


def _paths(tracks: list[Track]) -> str:
    return listed(str(track.path) for track in tracks)
