"""IONEX: maps of vertical total electron content (Schaer, Gurtner and Feltens 1998).

A record holds its content in columns 1 to 60 and its label after that. A map is an epoch and then,
for each latitude, a record followed by lines of sixteen five-character integers.
"""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from pdaf_py.errors import InputError, warn
from pdaf_py.observations.readers.source import FETCH_AGAIN, Source
from pdaf_py.observations.table import TIME, ObservationTable

NAME = "IONEX"

_MISSING = 9999
_WIDTH = 5
_PER_LINE = 16
_LATITUDE_RECORD = "LAT/LON1/LON2/DLON/H"
_STARTS = {f"START OF {kind} MAP": kind for kind in ("TEC", "RMS", "HEIGHT")}


@dataclass(frozen=True)
class _Header:
    maps: int
    lon: np.ndarray  # degrees, as the file lists them
    lat: np.ndarray
    mentions_rms: bool


@dataclass(frozen=True)
class _Map:
    line: int  # of its epoch
    time: datetime
    tecu: np.ndarray  # (lat, lon)
    row: np.ndarray  # (lat, lon): the line of each value


class _Records:
    """Steps through the lines, and keeps what carries over from one record to the next."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.lines = [line.rstrip() for line in source.lines()]
        while self.lines and not self.lines[-1]:
            self.lines.pop()
        self.number = 0
        self.line = ""
        self.exponent = -1

    @property
    def exhausted(self) -> bool:
        return self.number == len(self.lines)

    def advance(self, expected: str) -> str:
        """Move on to the next line that is not blank or a comment, and return its label."""
        while not self.exhausted:
            self.line = self.lines[self.number]
            self.number += 1
            label = self.line[60:].strip()
            if label == "EXPONENT":
                self.exponent = self.integer(-30, 30)
            elif self.line and label != "COMMENT":
                return label
        raise self.error(f"the file is cut off before {expected}. {FETCH_AGAIN}")

    def expect(self, label: str) -> None:
        if self.advance(label) != label:
            raise self.unexpected(label)

    def integer(self, least: int, most: int) -> int:
        text = self.line[:60].strip()
        try:
            if least <= int(text) <= most:
                return int(text)
        except ValueError:
            pass
        raise self.unexpected(f"a whole number from {least} to {most}")

    def degrees(self, count: int) -> list[float]:
        """Fields of six characters, which run together in "87.5-180.0"."""
        try:
            return [float(self.line[2 + 6 * i : 8 + 6 * i]) for i in range(count)]
        except ValueError:
            raise self.unexpected(f"{count} numbers of six characters each") from None

    def unexpected(self, expected: str) -> InputError:
        state = "cut off" if self.exhausted else "damaged"
        found = " ".join(self.line.split())[:80]
        return self.error(
            f"expected {expected} but found {found!r}: the file is {state}. {FETCH_AGAIN}"
        )

    def error(self, message: str) -> InputError:
        return self.source.error(message, self.number)


def recognises(source: Source) -> bool:
    first_line = source.start().lstrip().partition("\n")[0]
    return "IONEX VERSION" in first_line or first_line.split()[1:3] == ["IONOSPHERE", "MAPS"]


def read(source: Source) -> ObservationTable:
    """The quantity "tec" in TECU, by time, then latitude, then longitude as the file has them."""
    records = _Records(source)
    header = _read_header(records)
    tec, rms = _read_maps(records, header)
    # A global map lists its first meridian again at the end.
    repeats = math.isclose(abs(header.lon[-1] - header.lon[0]), 360)
    once = np.s_[..., : len(header.lon) - repeats]
    lon, lat = np.meshgrid(header.lon[once], header.lat)
    return ObservationTable.of(
        np.ravel([each.tecu[once] for each in tec]),
        time=np.repeat(np.array([each.time for each in tec], TIME), lon.size),
        lon=np.tile(lon.ravel(), len(tec)),
        lat=np.tile(lat.ravel(), len(tec)),
        quantity="tec",
        error_std=np.ravel([each.tecu[once] for each in rms]) if rms else np.nan,
        row=np.ravel([each.row[once] for each in tec]),
    )


def _read_header(records: _Records) -> _Header:
    maps, lon, lat = None, None, None
    while (label := records.advance("END OF HEADER")) != "END OF HEADER":
        if label == "# OF MAPS IN FILE":
            maps = records.integer(1, 999_999)
        elif label == "LON1 / LON2 / DLON":
            lon = _read_axis(records)
        elif label == "LAT1 / LAT2 / DLAT":
            lat = _read_axis(records)
        elif label == "MAP DIMENSION" and records.integer(2, 3) == 3:
            raise records.error(
                "the maps are 3-D (MAP DIMENSION 3), and only 2-D maps of vertical TEC are read. "
                "Use a 2-D product, or write the values as a CSV table with a vertical column."
            )
        elif label in _STARTS:
            raise records.unexpected("END OF HEADER")
    if maps is None or lon is None or lat is None:
        absent = "# OF MAPS IN FILE" if maps is None else "LON1" if lon is None else "LAT1"
        raise records.error(f"the header ends without its {absent} record. {FETCH_AGAIN}")
    mentions_rms = any("TEC/RMS" in line for line in records.lines[: records.number])
    return _Header(maps, lon, lat, mentions_rms)


def _read_axis(records: _Records) -> np.ndarray:
    first, last, step = records.degrees(3)
    steps = 0.0 if first == last else (last - first) / step if step else math.nan
    if not (0 <= steps <= 36_000 and abs(steps - round(steps)) < 1e-6 and abs(first) <= 360):
        raise records.unexpected("a first and a last value, and a step that joins them")
    return np.round(np.linspace(first, last, round(steps) + 1), 6)


def _read_maps(records: _Records, header: _Header) -> tuple[list[_Map], list[_Map]]:
    """The TEC maps, and either no RMS maps or one for each."""
    maps: dict[str, list[_Map]] = {kind: [] for kind in _STARTS.values()}
    closed = False
    while not records.exhausted and not closed:
        label = records.advance("END OF FILE")
        if kind := _STARTS.get(label):
            latest = _read_map(records, header, kind)
            if maps[kind] and latest.time <= maps[kind][-1].time:
                raise records.source.error(
                    f"the {kind} map of {latest.time} follows that of {maps[kind][-1].time}, "
                    f"but times must increase. {FETCH_AGAIN}",
                    latest.line,
                )
            maps[kind].append(latest)
        elif not (closed := "END OF FILE".startswith(records.line.strip())):
            raise records.unexpected("the start of a map or END OF FILE")
    if not records.exhausted:
        raise records.error("more text follows END OF FILE. Keep each IONEX file apart.")

    tec, rms = maps["TEC"], maps["RMS"]
    has_rms = bool(rms) or (header.mentions_rms and not closed)
    for kind in ("TEC", "RMS") if has_rms else ("TEC",):
        if len(maps[kind]) != header.maps:
            raise records.error(
                f"the header announces {header.maps} maps but the file holds {len(maps[kind])} "
                f"{kind} maps: it is cut off or damaged. {FETCH_AGAIN}"
            )
    for values, errors in zip(tec, rms, strict=False):
        if values.time != errors.time:
            raise records.source.error(
                f"this RMS map is of {errors.time} but its TEC map of {values.time}. {FETCH_AGAIN}",
                errors.line,
            )
    if not rms and not closed:
        # The header has no record for RMS maps, so this cut looks just like a whole file.
        warn(
            f"{records.source.path} ends after its TEC maps, without END OF FILE. "
            "If it should have RMS maps, it is cut off."
        )
    return tec, rms


def _read_map(records: _Records, header: _Header, kind: str) -> _Map:
    records.expect("EPOCH OF CURRENT MAP")
    epoch_line, time = records.number, _read_epoch(records)
    columns = len(header.lon)
    counts = [min(_PER_LINE, columns - start) for start in range(0, columns, _PER_LINE)]
    texts, numbers, exponents = [], [], []
    first, last = header.lon[[0, -1]].tolist()
    for lat in header.lat.tolist():
        records.expect(_LATITUDE_RECORD)
        # Written with one decimal, whatever the step.
        if not math.dist(records.degrees(3), (lat, first, last)) < 0.09:
            raise records.unexpected(f"latitude {lat:g} from longitude {first:g} to {last:g}")
        for count in counts:
            records.advance("the end of the map")
            if len(records.line) != count * _WIDTH:
                raise records.unexpected(f"{count} values of five characters each")
            texts.append(records.line)
            numbers.append(records.number)
            exponents.append(records.exponent)
    records.expect(f"END OF {kind} MAP")

    try:
        stored = _integers("".join(texts))
    except ValueError:
        raise _first_bad_value(records.source, texts, numbers) from None
    stored[stored == _MISSING] = np.nan
    if kind == "RMS":
        # A zero is a small error that was rounded. Take the largest that it can have been.
        stored[stored == 0] = 0.5
    per_line = np.tile(counts, len(header.lat))
    exponent = np.repeat(exponents, per_line)
    # 3 / 10 is the float that is written 0.3, and 3 * 0.1 is not.
    power = 10.0 ** np.abs(exponent)
    tecu = np.where(exponent < 0, stored / power, stored * power)
    row = np.repeat(numbers, per_line)
    return _Map(epoch_line, time, tecu.reshape(-1, columns), row.reshape(-1, columns))


def _read_epoch(records: _Records) -> datetime:
    try:
        *whole, last = records.line[:60].split()
        year, month, day, hour, minute = map(int, whole)
        second = float(last)
        # Added rather than set, because some centres end the day at hour 24.
        if 0 <= hour <= 24 and 0 <= minute < 60 and 0 <= second <= 60:
            return datetime(year, month, day) + timedelta(
                hours=hour, minutes=minute, seconds=second
            )
    except (ValueError, OverflowError):
        pass
    raise records.unexpected("year, month, day, hour, minute and second")


def _integers(text: str) -> np.ndarray:
    """Fields of five characters, each blanks, then perhaps a minus, then digits; as floats."""
    characters = np.frombuffer(text.encode("ascii"), np.uint8).reshape(-1, _WIDTH)
    digit = (characters >= ord("0")) & (characters <= ord("9"))
    blank, minus = characters == ord(" "), characters == ord("-")
    digits_follow = blank[:, :-1] | digit[:, 1:]
    if not ((digit | blank | minus).all() and digits_follow.all() and digit[:, -1].all()):
        raise ValueError(text)
    size = np.where(digit, characters - ord("0"), 0) @ 10 ** np.arange(_WIDTH)[::-1]
    return np.where(minus.any(axis=1), -size, size).astype(float)


def _first_bad_value(source: Source, texts: list[str], numbers: list[int]) -> InputError:
    for text, number in zip(texts, numbers, strict=True):
        for start in range(0, len(text), _WIDTH):
            field = text[start : start + _WIDTH]
            try:
                _integers(field)
            except ValueError:
                return source.error(
                    f"expected a whole number but found {field!r}: the file is damaged. "
                    + FETCH_AGAIN,
                    number,
                )
    raise AssertionError("a map was refused although each of its values is sound")
