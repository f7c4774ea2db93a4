"""Chapter 6: where to measure, what to measure, and how large a region to correct."""

import itertools
from collections.abc import Mapping

from pdaf_drivers.studies.claims import Case, Claim, Figure, Result, Runner
from pdaf_drivers.studies.ionosphere.runs import Row, row
from pdaf_drivers.studies.thesis.column import CELLS_KM, ERRORS, SCORED, Column, ratio, seconds
from pdaf_drivers.studies.thesis.setting_up import SAME, SILENT, conditions

_RADAR = {"Ne": "log_electron_density", "Vi": "ion_w", "Ti": "ion_temperature"}
_JUDGED = {"electron_density": "1", "ion_w": "m/s", "ion_temperature": "K"}
_STATES = {f"log_{name}": 0.01 for name in ("o", "o2", "n2", "n", "o_plus", "o2_plus", "no_plus")}
_STATES |= dict.fromkeys(("w_o", "w_o2", "w_n2", "w_n", "u", "v"), 2.0) | {"temperature": 5.0}
_REGIONS = ((1, 1), (5, 5), (5, 13), (5, 21), (13, 21), (21, 21))  # levels below and above
_BEST, _ALL = CELLS_KM[29], "Ne, Vi, Ti"
_CONDITIONS = {
    "column": ("Millstone Hill, 50 cells from 100 to 750 km", SAME),
    "cycle": ("a minute", "four minutes"),
    "the covariance moves for": ("one step, of a second", "one step, of two minutes"),
    "Q": ("diagonal, from three times the daily variation of F10.7", SAME),
    "regions": ("3, 11, 19, 27, 35, 43 and 50 cells", SAME),
    "F10.7": (SILENT, "210 in the model; in the truth 250 at the start, falling to 230"),
    "period": (SILENT, "eight hours from 13 UT at equinox"),
    "errors": (SILENT, "1 % of a density, 2 m/s and 5 K"),
}
_LITTLE = 0.05  # of the free run's error: a change that is not appreciable


def column_observability(quick: bool, run: Runner) -> list[Claim]:
    """What each quantity that a radar measures in a column can correct."""
    column = Column(quick)

    def case(errors: Mapping[str, float], km: float = _BEST, **keys: object) -> Case:
        return column.case(errors, [km], {"method": "ukf", "frozen_after": "2min"} | keys)

    def radar(names: str) -> dict[str, float]:
        return {_RADAR[name]: ERRORS[_RADAR[name]] for name in names.split(", ")}

    choices = [", ".join(c) for n in (1, 2, 3) for c in itertools.combinations(_RADAR, n)]
    cases = {("cell", f"{km:g} km"): case(radar(_ALL), km) for km in CELLS_KM.values()}
    cases |= {("quantity", names): case(radar(names)) for names in choices}
    cases["states", "all 14 states"] = case(_STATES)
    for below, above in _REGIONS:
        region = column.around(_BEST, below, above)
        cases["size", str(below + above + 1)] = case(radar("Ne, Ti"), method="lukf", region=region)
    cases["size", "50"] = case(radar("Ne, Ti"))
    found = run(cases)
    cells, quantities, states, sizes = (
        {name: result for (kind, name), result in found.items() if kind == wanted}
        for wanted in ("cell", "quantity", "states", "size")
    )
    return [
        _best_cell(column, cells),
        _velocity(column, quantities),
        _states(column, {_ALL: quantities[_ALL]} | states),
        _size(column, sizes),
        conditions("Sections 6.2 to 6.8", "Its cycles are longer, to save time.", _CONDITIONS),
    ]


def _overall(results: Mapping[str, Result]) -> dict[str, float]:
    return {name: ratio(result, list(_JUDGED)) for name, result in results.items()}


