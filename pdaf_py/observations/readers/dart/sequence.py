"""From the numbers of an observation sequence, in either form, to the table."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdaf_py.errors import InputError, warn
from pdaf_py.observations.readers.dart import conventions as dart
from pdaf_py.observations.readers.records import WORST_GOOD_MARK, check_claim, root, stated_errors
from pdaf_py.observations.readers.source import FETCH_AGAIN, Source
from pdaf_py.observations.table import ObservationTable

MAX_COPIES = 20_000
"""Also of QC values, and of types."""

_LAST_DAY = 3_067_670  # 9999-12-31


def check_counts(source: Source, copies: int, qcs: int, count: int) -> None:
    check_claim(source, copies, "copies of each observation", MAX_COPIES)
    check_claim(source, qcs, "QC values of each observation", MAX_COPIES)
    check_claim(source, count, "observations")


@dataclass(frozen=True)
class Header:
    types: dict[int, str]
    copies: list[str]
    qcs: list[str]
    count: int
    first: int
    last: int

    def wanted(self, source: Source) -> dict[str, int]:
        """Where the value and the QC values that matter lie among a record's first numbers."""
        names = [name.lower() for name in self.copies]
        observed = [i for i, name in enumerate(names) if "observation" in name]
        observed = [i for i in observed if "variance" not in names[i]]
        if len(names) > 1 and len(observed) != 1:
            raise source.error(
                f"its copies are {self.copies[:8]}, so it is unclear which was observed. Put the "
                "word 'observation' in the name of that one alone."
            )
        places = {"value": observed[0] if observed else 0} if names else {}
        for place, name in enumerate(self.qcs, len(names)):
            own = name.lower() == dart.OWN_QC.lower()
            places.setdefault("own_qc" if own else "incoming_qc", place)
        return places


@dataclass(frozen=True)
class Records:
    """`columns` has those of `Header.wanted`, and next, kind, seconds, days and variance."""

    columns: dict[str, np.ndarray]
    location: np.ndarray  # (records, the numbers of one)
    rows: np.ndarray
    error: Callable[[str, int], InputError]  # about one of `rows`

    def refuse(self, wrong: np.ndarray, what: str, found: np.ndarray) -> None:
        if wrong.any():
            first = np.argmax(wrong)
            message = f"{what.format(f'{found[first]:.10g}')}. {FETCH_AGAIN}"
            raise self.error(message, int(self.rows[first]))


def observations(source: Source, header: Header, records: Records) -> ObservationTable:
    """In the order of the file's linked list, which is that of time."""
    columns, absent = records.columns, np.full(header.count, np.nan)
    kinds = columns["kind"]
    unknown = ~np.isin(kinds, list(header.types)) & ~(kinds < 0)
    records.refuse(unknown, "the type {} is not among those that the header defines", kinds)
    present, index = np.unique(np.maximum(kinds, -1), return_inverse=True)
    names = [header.types[kind] if kind >= 0 else "" for kind in present]  # "": the state itself
    value = _present(columns.get("value", absent))
    flagged = columns.get("incoming_qc", absent) > WORST_GOOD_MARK
    flagged |= columns.get("own_qc", absent) == dart.BAD_INCOMING_QC
    table = ObservationTable.of(
        value,
        time=_times(records),
        **_places(records, np.array([dart.has_depth(name) for name in names], bool)[index]),
        quantity=np.array(names, str)[index],
        units=np.array([dart.units_of(name) for name in names], str)[index],
        error_std=stated_errors(root(_present(columns["variance"])), value, flagged),
        flagged=flagged,
        row=records.rows,
    )
    order = _linked(source, header, records)
    if len(order) < len(table):
        warn(
            f"{source.path}: {len(table) - len(order):,} of its observations are not in its "
            "linked list. They are left out, as in DART."
        )
    return table[order]


def _present(numbers: np.ndarray) -> np.ndarray:
    return np.where(numbers == dart.MISSING, np.nan, numbers)


def _times(records: Records) -> np.ndarray:
    seconds, days = records.columns["seconds"], records.columns["days"]
    for name, given, most in (("second", seconds, dart.DAY_SECONDS), ("day", days, _LAST_DAY)):
        wrong = ~((given >= 0) & (given <= most) & (given == np.rint(given)))
        records.refuse(wrong, f"its time has the {name} {{}}, and not one of 0 to {most}", given)
    return np.asarray(dart.EPOCH + (days * dart.DAY_SECONDS + seconds).astype("timedelta64[s]"))


def _places(records: Records, has_depth: np.ndarray) -> dict[str, np.ndarray]:
    location = _present(records.location).T
    if len(location) != dart.COORDINATES["loc3d"]:
        return dict(zip(("lon", "lat", "vertical"), location, strict=False))
    lon, lat, vertical, which = location
    unknown = ~np.isin(which, list(dart.VERTICAL_UNITS))
    records.refuse(unknown, "{} is no type of vertical coordinate", which)
    vertical = np.where(which == dart.UNDEFINED, np.nan, vertical)
    present, index = np.unique(which, return_inverse=True)
    units = np.array([dart.VERTICAL_UNITS[kind] for kind in present], str)[index]
    units = np.where(has_depth & (which == dart.HEIGHT) & (vertical >= 0), "m down", units)
    with np.errstate(over="ignore"):
        # Radians cost a last digit, which could put a pole or the edge of a grid outside it.
        lon, lat = np.degrees([lon, lat]).round(12)
    units = np.where(np.isnan(vertical), "", units)
    return {"lon": lon, "lat": lat, "vertical": vertical, "vertical_units": units}


def _linked(source: Source, header: Header, records: Records) -> np.ndarray:
    """The records that the list reaches, counted from 0."""
    links, count = records.columns["next"], header.count
    valid = (links == -1) | ((links >= 1) & (links <= count) & (links == np.rint(links)))
    records.refuse(~valid, "the next observation is said to be {}, and there is none such", links)
    if not count:
        return np.empty(0, int)
    if not 1 <= header.first <= count:
        raise source.error(f"its first observation, {header.first}, does not exist. {FETCH_AGAIN}")
    following, order = [0, *links.astype(int).tolist()], [header.first]
    while (key := following[order[-1]]) != -1 and len(order) <= count:
        order.append(key)
    if len(order) > count or order[-1] != header.last:
        fault = "runs in a circle" if len(order) > count else f"ends before OBS {header.last}"
        raise records.error(
            f"the list that links the observations {fault}. {FETCH_AGAIN}",
            int(records.rows[order[-1] - 1]),
        )
    return np.array(order) - 1
