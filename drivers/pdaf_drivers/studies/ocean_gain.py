"""Hoang and Baraille's ocean: section VII of 2012, 6.3 of 2020, and their Markov innovation filter.

The main filters run in the set-up of the experiment `ocean`, beside its LETKF. The variants run on
the demo's grid. The model is not the papers' MICOM, so it is the order of the errors that is
judged, and not their size.
"""

from collections.abc import Mapping, Sequence

from pdaf_drivers.studies.claims import Claim, Runner
from pdaf_drivers.studies.ocean_runs import (
    CHF,
    ERRORS,
    PEF,
    QUICK,
    SPSA,
    Runs,
    case,
    listed,
    over_time,
    run_all,
)
from pdaf_drivers.studies.ocean_variants import variants
from pdaf_drivers.studies.tracks import rounded

_FILTERS = {
    "APEF": PEF | SPSA | {"tune_step": 0.5},  # it starts near its best
    "ACHF": CHF | SPSA,
    "PEF": PEF,
    "CHF": CHF,
    "MIF": CHF | {"markov": True},
}
_SSH = {"free run": 24.59, "CHF": 8.79, "ACHF": 6.85, "PEF": 6.36, "APEF": 5.90}
_TABLES: Mapping[str, Mapping[str, Sequence[float]]] = {  # in the order of ERRORS
    "IV": {
        "CHF": (8.79, 7.19, 5.99, 7.25, 6.34, 7.17, 6.13),
        "ACHF": (6.85, 6.26, 5.07, 6.12, 5.42, 5.97, 5.21),
    },
    "VI": {
        "CHF": (11.53, 9.25, 7.57, 9.36, 8.05, 8.94, 7.51),
        "ACHF": (5.48, 5.03, 4.49, 5.28, 4.72, 4.96, 4.43),
    },
    "VII": {
        "PEF": (6.36, 5.69, 4.77, 5.74, 5.10, 5.57, 4.90),
        "APEF": (5.90, 5.42, 4.48, 5.43, 4.83, 5.24, 4.62),
    },
    "VIII": {
        "PEF": (6.94, 5.99, 5.26, 6.19, 5.47, 5.85, 5.15),
        "APEF": (5.75, 5.04, 4.44, 5.19, 4.56, 4.92, 4.32),
    },
}
_FREE = {"ssh": (8.79, 24.59), "u": (7.19, 13.74), "v": (7.25, 14.32), "u v": (7.17, 14.03)}
_MARKOV = {
    "ssh forecast (cm)": (6.12, 5.47),
    "(u, v) forecast": (7.39, 6.91),
    "(u, v) analysis": (6.13, 5.8),
}
_Table = list[list[float | str | None]]


def ocean_gain(quick: bool, run: Runner) -> list[Claim]:
    """Fixed, sampled and adaptive gains in the layered ocean, and the LETKF beside them."""
    changes = QUICK * quick
    ensemble = case("ocean", {}, *changes, *["ensemble.members=6"] * quick)
    runs = run_all(run, {"LETKF": ensemble}, large=True)  # the ranks share it, and the spin-up
    runs |= run_all(run, {name: case("ocean", keys, *changes) for name, keys in _FILTERS.items()})
    return [
        _ranking(runs),
        _against_free(runs),
        _free_grows(runs),
        _adaptation("IV", runs, late=False),
        _reduction(runs),
        _adaptation("VI", runs, late=True),
        _adaptation("VII", runs, late=False),
        _adaptation("VIII", runs, late=True),
        _late_growth("Figure 10", "ACHF", "ssh", "cm", runs),
        _late_growth("Figure 12", "PEF", "top u", "cm/s", runs),
        *_markov(runs),
        *variants(quick, run),
    ]


def _ranking(runs: Runs) -> Claim:
    errors = {"free run": runs["CHF"].error(stage="free")}
    errors |= {name: runs[name].error() for name in ("CHF", "MIF", "ACHF", "PEF", "APEF", "LETKF")}
    table: _Table = [["filter", "runs a cycle", "published (cm)", "measured (cm)", "last sixth"]]
    for name, error in errors.items():
        if (found := runs.get(name)) is None:
            cost, late = 1, runs["CHF"].error(stage="free", late=True)
        else:
            cost, late = found.result["forward_runs_per_cycle"], found.error(late=True)
        table.append([name, cost, _SSH.get(name), *rounded([error, late])])
    order = ("free run", "CHF"), ("CHF", "PEF"), ("CHF", "ACHF"), ("PEF", "APEF")
    wrong = [f"{low} is not below {high}" for high, low in order if not errors[low] < errors[high]]
    curves = {name: runs[name].curve() for name in errors if name in runs}
    return Claim(
        "2012, section VII: SSH forecast errors rank free run > CHF > PEF, with each adaptive "
        "filter below its parent",
        listed(_SSH),
        listed(errors),
        not wrong,
        diagnosis=f"{' and '.join(wrong)}." * bool(wrong),
        table=table,
        figures=[over_time("The SSH forecast error of each filter", "cm", curves)],
        details={"errors": errors},
    )


def _against_free(runs: Runs) -> Claim:
    table: _Table = [["forecast of", "CHF, published", "free, published", "CHF", "free"]]
    shares = []
    for fields, published in _FREE.items():
        found = [runs["CHF"].error(fields, stage) for stage in ("forecast", "free")]
        table.append([fields.replace(" ", ", "), *published, *rounded(found)])
        shares.append(found[0] / found[1])
    holds = max(shares) < 0.55
    return Claim(
        "2012, Table III: the CHF has about half of the free run's errors, or less",
        "36% to 52%",
        f"{min(shares):.0%} to {max(shares):.0%}",
        holds,
        diagnosis="" if holds else "About half is taken to mean below 55 %.",
        table=table,
    )


