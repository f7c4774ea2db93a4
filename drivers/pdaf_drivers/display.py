"""What rank 0 shows on the terminal. Nothing that a user wrote is read as markup."""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table

from pdaf_py.observations.sets import SET_ASIDE
from pdaf_py.output.report.quantities import LOG_UNITS, leading_fields, measure_of, observed_fields
from pdaf_py.output.report.words import counted, lead_time

if TYPE_CHECKING:
    from pdaf_drivers.schema import Settings

_TERMINALS = ("/dev/pts/", "/dev/tty")
_STAGES = ("free", "forecast", "analysis")
_RIVALS = ("free", "persistence", "forecast")
_SET_ASIDE = [fate.name.lower() for fate in SET_ASIDE]
_MOST_TUNED, _MOST_LEADS = 12, 5
_BAR_SECONDS, _LOG_SECONDS = 0.2, 10.0


class Display:
    def __init__(self, speaks: bool) -> None:
        self._console = Console(
            markup=False,
            highlight=False,
            emoji=False,
            quiet=not speaks,
            force_terminal=False if _launcher_is_redirected() else None,
        )
        if not self._console.is_terminal:
            self._console.width = 120

    def say(self, text: str) -> None:
        self._console.print(text, soft_wrap=True)

    def notes(self, label: str, texts: Iterable[str]) -> None:
        for text in texts:
            self.say(f"{label}: {text}")

    def tell_how_to_stop(self) -> None:
        if self._console.is_terminal and "OMPI_COMM_WORLD_RANK" in os.environ:
            self.say(
                "On Ctrl-C, mpirun may not wait for a checkpoint. To stop at one: "
                f"kill -USR1 {os.getpid()}"
            )

    def table(self, headers: Sequence[str], rows: Iterable[Sequence[str]], texts: int = 1) -> None:
        """The first `texts` columns are words; the rest are numbers."""
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for index, header in enumerate(headers):
            table.add_column(header, justify="left" if index < texts else "right", overflow="fold")
        for row in rows:
            table.add_row(*row)
        self._console.print("", table, "", sep="\n")

    @contextmanager
    def progress(self, what: str, total: int) -> Iterator[Callable[[int], None]]:
        """A bar on a terminal, and a line now and then in a log."""
        live = self._console.is_terminal and not self._console.quiet
        columns = TextColumn(what), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
        bar = Progress(*columns, console=self._console, auto_refresh=False, disable=not live)
        task, shown = bar.add_task(what, total=total), time.monotonic()

        def update(done: int) -> None:
            nonlocal shown
            if done == total or time.monotonic() - shown > (_BAR_SECONDS if live else _LOG_SECONDS):
                shown = time.monotonic()
                if live:
                    bar.update(task, completed=done, refresh=True)
                else:
                    self.say(f"{what} {done}/{total}")

        if live:
            with bar:
                yield update
        else:
            yield update

    def scores(self, summary: dict[str, Any], settings: "Settings | None" = None) -> None:
        """The closing tables: RMS errors against the truth and against each set of observations.

        The `settings` say which of many fields matter, and which sets hold logarithms.
        """
        fields, labels = _leading(summary, settings), _labels(summary, settings)
        if not summary["spread"]:
            self._verification(summary["observations"], labels)
        elif summary["observations"]:
            self._stages(summary, fields, labels)
            if smoothed := [
                f"{name} {_told(own['smoothed'])}"
                for name in fields
                if "smoothed" in (own := summary["rmse"][name])
            ]:
                self.say(f"RMS error of the smoother: {', '.join(smoothed)}.")
            self._areas(summary, fields)
            self._leads(summary["observations"], labels)
            if unshown := len(summary.get("rmse", {})) - len(fields):
                self.say(f"summary.json has the errors of {counted(unshown, 'more field')}.")
        for name, entry in summary["observations"].items():
            rejected = dict(entry["rejected"])
            aside = {why: rejected.pop(why) for why in _SET_ASIDE if why in rejected}
            if thinned := aside.pop("thinned", 0):
                self.say(f"Thinning left out {thinned:,} of the {entry['read']:,} rows of {name}.")
            if reasons := ", ".join(f"{n:,} {why}" for why, n in aside.items()):
                self.say(f"Set aside from {name}: {reasons}.")
            if reasons := ", ".join(f"{n:,} {why}" for why, n in rejected.items()):
                self.say(f"Rejected from {name}: {reasons}.")
        if tuned := [f"{name} {value:.4g}" for name, value in summary["tuned"].items()]:
            more = f", and {len(tuned) - _MOST_TUNED} more" * (len(tuned) > _MOST_TUNED)
            self.say(f"Tuned: {', '.join(tuned[:_MOST_TUNED])}{more}.")
        for name, last in summary.get("drivers", {}).items():
            if last["estimated"]:
                units = "" if last["units"] == "1" else last["units"]
                value = f"{last['mean']:.4g} +- {last['spread']:.2g} {units}".strip()
                truth = f", true {last['truth']:.4g}" if "truth" in last else ""
                self.say(f"Estimated {name}: {value} (given {last['free']:.4g}{truth}).")
        self.notes("warning", summary["warnings"])

    def _verification(self, sets: dict[str, Any], labels: dict[str, str]) -> None:
        """Of a lone run, which has neither stages nor a spread."""
        rows = [
            [
                labels[name],
                *_counts(entry),
                *(_told(entry[score]["free"]) for score in ("rmse", "bias")),
            ]
            for name, entry in sets.items()
        ]
        if rows:
            self.table(["Against", "used", "rejected", "RMS error", "observed\nminus run"], rows)

    def _stages(self, summary: dict[str, Any], fields: list[str], labels: dict[str, str]) -> None:
        rows = [
            [f"truth of {name}", "", "", *_errors(summary["rmse"][name], summary["spread"][name])]
            for name in fields
        ]
        for name, entry in summary["observations"].items():
            label = labels[name] + " (withheld)" * bool(entry["used"] and not entry["assimilated"])
            rows.append([label, *_counts(entry), *_errors(entry["rmse"], entry["spread"])])
        self.table(["RMS error against", "used", "rejected", *_STAGES, "forecast\nspread"], rows)

    def _areas(self, summary: dict[str, Any], fields: list[str]) -> None:
        if areas := summary.get("areas"):
            scored = [summary, *areas.values()]
            rows = [[name, *(_ratio(own["rmse"][name]) for own in scored)] for name in fields]
            self.table(["Analysis error\nover the free run's", "whole grid", *areas], rows)

    def _leads(self, sets: dict[str, Any], labels: dict[str, str]) -> None:
        """Of many leads, a few from the first to the last."""
        rows = []
        for name, entry in sets.items():
            leads = entry.get("leads", []) if entry["used"] else []
            few = min(len(leads), _MOST_LEADS)
            for place in range(few):
                lead = leads[place * (len(leads) - 1) // max(1, few - 1)]
                errors = (_told(lead["rmse"][rival]) for rival in _RIVALS)
                when, count = lead_time(lead["reached"] or lead["lead"]), f"{lead['rows']:,}"
                rows.append([labels[name] * (not place), when, count, *errors])
        if rows:
            self.table(["RMS error against", "at lead", "rows", *_RIVALS], rows)


def _leading(summary: dict[str, Any], settings: "Settings | None") -> list[str]:
    """The fields of a twin that the tables show: the observed ones, and then the stored ones."""
    fields, preferred = summary.get("rmse", {}), []
    if settings is not None:
        sets = sorted(settings.observations.values(), key=lambda given: not given.assimilate)
        preferred = observed_fields((given.quantity or "" for given in sets), fields)
        for name in fields if settings.output.fields is None else settings.output.fields:
            owners = [field for field in fields if f"{name}_".startswith(f"{field}_")]
            preferred += sorted(owners, key=len)[-1:]
    return leading_fields(preferred, fields)


def _labels(summary: dict[str, Any], settings: "Settings | None") -> dict[str, str]:
    labels = {name: name for name in summary["observations"]}
    sets = {} if settings is None else settings.observations
    for name, given in sets.items():
        if (
            measure_of(sets[given.rest_of or name].quantity or "", summary["spread"]).units
            == LOG_UNITS
        ):
            labels[name] += " (ln)"
    return labels


def _launcher_is_redirected() -> bool:
    """Open MPI gives its ranks a terminal even when its own output goes to a file or a pipe."""
    if "OMPI_COMM_WORLD_RANK" not in os.environ:
        return False
    try:
        return not str(Path(f"/proc/{os.getppid()}/fd/1").readlink()).startswith(_TERMINALS)
    except OSError:
        return False


def _errors(rmse: dict[str, float | None], spread: dict[str, float | None]) -> list[str]:
    numbers = [*(rmse.get(stage) for stage in _STAGES), spread["forecast"]]
    return list(map(_told, numbers))


def _ratio(rmse: dict[str, float | None]) -> str:
    analysis, free = rmse["analysis"], rmse["free"]
    return "-" if analysis is None or not free else f"{analysis / free:.3f}"


def _counts(entry: dict[str, Any]) -> tuple[str, str]:
    """Rows that were set aside are neither used nor rejected."""
    rejected = sum(count for why, count in entry["rejected"].items() if why not in _SET_ASIDE)
    return f"{entry['used']:,}", f"{rejected:,}"


def _told(number: float | None) -> str:
    return "-" if number is None else f"{number:#.4g}"
