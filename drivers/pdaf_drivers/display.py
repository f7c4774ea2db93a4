"""What rank 0 shows on the terminal. Nothing that a user wrote is read as markup."""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table

_TERMINALS = ("/dev/pts/", "/dev/tty")
_STAGES = ("free", "forecast", "analysis")
_MOST_TUNED = 12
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

    def scores(self, summary: dict[str, Any]) -> None:
        """The closing table: RMS errors against the truth and against each set of observations."""
        if not summary["spread"]:
            self._verification(summary["observations"])
        elif summary["observations"]:
            self._stages(summary)
        for name, entry in summary["observations"].items():
            if reasons := ", ".join(f"{n:,} {why}" for why, n in entry["rejected"].items()):
                self.say(f"Rejected from {name}: {reasons}.")
        if tuned := [f"{name} {value:.4g}" for name, value in summary["tuned"].items()]:
            more = f", and {len(tuned) - _MOST_TUNED} more" * (len(tuned) > _MOST_TUNED)
            self.say(f"Tuned: {', '.join(tuned[:_MOST_TUNED])}{more}.")
        for name, last in summary.get("drivers", {}).items():
            if last["estimated"]:
                value = f"{last['mean']:.4g} +- {last['spread']:.2g} {last['units']}".strip()
                truth = f", true {last['truth']:.4g}" if "truth" in last else ""
                self.say(f"Estimated {name}: {value} (given {last['free']:.4g}{truth}).")
        self.notes("warning", summary["warnings"])

    def _verification(self, sets: dict[str, Any]) -> None:
        """Of a lone run, which has neither stages nor a spread."""
        rows = [
            [name, *_counts(entry), *(_told(entry[score]["free"]) for score in ("rmse", "bias"))]
            for name, entry in sets.items()
        ]
        if rows:
            self.table(["Against", "used", "rejected", "RMS error", "observed\nminus run"], rows)

    def _stages(self, summary: dict[str, Any]) -> None:
        rows = [
            [f"truth of {name}", "", "", *_errors(rmse, summary["spread"][name])]
            for name, rmse in summary.get("rmse", {}).items()
        ]
        for name, entry in summary["observations"].items():
            label = name if entry["assimilated"] or not entry["used"] else f"{name} (withheld)"
            rows.append([label, *_counts(entry), *_errors(entry["rmse"], entry["spread"])])
        self.table(["RMS error against", "used", "rejected", *_STAGES, "forecast\nspread"], rows)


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


def _counts(entry: dict[str, Any]) -> tuple[str, str]:
    return f"{entry['used']:,}", f"{entry['read'] - entry['used']:,}"


def _told(number: float | None) -> str:
    return "-" if number is None else f"{number:#.4g}"