def _free_grows(runs: Runs) -> Claim:
    curve, mean = runs["CHF"].curve(stage="free"), runs["CHF"].error(stage="free")
    holds = bool(mean > curve[0])
    return Claim(
        "2012, Figure 8: the error of a run from the climatology grows",
        "from 19.75 cm to a mean of 24.59",
        f"from {curve[0]:.2f} cm to a mean of {mean:.2f}",
        holds,
        diagnosis="" if holds else "The truth starts unusually far from the climatology's mean.",
        figures=[over_time("Figure 8: the free run's error in SSH", "cm", {"free": curve}, False)],
    )


def _adaptation(number: str, runs: Runs, late: bool) -> Claim:
    (fixed, before), (tuned, after) = _TABLES[number].items()
    table: _Table = [["error", f"{fixed}, published", f"{tuned}, published", fixed, tuned]]
    worse = []
    for row, (name, key) in enumerate(ERRORS.items()):
        found = [runs[which].error(*key, late=late) for which in (fixed, tuned)]
        table.append([name, before[row], after[row], *rounded(found)])
        worse += [name] * (not found[1] < found[0])
    first, second = (runs[which].error(late=late) for which in (fixed, tuned))
    gains = over_time(f"The gain of the {tuned}", "θ", runs[tuned].tuned("gain"), False)
    return Claim(
        f"2012, Table {number}: {'in the last sixth of' if late else 'over'} the run, the {tuned} "
        f"beats the {fixed} in every error",
        f"SSH {before[0]} to {after[0]} cm, by {1 - after[0] / before[0]:.0%}",
        f"SSH {first:.2f} to {second:.2f} cm, by {1 - second / first:.0%}",
        not worse,
        diagnosis=f"It is no better in: {'; '.join(worse)}." * bool(worse),
        table=table,
        figures=[] if late else [gains],
    )


def _reduction(runs: Runs) -> Claim:
    before, after = _TABLES["IV"].values()
    found = [1 - runs["ACHF"].error(*key) / runs["CHF"].error(*key) for key in ERRORS.values()]
    table: _Table = [["error", "published (%)", "measured (%)"]]
    for row, name in enumerate(ERRORS):
        table.append(
            [name, round(100 - 100 * after[row] / before[row], 1), round(100 * found[row], 1)]
        )
    holds = min(found) >= 0.1
    return Claim(
        "2012, Table V: adaptation takes a tenth or more off each error of the CHF",
        "22% in SSH, and 13% to 17% in the currents",
        f"{found[0]:.0%} in SSH, and {min(found[1:]):.0%} to {max(found[1:]):.0%} in the currents",
        holds,
        diagnosis="" if holds else f"The least is {min(found):.1%}.",
        table=table,
    )


def _late_growth(figure: str, other: str, field: str, unit: str, runs: Runs) -> Claim:
    ratios = {
        name: runs[name].error(field, late=True) / runs[name].error(field)
        for name in ("CHF", other)
    }
    holds = ratios["CHF"] > 1 and ratios["CHF"] > ratios[other]
    curves = {name: runs[name].curve(field) for name in ratios}
    diagnosis = (
        f"The CHF's error is largest in cycle {curves['CHF'][4:].argmax() + 5} of "
        f"{len(curves['CHF'])}. It comes in bursts, whose times belong to the one truth and not to "
        "the filter."
    )
    return Claim(
        f"2012, {figure}: the CHF's error in {field} grows late, more than the {other}'s",
        "the last sixth above the whole run for the CHF",
        f"last sixth over whole run: {listed(ratios)}",
        holds,
        diagnosis="" if holds else diagnosis,
        figures=[over_time(f"{figure}: the forecast error in {field}", unit, curves)],
    )


def _markov(runs: Runs) -> list[Claim]:
    table: _Table = [["error", "CHF, published", "MIF, published", "CHF", "MIF"]]
    gains, better = [], True
    for name, published in _MARKOV.items():
        found = [runs[which].error(*ERRORS[name]) for which in ("CHF", "MIF")]
        table.append([name, *published, *rounded(found)])
        gains.append(1 - found[1] / found[0])
        better &= gains[-1] > (1 - published[1] / published[0]) / 2
    (memory,) = runs["MIF"].tuned("markov").values()
    settled = memory[len(memory) // 2 :]
    kept = bool(settled.min() > 0.05)
    told = f"φ is {settled.min():.2f} to {settled.max():.2f} in the second half"
    return [
        Claim(
            "Markov innovation, Table I: the MIF beats the CHF in SSH and in the currents, by at "
            "least half as much as published",
            "by 11%, 6% and 5.7%",
            "by {:.0%}, {:.0%} and {:.0%}".format(*gains),
            better,
            diagnosis=(
                f"The CHF's innovation has little memory here: {told}. Predicting it by φ takes at "
                f"most 1 - √(1 - φ²) = {1 - (1 - (settled**2).max()) ** 0.5:.0%} off its RMS."
            )
            * (not better),
            table=table,
        ),
        Claim(
            "Markov innovation, Figure 4: φ leaves 0, as the CHF's innovation is not white",
            "from 0",
            told,
            kept,
            diagnosis="" if kept else "One innovation says little of the next.",
            figures=[over_time("Figure 4: the Markov coefficient", "φ", {"MIF": memory}, False)],
        ),
    ]
