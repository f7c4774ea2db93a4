"""Chapter 4: the UKF, the localized UKF and its two complements, by accuracy and by cost."""

from typing import Any

from pdaf_drivers.studies.claims import Claim, Figure, Result, Runner
from pdaf_drivers.studies.ionosphere.runs import Row, row
from pdaf_drivers.studies.thesis.column import CELLS_KM, ERRORS, Column, errors, ratio, seconds
from pdaf_drivers.studies.thesis.setting_up import SAME, SILENT, conditions

_OPEN, _CLOSED = "LUKF, open loop", "LUKF, closed loop"
_CLOSE = 1.5  # times the LUKF's time, which still counts as close to it
_CONDITIONS = {
    "column": ("Millstone Hill, 50 cells from 100 to 750 km", SAME),
    "states a cell": ("15", "16, with NO"),
    "measured": ("Te, Ne, Vi and Ti in cells 10, 20, 30 and 40", "at the heights of its cells"),
    "region": ("those cells and their neighbours, 12 in all", SAME),
    "F10.7 of the model": ("210, from a state of 100", SAME),
    "F10.7 of the truth": ("daily values about 210", "250 at and before the start, falling to 230"),
    "period": (SILENT, "eight hours from 13 UT at equinox, a cycle every four minutes"),
    "errors": (SILENT, "1 % of Ne, 2 m/s, 5 K of Ti and 10 K of Te"),
    "Q and the first covariance": (SILENT, "the diagonal of section 6.6, and the full matrix too"),
    "steady covariances": ("by the unscented transformation", "by its Monte Carlo alternative"),
}


def column_localization(quick: bool, run: Runner) -> list[Claim]:
    """The unscented filter of a few cells of a column, against that of all."""
    column = Column(quick)
    local = {"method": "lukf", "region": [column.around(km, 1, 1) for km in CELLS_KM.values()]}
    filters: dict[str, dict[str, Any]] = {
        "UKF": {"method": "ukf"},
        "LUKF": local,
        _OPEN: local | {"complement": "open-loop"},
        _CLOSED: local | {"complement": "closed-loop"},
    }
    wrong_start = "spin_up.model={f107 = 100}", "spin_up.truth=true"
    found = run(
        {
            (name, diagonal): column.case(
                ERRORS, CELLS_KM.values(), keys | {"diagonal": diagonal}, *wrong_start
            )
            for diagonal in (True, False)
            for name, keys in filters.items()
        }
    )
    results, full = ({name: found[name, form] for name in filters} for form in (True, False))
    return [
        _complements(column, results, full),
        _closed_loop(column, results, full),
        _cost(results),
        _whole(results, full),
        conditions(
            "Tables 4.1 and 4.2", "Its Monte Carlo runs take the drivers' own noise.", _CONDITIONS
        ),
    ]


def _tn(results: dict[str, Result]) -> dict[str, float]:
    return {name: ratio(result, ["temperature"]) for name, result in results.items()}


def _complements(column: Column, results: dict[str, Result], full: dict[str, Result]) -> Claim:
    ratios, with_full = _tn(results), _tn(full)
    table: list[Row] = [["error of Tn over the free run's", "diagonal Q", "full Q"]]
    table += [row(name, [ratios[name], with_full[name]]) for name in results]
    worse = [name for name in (_OPEN, _CLOSED) if ratios[name] >= ratios["LUKF"]]
    return Claim(
        "Figure 4.3: with either complement, the localized filter estimates the neutral "
        "temperature better than alone",
        "both are better",
        f"{ratios[_OPEN]:.2f} and {ratios[_CLOSED]:.2f} of the free run's error, against "
        f"{ratios['LUKF']:.2f}",
        not worse,
        diagnosis=f"With the full Q they have {with_full[_OPEN]:.2f} and {with_full[_CLOSED]:.2f}, "
        f"against {with_full['LUKF']:.2f}." * bool(worse),
        table=table,
        figures=[column.profiles(results, "temperature", "K")],
        details={"ratios": ratios, "ratios_with_full_q": with_full},
    )


def _closed_loop(column: Column, results: dict[str, Result], full: dict[str, Result]) -> Claim:
    ratios, with_full, level = _tn(results), _tn(full), column.level(CELLS_KM[40])
    high = {name: errors(results[name], "temperature")[level] for name in (_OPEN, _CLOSED)}
    first = results["LUKF"]["measured"]
    curves = {"truth": first["temperature"]["high"]["truth"]}
    curves["no assimilation"] = first["temperature"]["high"]["free"]
    curves |= {name: r["measured"]["temperature"]["high"]["mean"] for name, r in results.items()}
    holds = high[_CLOSED] < high[_OPEN] and ratios[_CLOSED] < ratios[_OPEN]
    return Claim(
        "Figure 4.2: the closed-loop complement is nearer the truth than the open-loop one, in "
        "cell 40 and over the column",
        "closed loop is nearer",
        f"{high[_CLOSED]:.3g} K against {high[_OPEN]:.3g} K; over the column "
        f"{ratios[_CLOSED]:.2f} against {ratios[_OPEN]:.2f}",
        holds,
        diagnosis=f"With the full Q the column has {with_full[_CLOSED]:.2f} against "
        f"{with_full[_OPEN]:.2f}." * (not holds),
        figures=[Figure(f"Tn at {CELLS_KM[40]:g} km", "hours", "K", first["hours"], curves)],
    )


def _cost(results: dict[str, Result]) -> Claim:
    ratios = _tn(results)
    times = {name: seconds(result) / seconds(results["LUKF"]) for name, result in results.items()}
    table: list[Row] = [["", "forward runs a cycle", "time over the LUKF's", "error ratio of Tn"]]
    table += [
        row(name, [result["forward_runs_per_cycle"], times[name], ratios[name]])
        for name, result in results.items()
    ]
    order = sorted(results, key=times.__getitem__)
    holds = max(times[_OPEN], times[_CLOSED]) < _CLOSE < times["UKF"]
    curve = {", ".join(order): [ratios[name] for name in order]}
    axes = "time over the LUKF's", "error of Tn over the free run's"
    return Claim(
        "Figure 4.3b: the complements take about the localized filter's time, and the UKF more",
        f"close; taken as under {_CLOSE:g} times",
        f"{times[_OPEN]:.2f} and {times[_CLOSED]:.2f} times; the UKF {times['UKF']:.1f}",
        holds,
        diagnosis="These are times on the clock, which other work on the machine upsets. The "
        "table has the forward runs too." * (not holds),
        table=table,
        figures=[Figure("Accuracy against cost", *axes, [times[name] for name in order], curve)],
    )


def _whole(results: dict[str, Result], full: dict[str, Result]) -> Claim:
    ratios, with_full = _tn(results), _tn(full)
    holds = ratios["UKF"] < ratios["LUKF"]
    return Claim(
        "Section 4.4: the UKF, which corrects every cell, is more accurate than the localized one",
        "more accurate",
        f"{ratios['UKF']:.2f} against {ratios['LUKF']:.2f}",
        holds,
        diagnosis=f"With the full Q it is {with_full['UKF']:.2f} against {with_full['LUKF']:.2f}."
        * (not holds),
    )
