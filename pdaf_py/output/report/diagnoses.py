"""The errors that the innovations imply, beside those that were assumed, with advice."""

from dataclasses import dataclass

from pdaf_py.output.desroziers import Diagnosis
from pdaf_py.output.report.alarms import Setup
from pdaf_py.output.report.quantities import measure_of
from pdaf_py.output.report.run import Run
from pdaf_py.output.report.words import amount, number

FEWEST_ROWS = 100  # to tell a wrong error from chance
MUCH = 1.4  # the factor between two errors that calls for advice


@dataclass(frozen=True)
class Line:
    name: str
    quantity: str
    units: str | None
    rows: int
    found: Diagnosis
    advice: str


def lines_of(run: Run) -> list[Line]:
    """One for each quantity of each assimilated set."""
    lines = []
    for name, rows in run.rows.sets.items():
        for quantity, sums in rows.products.items():
            found, count = Diagnosis.of(sums), int(sums[0])
            units = measure_of(quantity, run.units).units_among(run.units)
            said = ""
            if count >= FEWEST_ROWS and not rows.exact:
                said = advice(found, name, units, run.setup, len(rows.products) > 1)
            lines.append(Line(name, quantity, units, count, found, said))
    return lines


def advice(found: Diagnosis, name: str, units: str | None, setup: Setup, mixed: bool) -> str:
    """Each estimate leans on the other's being right, so the observations' error comes first."""
    if found.observation_error is None or found.forecast_error is None:
        return (
            "A variance came out negative: the analysis overshoots these rows, or moves away from "
            "them. Look for a bias, or for a set that contradicts this one."
        )
    if _differ(found.observation_error, found.assumed_error):
        key = f"`observations.{name}.error_std`" if setup.cycling else "`--error-std`"
        where = "as this quantity's error in the files" if mixed else f"for {key}"
        return (
            f"The observations' error seems {_factor(found.observation_error, found.assumed_error)}"
            f" than assumed. Try {amount(found.observation_error, units, 2)} {where}, and repeat "
            "until the two agree."
        )
    if not setup.single and _differ(found.forecast_error, found.spread):
        key = "filter.inflation" if setup.cycling else "--inflation"
        way = "larger" if found.forecast_error > (found.spread or 0) else "smaller"
        return (
            f"The forecast's error seems {_factor(found.forecast_error, found.spread)} than its "
            f"spread before inflation. Unless `{key}` makes up for that, try a {way} one."
        )
    return ""


def _differ(found: float, assumed: float | None) -> bool:
    return bool(found and assumed and not 1 / MUCH <= found / assumed <= MUCH)


def _factor(found: float, assumed: float | None) -> str:
    ratio = found / (assumed or found)
    return f"{number(max(ratio, 1 / ratio), 2)} times {'larger' if ratio > 1 else 'smaller'}"
