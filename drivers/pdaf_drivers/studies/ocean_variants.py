"""The variants of the study `ocean-gain`, on the demo's grid.

The ocean has no adjoint. Central differences in each θ (CD) stand in for the papers' ADJ. The
errors of one chaotic run are partly luck, so the ACHF is also run with another seed.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from pdaf_drivers.studies.claims import Claim, Figure, Runner
from pdaf_drivers.studies.ocean_runs import (
    CHF,
    ERRORS,
    PEF,
    QUICK,
    SPSA,
    Keys,
    Runs,
    case,
    listed,
    over_time,
    run_all,
)
from pdaf_drivers.studies.series import series
from pdaf_drivers.studies.tracks import rounded

_SAMPLES, _ROUNDS = (10, 2), (50, 4)  # of HORIZ and RIC, in full and quick
_ITERATIONS = ((2, 4, 9, 18, 36, 72), (2, 4))
_CENTRAL = SPSA | {"gradient": "central"}
_OPTIMISED = {"optimise_first_gain": True}
_ADJOINT = {  # published: over the whole run, and in its last sixth
    "ACHF": (
        (6.49, 5.84, 4.77, 5.83, 5.16, 5.66, 4.93),
        (7.02, 5.88, 5.04, 6.15, 5.28, 5.78, 4.96),
    ),
    "APEF": (
        (5.88, 5.34, 4.45, 5.36, 4.79, 5.20, 4.59),
        (5.96, 5.23, 4.59, 5.41, 4.82, 5.11, 4.52),
    ),
}
_PROFILE = (230.01, -84.97, -59.91, -84.13)
_ALIKE, _CLEARLY = 0.1, 0.05


def variants(quick: bool, run: Runner) -> list[Claim]:
    changes = QUICK * quick
    many = {
        "samples": _SAMPLES[quick],
        "sampling_cycles": _ROUNDS[quick],
        "perturbation": PEF["perturbation"],
    }
    online = many | {"sampling_cycles": 4}
    filters: dict[str, Keys] = {}
    for name, keys in (("CHF", CHF), ("PEF", PEF)):
        filters |= {
            f"{name}(RIC)": {**keys, **online, "sampling": "riccati"},
            f"{name}(HORIZ)": {**keys, **many, "mixture": 0.1},
            f"{name}(HORIZ, online)": {**keys, **online, "mixture": 0.1, "sampling": "online"},
            f"A{name}(CD)": {**keys, **_CENTRAL},
            f"A{name}": {**keys, **SPSA},
            name: keys,
        }
    filters["NAFOI"] = {**PEF, **_OPTIMISED}
    filters["AF3U"] = {**PEF, **SPSA, "model_error": 0.5, "model_error_modes": 3}
    cases = {name: case("ocean-adaptive", keys, *changes) for name, keys in filters.items()}
    cases["ACHF, seed 2"] = case("ocean-adaptive", filters["ACHF"], *changes, "seed=2")
    run_all(run, {"CHF": cases["CHF"]}, large=True)  # the ranks share the spin-up
    runs = run_all(run, cases)

    once = (*changes, "cycles=1", "burn_in=0")
    starts = {
        f"{samples} {rounds}": case(
            "ocean-adaptive", {**PEF, "samples": samples, "sampling_cycles": rounds}, *once
        )
        for samples in (1, 5)
        for rounds in _ITERATIONS[quick]
    }
    starts["optimised"] = case("ocean-adaptive", {**PEF, **SPSA, **_OPTIMISED}, *once)
    started = run_all(run, starts)
    return [
        _convergence(started, _ITERATIONS[quick]),
        _modified("Figure 9", "CHF", runs),
        _modified("Figure 11", "PEF", runs),
        _central("IV to VI", "ACHF", runs),
        _central("VII and VIII", "APEF", runs),
        _beats("2012, Figure 13", "APEF(CD)", "ACHF(CD)", "top u", "forecast", runs),
        _beats("2012, Figure 14", "APEF", "APEF(CD)", "top u", "forecast", runs, late=True),
        _first_gain(started["optimised"].tuned("gain")),
        _beats("2020, Figure 10", "NAFOI", "PEF", "u", "analysis", runs),
        _beats("2020, Figure 11", "AF3U", "APEF", "top u", "analysis", runs),
    ]


def _luck(runs: Runs, field: str = "ssh", stage: str = "forecast", late: bool = False) -> str:
    one, other = (runs[name].error(field, stage, late) for name in ("ACHF", "ACHF, seed 2"))
    return f"For scale, another seed changes this error of the ACHF by {abs(other / one - 1):.0%}."


def _convergence(started: Runs, iterations: Sequence[int]) -> Claim:
    profiles = {
        samples: np.array([series(started[f"{samples} {n}"].result, "profile") for n in iterations])
        for samples in (1, 5)
    }
    one, five = profiles[1][:, 2], profiles[5][:, 2]
    apart, moving = abs(one[-1] / five[-1] - 1), abs(one[-2] / one[-1] - 1)
    table: list[list[float | str | None]] = [["gain of h", *(f"layer {i + 1}" for i in range(4))]]
    table.append(["published, 1 sample", *_PROFILE])
    table += [[f"{n} sample{'s' * (n > 1)}", *rounded(found[-1])] for n, found in profiles.items()]
    holds = max(apart, moving) < _ALIKE
    curves = {"1 sample": one, "5 samples": five}
    return Claim(
        "2012, Figure 7 (demo's grid): the third layer's gain settles, alike for 1 and 5 samples",
        "close, taken as within 10%",
        f"{apart:.0%} apart; {moving:.0%} from its value after half of the iterations",
        holds,
        diagnosis=(
            f"The third layer has {abs(one[-1] / profiles[1][-1, 0]):.0%} of the first one's gain, "
            f"and there the two are {abs(profiles[1][-1, 0] / profiles[5][-1, 0] - 1):.0%} apart. "
            "The samples follow a run that is still forming its eddies."
        )
        * (not holds),
        table=table,
        figures=[
            Figure("Figure 7: the third layer's gain", "iterations", "m/m", iterations, curves)
        ],
    )


def _modified(figure: str, parent: str, runs: Runs) -> Claim:
    names = parent, f"{parent}(HORIZ)", f"{parent}(RIC)"
    followed = runs[f"{parent}(HORIZ, online)"].error()
    errors = {name: runs[name].error() for name in names}
    worse = [name for name in names[1:] if not errors[name] < errors[parent]]
    curves = {name: runs[name].curve() for name in names}
    return Claim(
        f"2012, {figure} (demo's grid): horizontal and Riccati samples both improve the {parent}",
        "both below it",
        f"SSH forecast (cm): {listed(errors)}",
        not worse,
        diagnosis=(
            f"No gain from {' or '.join(worse)}. HORIZ takes its samples from a run without "
            "analyses, whose eddies lie elsewhere. With samples about the filter's own state, for "
            f"a run each in every cycle, its error is {followed:.2f} cm."
        )
        * bool(worse),
        figures=[over_time(f"{figure}: the SSH forecast error", "cm", curves)],
    )


def _central(tables: str, name: str, runs: Runs) -> Claim:
    names = name[1:], name, f"{name}(CD)"
    headings = "ADJ, published", *names
    table: list[list[float | str | None]] = [
        ["error", *headings, *(f"late: {h}" for h in headings)]
    ]
    for row, (label, key) in enumerate(ERRORS.items()):
        table.append([label])
        for late in (False, True):
            table[-1] += [
                _ADJOINT[name][late][row],
                *rounded(runs[n].error(*key, late) for n in names),
            ]
    whole, end = ({n: runs[n].error(late=late) for n in names} for late in (False, True))
    parts = {
        "CD is not below the fixed filter": whole[names[2]] < whole[names[0]],
        "CD does not lead over the whole run": whole[names[2]] < whole[name],
        "SPSA does not lead at the end": end[name] < end[names[2]],
    }
    wrong = [text for text, holds in parts.items() if not holds]
    curves = {n: runs[n].curve() for n in names}
    return Claim(
        f"2012, Tables {tables} (demo's grid): in the {name} the exact gradient leads over the "
        "whole run, and SPSA at its end. Central differences (CD) stand in for the adjoint",
        "the adjoint, then SPSA",
        f"SSH forecast (cm): {listed(whole)}; in the last sixth {listed(end)}",
        not wrong,
        diagnosis=(
            f"{'; '.join(wrong)}. Both minimise the next error, and differences lack the "
            f"linearisation that the paper blames for the adjoint's late lag. {_luck(runs)}"
        )
        * bool(wrong),
        table=table,
        figures=[over_time(f"The SSH forecast error of the {name}", "cm", curves)],
    )


def _beats(
    figure: str, better: str, worse: str, field: str, stage: str, runs: Runs, late: bool = False
) -> Claim:
    errors = {name: runs[name].error(field, stage, late) for name in (better, worse)}
    ratio = errors[better] / errors[worse]
    holds = ratio < 1 - _CLEARLY
    curves = {name: runs[name].curve(field, stage) for name in errors}
    return Claim(
        f"{figure} (demo's grid): the {better} beats the {worse} in the {stage} of {field}"
        + ", in the last sixth" * late,
        f"clearly, taken as by {_CLEARLY:.0%}",
        f"{listed(errors)} cm/s",
        holds,
        diagnosis="" if holds else f"Their ratio is {ratio:.3f}. {_luck(runs, field, stage, late)}",
        figures=[over_time(f"{figure}: the {stage} error in {field}", "cm/s", curves)],
    )


def _first_gain(gains: Mapping[str, np.ndarray]) -> Claim:
    found = np.array([values[0] for values in gains.values()])
    holds = bool(np.abs(found - 1).max() > _ALIKE)
    return Claim(
        "2020, Figure 9 (demo's grid): the offline optimum of the first gain is away from 1. Its "
        "cost is convex, so it is found exactly, and not along a path of SPSA",
        "each λ leaves 1",
        "λ = ({})".format(", ".join(f"{value:.2f}" for value in found)),
        holds,
        diagnosis="" if holds else "The sampled gain is already within 10 % of the optimum.",
    )
