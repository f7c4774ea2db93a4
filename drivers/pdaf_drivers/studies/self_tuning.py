"""An LETKF that tunes its inflation and radius, against a search among fixed settings.

The search may look at the score, and so at the truth. The tuning sees only the observations.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from pdaf_drivers.studies.claims import Case, Claim, Figure, Result, Runner
from pdaf_drivers.studies.series import by_cycle, series
from pdaf_drivers.studies.tracks import rounded, setting

_CYCLES = (4000, 200)  # in full, and quick
_RADII = (4.0, 6.0, 9.0, 13.0, 19.0, 28.0, 40.0)
_MODELS: dict[str, tuple[tuple[str, ...], tuple[float, ...]]] = {  # changes, and inflations
    "a perfect model": ((), (1.005, 1.01, 1.02, 1.03, 1.045, 1.07, 1.1)),
    "a forcing of 7 for 8": (
        ("model.forcing=7.0", "truth.forcing=8.0"),
        (1.05, 1.08, 1.11, 1.15, 1.2, 1.3, 1.5),
    ),
}
_STARTS = tuple(itertools.product((1.0, 1.6), (3.0, 60.0)))
_NEAR = 1.1
_OFF = 4.0  # the factor by which a bad radius is too large or too small
_SHORT_RUN = ("filter.tune=['radius']", "filter.tune_step=2.0", "filter.tune_probe=5.0")
_DAYS = [f"ionex/esag0{day:02}0.20i.Z" for day in (8, 9, 10)]
_SOURCE = (
    "These are ESA's maps for days 008 to 010 of 2020. NASA's CDDIS archive has them (free login) "
    "under gnss/products/ionex/2020; put them into DIR/ionex as they are."
)


@dataclass(frozen=True)
class _Short:
    """A run of a few dozen cycles. The mean of `score` over its last third counts."""

    title: str
    experiment: str
    changes: tuple[str, ...]
    quick: tuple[str, ...]
    radii: tuple[float, ...]  # km
    score: str
    unit: str


_TEC = _Short(
    "the last third of the real TEC forecasts",
    "tec",
    (setting("observations.tec.files", _DAYS), setting("observations.tec.source", _SOURCE)),
    ("ensemble.members=8", "cycles=4"),
    (440.0, 620.0, 880.0, 1240.0, 1750.0),
    "observations/tec/rmse_forecast",
    "TECU",
)
_OCEAN = _Short(
    "the last third of the ocean demo",
    "ocean-demo",
    (),
    ("model.cells=[28, 36]", "spin_up.length='1y'", "ensemble.members=8", "cycles=6"),
    (175.0, 250.0, 350.0, 500.0, 700.0),
    "fields/ssh/rmse_forecast",
    "m",
)


def self_tuning(quick: bool, run: Runner) -> list[Claim]:
    """Inflation and radius tuned by SPSA, against the best fixed ones."""
    real = _radius(_TEC, quick, run)  # first, so that missing files are known at once
    lorenz = [claim for model in _MODELS for claim in _lorenz(model, quick, run)]
    return [*lorenz, *_radius(_OCEAN, quick, run), *real]


def _lorenz(model: str, quick: bool, run: Runner) -> list[Claim]:
    changes, inflations = _MODELS[model]
    cycles, thin = _CYCLES[quick], slice(1, None, 4) if quick else slice(None)

    def case(inflation: float, radius: float, tuned: bool = False) -> Case:
        keys = {"inflation": inflation, "radius": radius, "tune": ["inflation", "radius"] * tuned}
        length = f"cycles={cycles}", f"burn_in={cycles // 2}"
        filtering = (setting(f"filter.{key}", value) for key, value in keys.items())
        every = (*changes, *length, "ensemble.members=10", "output.fields=[]", *filtering)
        return Case("lorenz96", every, by_cycle if tuned else None)

    def scores(results: dict[tuple[float, float], Result]) -> dict[tuple[float, float], float]:
        return {key: result["rmse"]["x"]["analysis"] for key, result in results.items()}

    inflations, radii = inflations[thin], list(_RADII)[thin]
    grid = scores(run({key: case(*key) for key in itertools.product(inflations, radii)}))
    tuned = run({start: case(*start, tuned=True) for start in _STARTS})
    ends = {
        start: rounded(found["tuned"][name] for name in ("inflation", "radius"))
        for start, found in tuned.items()
    }
    untuned = scores(run({start: case(*start) for start in _STARTS}))
    during = scores(tuned)
    after = scores(run({start: case(end[0], end[1]) for start, end in ends.items()}))

    best = min(grid, key=grid.__getitem__)
    by_start: list[list[float | str | None]] = [
        ["start", "fixed there", "tuned", "last inflation", "last radius", "fixed at the last"]
    ]
    for start in _STARTS:
        row = [untuned[start], during[start], *ends[start], after[start]]
        by_start.append([_pair(start), *rounded(row)])
    searched: list[list[float | str | None]] = [["inflation", *(f"radius {r:g}" for r in radii)]]
    searched += [[f"{i:g}", *rounded(grid[i, r] for r in radii)] for i in inflations]
    every = slice(None, None, max(1, cycles // 400))
    figures = [
        Figure(
            f"The {name}, with {model}",
            "cycle",
            name,
            np.arange(1, cycles + 1)[every],
            {f"from {_pair(k)}": series(r, f"tuned/{name}")[every] for k, r in tuned.items()},
            logarithmic=name == "radius",
        )
        for name in ("inflation", "radius")
    ]
    claims = []
    for subject, found, table, drawn in (
        ("the tuned filter scores", during, by_start, figures),
        ("the settings that it ends with score", after, searched, []),
    ):
        ratios = {start: score / grid[best] for start, score in found.items()}
        far = [_pair(start) for start, ratio in ratios.items() if not ratio <= _NEAR]
        claims.append(
            Claim(
                f"Lorenz-96 with {model}: from every bad start, {subject} within 10 % of the best "
                f"of a {len(inflations)} x {len(radii)} search",
                f"none; the bar is {_NEAR} times {grid[best]:.4f}, the RMSE at {_pair(best)}",
                f"{min(ratios.values()):.3f} to {max(ratios.values()):.3f} times",
                not far,
                diagnosis=f"{cycles:,} cycles were not enough from {' and '.join(far)}."
                * bool(far),
                table=table,
                figures=drawn,
                details={"ratios": list(ratios.values())},
            )
        )
    return claims


def _pair(settings: tuple[float, float]) -> str:
    return "({:g}, {:g})".format(*settings)


def _radius(short: _Short, quick: bool, run: Runner) -> list[Claim]:
    def case(radius: float, *more: str) -> Case:
        changes = (*short.changes, *short.quick * quick, f"filter.radius={radius}", *more)
        return Case(short.experiment, (*changes, "output.fields=[]"), by_cycle)

    def score(result: Result) -> float:
        values = series(result, short.score)
        return float(values[-(len(values) // 3) :].mean())

    ladder = short.radii[1:3] if quick else short.radii
    fixed = run({ladder[0]: case(ladder[0])}, large=True)  # the ranks share any spin-up
    fixed |= run({radius: case(radius) for radius in ladder[1:]})
    best = min(fixed, key=lambda radius: score(fixed[radius]))
    starts = {"large": best * _OFF, "small": best / _OFF}
    fixed |= run({radius: case(radius) for radius in starts.values()})
    tuned = run({side: case(radius, *_SHORT_RUN) for side, radius in starts.items()})

    least, claims = min(map(score, fixed.values())), []
    table: list[list[float | str | None]] = [["radius (km)", f"forecast RMSE ({short.unit})"]]
    table += [[f"{radius:g}", *rounded([score(fixed[radius])])] for radius in sorted(fixed)]
    for side, start in starts.items():
        before, after = score(fixed[start]), score(tuned[side])
        radii = series(tuned[side], "tuned/radius")
        cycles = np.arange(len(radii)) + 1
        closed = (before - after) / (before - least) if before > least else 0.0
        runs = {"best fixed": fixed[best], "fixed at the start": fixed[start], "tuned": tuned[side]}
        errors = {name: series(result, short.score) for name, result in runs.items()}
        paths = {"tuned": radii, "best fixed": np.full(len(radii), best)}
        diagnosis = (
            f"The gap is {before / least - 1:.1%} of the error. In {len(radii)} cycles the radius "
            f"went from {start:g} to {radii[-1]:.0f} km; the best fixed one is {best:g} km."
        )
        claims.append(
            Claim(
                f"In {short.title}, tuning a radius {_OFF:g} times too {side} closes a third of "
                "the gap to the best fixed one",
                "none; the bar is 33%",
                f"{closed:.0%}: {before:.4g} to {after:.4g} {short.unit}, against {least:.4g}",
                closed >= 1 / 3,
                diagnosis=diagnosis * (closed < 1 / 3),
                table=table if side == "large" else (),
                figures=[
                    Figure(f"From {start:g} km: the radius", "cycle", "km", cycles, paths, True),
                    Figure(
                        f"From {start:g} km: the error", "cycle", short.unit, cycles, errors, True
                    ),
                ],
                details={"closed": closed},
            )
        )
    return claims
