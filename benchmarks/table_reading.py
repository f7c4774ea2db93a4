"""Time and memory for reading a table, and how they grow with ten times the rows.

    python benchmarks/table_reading.py [--rows 1000000] [--factor 10] [FORM...]

Each read has a fresh process. The short file is read three times, and the median counts. The long
one repeats its rows, and takes about 0.7 GB in the temporary folder.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from timing import heading, row

HEADER = ("time", "lon", "lat", "vertical", "quantity", "value", "error_std")


def day_first(cells: Sequence[str]) -> str:
    iso = cells[0]
    when = f"{iso[8:10]}/{iso[5:7]}/{iso[:4]} {iso[11:19]}" if iso[0].isdigit() else iso
    return ",".join([when, *cells[1:]])


FORMS: dict[str, Callable[[Sequence[str]], str]] = {
    "plain": ",".join,
    "semicolons": lambda cells: ";".join(cells).replace(".", ","),
    "blanks": "  ".join,
    "quoted": lambda cells: '"' + '","'.join(cells) + '"',
    "day-first": day_first,
}


def made_up(rows: int) -> tuple[list[tuple[str, ...]], float]:
    """Cells at random times of a year, and the sum of the values."""
    rng = np.random.default_rng(0)
    times = np.datetime64("2015-01-01", "s") + rng.integers(365 * 86400, size=rows)
    value = rng.normal(15, 5, rows).round(4)
    columns = (
        np.datetime_as_string(times, timezone="UTC"),
        rng.uniform(-180, 180, rows).round(4),
        rng.uniform(-90, 90, rows).round(4),
        rng.uniform(0, 2000, rows).round(1),
        rng.choice(["temp", "salt"], rows),
        value,
        rng.uniform(0.1, 1, rows).round(2),
    )
    return list(zip(*(map(str, each.tolist()) for each in columns), strict=True)), value.sum()


def measure(path: Path) -> None:
    from pdaf_py.observations.readers import read_observations

    wall, cpu = time.perf_counter(), time.process_time()
    table = read_observations(path)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    # On Linux, the other measure of the peak would count the parent's.
    status = Path("/proc/self/status")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    if status.exists() and "VmHWM:" in (text := status.read_text()):
        peak = int(text.partition("VmHWM:")[2].split()[0])
    print(json.dumps([wall, cpu, peak * 1024 / 1e6, len(table), table.value.sum()]))


def measured(path: Path, rows: int, total: float) -> np.ndarray:
    """Seconds on the clock and on the processor, and MB at the peak."""
    *costs, read, summed = json.loads(
        subprocess.check_output([sys.executable, __file__, "--measure", path])
    )
    assert read == rows and np.isclose(summed, total, rtol=1e-12), "the table was misread"
    return np.array(costs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("forms", nargs="*", help=f"of {', '.join(FORMS)}; by default, all")
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--factor", type=int, default=10, help="1 leaves out the long file")
    parser.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        return measure(options.measure)
    if unknown := set(options.forms) - set(FORMS):
        parser.error(f"unknown form {min(unknown)!r}")
    cells, total = made_up(options.rows)
    heading("Form", "Rows", "File, MB", "Wall, s", "CPU, s", "Peak memory, MB")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name in options.forms or FORMS:
            body = "".join(FORMS[name](each) + "\n" for each in cells)
            costs = []
            for factor, rounds in {options.factor: 1, 1: 3}.items():
                with path.open("w") as file:
                    file.writelines([FORMS[name](HEADER) + "\n", *[body] * factor])
                rows = factor * options.rows
                runs = [measured(path, rows, factor * total) for _ in range(rounds)]
                wall, cpu, peak = np.median(runs, axis=0)
                size = path.stat().st_size / 1e6
                row(name, f"{rows:,}", f"{size:.0f}", f"{wall:.2f}", f"{cpu:.2f}", f"{peak:.0f}")
                costs.append(np.array([wall, cpu, peak]))
            if options.factor > 1:
                row(name, "ratio", "", *(f"{ratio:.1f}" for ratio in costs[0] / costs[1]))


if __name__ == "__main__":
    main()