def _table(heading: str, results: Mapping[str, Result]) -> list[Row]:
    overall = _overall(results)
    return [
        [f"error over the free run's, {heading}", *(SCORED[f] for f in _JUDGED), "mean"],
        *(row(n, [*(ratio(r, [f]) for f in _JUDGED), overall[n]]) for n, r in results.items()),
    ]


def _profiles(column: Column, results: Mapping[str, Result]) -> list[Figure]:
    return [column.profiles(results, field, units) for field, units in _JUDGED.items()]


def _best_cell(column: Column, results: Mapping[str, Result]) -> Claim:
    overall, published = _overall(results), f"{_BEST:g} km"
    best = min(overall, key=overall.__getitem__)
    return Claim(
        "Figure 6.2: of four cells, a radar's data help most from the one near the F2 peak",
        f"cell 29, at {published}",
        f"{best}, with {overall[best]:.2f} of the free run's error",
        best == published,
        diagnosis=f"At {published} it is {overall[published]:.2f}." * (best != published),
        table=_table("measured at", results),
        figures=_profiles(column, results),
        details={"ratios": overall},
    )


def _velocity(column: Column, results: Mapping[str, Result]) -> Claim:
    overall = _overall(results)
    pairs = (("Vi", ""), ("Ne, Vi", "Ne"), ("Vi, Ti", "Ti"), (_ALL, "Ne, Ti"))
    effects = {own: overall[own] - overall.get(without, 1.0) for own, without in pairs}
    largest = max(effects, key=lambda name: abs(effects[name]))
    holds, best = abs(effects[largest]) < _LITTLE, min(overall, key=overall.__getitem__)
    return Claim(
        "Figure 6.3: the vertical ion velocity adds next to nothing to the other measurements",
        f"negligible; taken as under {_LITTLE:g} of the free run's error",
        f"at most {abs(effects[largest]):.3f}. The best are {best}",
        holds,
        diagnosis=f"In '{largest}' it changes the error by {effects[largest]:+.2f}." * (not holds),
        table=_table("measuring", results),
        figures=_profiles(column, results),
        details={"ratios": overall},
    )


def _states(column: Column, results: Mapping[str, Result]) -> Claim:
    radar, states = _overall(results).values()
    return Claim(
        "Section 6.7.2: measuring all 14 states of that cell is better than the radar",
        "the best accuracy",
        f"{states:.2f} against {radar:.2f} of the free run's error",
        states < radar,
        diagnosis="Those 14 leave out the electron temperature, on which Ti depends."
        * (states >= radar),
        table=_table("measuring", results),
        figures=_profiles(column, results),
    )


def _size(column: Column, results: Mapping[str, Result]) -> Claim:
    overall, cells = _overall(results), [int(name) for name in results]
    (smallest, enough, *larger), unit = overall.values(), seconds(results["11"])
    change = max(abs(each - enough) for each in larger)
    holds = enough < smallest and change < _LITTLE
    times = [seconds(result) / unit for result in results.values()]
    costs: Row = ["time over that of 11", *(round(time, 2) for time in times)]
    lines = _table("with so many cells", results)
    table = [[*line, cost] for line, cost in zip(lines, costs, strict=True)]
    return Claim(
        "Figure 6.4: the error falls as the region grows to 11 cells, and then hardly changes, "
        "while the time rises fast",
        f"no appreciable change; taken as under {_LITTLE:g} of the free run's error",
        f"{smallest:.2f} with 3 cells, {enough:.2f} with 11, and {larger[-1]:.2f} with all, which "
        f"take {times[-1]:.0f} times as long",
        holds,
        diagnosis=f"Past 11 cells it changes by up to {change:.2f}. Here the covariance moves "
        "for two minutes a cycle, and not a second, which may tie far cells to the measured one."
        * (not holds),
        table=table,
        figures=[
            Figure(
                "Error by size", "cells", "over the free run's", cells, {"": [*overall.values()]}
            ),
            *_profiles(column, {f"{name} cells": result for name, result in results.items()}),
        ],
        details={"ratios": overall},
    )
