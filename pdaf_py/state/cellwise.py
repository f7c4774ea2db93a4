"""Functions of each cell. NumPy's own may round by a cell's place in its array, and so by ranks."""

import math

import numpy as np

from pdaf_py.compiled import kernel

_LOG, _EXP, _COS, _ASIN = range(4)


def log(values: np.ndarray) -> np.ndarray:
    """NaN for what is not above 0."""
    return _of(_LOG, values)


def exp(values: np.ndarray) -> np.ndarray:
    return _of(_EXP, values)


def cos(degrees: np.ndarray) -> np.ndarray:
    return _of(_COS, degrees)


def sin(degrees: np.ndarray) -> np.ndarray:
    return _of(_COS, 90 - degrees)


def arcsin(values: np.ndarray) -> np.ndarray:
    """In degrees. Values that rounding has taken past 1 count as 1."""
    return _of(_ASIN, np.clip(values, -1, 1))


def _of(function: int, values: np.ndarray) -> np.ndarray:
    result = np.array(values, dtype=float, order="C")
    _apply(function, result.reshape(-1))
    return result


@kernel
def _apply(function: int, cells: np.ndarray) -> None:
    for i, x in enumerate(cells):
        if function == _LOG:
            cells[i] = math.log(x) if x > 0 else math.nan
        elif function == _EXP:
            cells[i] = math.exp(x)
        elif function == _COS:
            cells[i] = math.cos(math.radians(x))
        else:
            cells[i] = math.degrees(math.asin(x))
