"""From `--array KEY=VALUES` to the tasks of a job array."""

import hashlib
import itertools
import math
import os
import re
import tomllib
from collections import Counter
from collections.abc import Sequence

from pdaf_drivers.slurm.quoting import slug
from pdaf_py.errors import InputError

MOST_CASES = 1000
"""The highest task number that SLURM takes, unless a site has raised its MaxArraySize."""

_EXAMPLES = "such as seed=1..10 or filter.radius=100km,200km"
_LONGEST_NAME = 80


def make_cases(varied: Sequence[str], changes: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Every combination, by the name of its folder, as KEY=VALUE texts for `--set`.

    A folder is named by its values and not by its number, so that an array can be widened later.
    With nothing varied there is one case, which has no name.
    """
    if not varied:
        return {"": ()}
    axes: dict[str, list[str]] = {}
    for given in varied:
        key, text = _key(given), given.partition("=")[2]
        if not text.strip() or not all(key.split(".")):
            raise InputError(f"--array {given!r} must be KEY=VALUES, {_EXAMPLES}.")
        if key in axes:
            raise InputError(f"--array has {key} twice. Give all its values at once, with commas.")
        if key in map(_key, changes):
            raise InputError(f"--array {key} would override --set {key}. Leave one of them out.")
        axes[key] = [f"{key}={value}" for value in _values(key, text)]
    _require_few(math.prod(map(len, axes.values())))
    cases = list(itertools.product(*axes.values()))
    names = [_name(case) for case in cases]
    counts = Counter(name.lower() for name in names)
    return {
        name if counts[name.lower()] == 1 else f"{name}-{_digest(case)}": case
        for name, case in zip(names, cases, strict=True)
    }


def _key(change: str) -> str:
    return ".".join(part.strip() for part in change.partition("=")[0].split("."))


def _values(key: str, text: str) -> list[str]:
    values: list[str] = []
    for piece in _pieces(key, text):
        if ends := re.fullmatch(r"(-?\d{1,18})\s*\.\.\s*(-?\d{1,18})", piece):
            numbers = range(int(ends[1]), int(ends[2]) + 1)
            if not numbers:
                raise InputError(f"--array {key}: {piece} is empty. Put the lower number first.")
            _require_few(len(numbers))
            values += map(str, numbers)
        elif not piece:
            raise InputError(f"--array {key} has an empty value. Remove the comma beside it.")
        else:
            values.append(piece)
    if len(values) == 1 and values[0].startswith("["):
        raise InputError(
            f"--array {key} has one value, a list. Give the values without brackets, {_EXAMPLES}."
        )
    value, count = Counter(values).most_common(1)[0]
    if count > 1:
        raise InputError(f"--array {key} has {value} twice. Give each value once.")
    return values


def _pieces(key: str, text: str) -> list[str]:
    """Cut at the commas that are not within a TOML string, list or table."""
    pieces, pending = [], []
    for part in text.split(","):
        pending.append(part)
        piece = ",".join(pending).strip()
        if not piece.startswith(("[", "{", '"', "'")) or _is_toml(piece):
            pieces.append(piece)
            pending = []
    if pending:
        raise InputError(
            f"--array {key}: {piece} is not valid TOML. Keep the shell from eating the quotes, "
            f"""as in --array '{key}=["a"],["a", "b"]'."""
        )
    return pieces


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(f"value = {text}")
    except tomllib.TOMLDecodeError:
        return False
    return True


def _require_few(count: int) -> None:
    if count > MOST_CASES:
        raise InputError(
            f"--array makes {count:,} tasks, but SLURM takes {MOST_CASES:,}. Make several jobs."
        )


def _name(case: Sequence[str]) -> str:
    whole = slug("_".join(case).replace('"', "").replace("'", ""), _LONGEST_NAME + 2)
    return whole if 0 < len(whole) <= _LONGEST_NAME else f"{whole[:_LONGEST_NAME]}_{_digest(case)}"


def _digest(case: Sequence[str]) -> str:
    return hashlib.blake2b(os.fsencode("\0".join(case)), digest_size=4).hexdigest()
