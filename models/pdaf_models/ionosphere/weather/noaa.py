"""NOAA's hemispheric power: a row for each pass of a POES satellite over either pole."""

import re

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pdaf_models.ionosphere.weather.source import Row, Source, without_comments
from pdaf_models.ionosphere.weather.track import HOUR, QUANTITIES, Note, Rank, Track

_SATELLITE = r"[A-Z][\w-]*\s*\([NS]\)"
# Until 2006: day of year, hour and minute run together; then the power, its index and a factor.
_OLD = re.compile(
    _SATELLITE + r"\s*?([ \d]{0,2}\d)([ \d]\d|  )([ \d]\d)\s+(\S+)\s+\d+\s+\S+", re.IGNORECASE
)
# Since then the index comes before the power.
_NEW = re.compile(
    rf"(\d{{4}})-(\d\d)-(\d\d)[\sT]+(\d\d?):(\d\d):(\d\d)\s+{_SATELLITE}\s+\d+\s+(\S+)\s+\S+",
    re.IGNORECASE,
)
_SMOOTHING = 0.5 * HOUR
_OUTLIER = 3.0  # times the median of seven passes
_NEIGHBOURS = 32
# One satellite passes a pole every 51 minutes.
_STEP = HOUR


def recognises(source: Source) -> bool:
    return source.find(rf"(\d{{4}}-\S+\s+(\S+\s+)?)?{_SATELLITE}\s*\d") is not None


def read(source: Source) -> list[Track]:
    rows = without_comments(source.rows[source.find(rf"[#:]|\d{{4}}\b|{_SATELLITE}") or 0 :])
    is_new = source.find(rf"\d{{4}}-.*{_SATELLITE}") is not None
    times, power = _new(source, rows) if is_new else _old(source, rows)
    span = (times.min() - _STEP, times.max() + _STEP)
    # Zero marks a pass without an estimate.
    good = (power > 0) & (power <= QUANTITIES["power"].most)
    absurd = Note(
        np.sort(times[~good & (power != 0) & ~np.isnan(power)]),
        f"left out as beyond {QUANTITIES['power'].limits}",
    )
    order = np.lexsort((power[good], times[good]))
    times, power = _smooth(times[good][order], power[good][order])
    return [
        Track.of(
            "power", source.path, Rank.DEDICATED, times, power, _STEP, span=span, notes=(absurd,)
        )
    ]


def _new(source: Source, rows: list[Row]) -> tuple[np.ndarray, np.ndarray]:
    numbers = []
    for row in rows:
        if not (match := _NEW.fullmatch(row[1])):
            raise source.unexpected(
                "a row such as 2010-01-01 00:14:37 NOAA-17 (N) 1 1.45 1.16", row
            )
        numbers.append((row[0], " ".join(match.groups())))
    table = source.table(numbers, 7)
    return table.dates() + table.clock(3, 3), table.cells[:, 6]


def _old(source: Source, rows: list[Row]) -> tuple[np.ndarray, np.ndarray]:
    numbers = []
    year, previous = None, None
    for at, row in enumerate(rows):
        if re.fullmatch(r"\d{4}", row[1]):
            year, previous = int(row[1]), None
            continue
        if year is None:
            raise source.unexpected("a line that holds the year, before the first pass", row)
        if not (match := _OLD.fullmatch(row[1])):
            raise source.unexpected("a row such as NOAA-14(S)3050002 16.2 6 .875", row)
        day, hour, minute = (int(part.replace(" ", "0")) for part in match.group(1, 2, 3))
        if previous is None:
            # The year's first pass may have begun in the year before.
            following = (_OLD.fullmatch(text) for _, text in rows[at + 1 : at + 9])
            if day >= 365 and hour >= 23 and any(m and m[1].lstrip(" 0") == "1" for m in following):
                year -= 1
        elif previous >= 365 and day == 1:
            year += 1
        elif previous == 1 and day >= 365:
            year -= 1
        previous = day
        numbers.append((row[0], f"{year} {day} {hour} {minute} {match[4]}"))
    table = source.table(numbers, 5)
    return table.days_of_year() + table.clock(2, 2), table.cells[:, 4]


def _smooth(times: np.ndarray, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A Gaussian mean over all satellites and both hemispheres, at the times of the passes.

    A pass sees one line through the oval and scales it to the whole, so that two at one time can
    differ by a factor of two, and one that grazes the oval by far more.
    """
    if len(power) >= 7:
        usual = np.median(sliding_window_view(np.pad(power, 3, "reflect"), 7), axis=1)
        power = np.minimum(power, _OUTLIER * usual)
    total, weights = power.copy(), np.ones_like(power)
    for shift in range(1, min(_NEIGHBOURS, len(power))):
        apart = np.minimum((times[shift:] - times[:-shift]) / _SMOOTHING, 10)
        weight = np.exp(-0.5 * apart**2)
        total[shift:] += weight * power[:-shift]
        total[:-shift] += weight * power[shift:]
        weights[shift:] += weight
        weights[:-shift] += weight
    times, first = np.unique(times, return_index=True)
    return times, (total / weights)[first]
