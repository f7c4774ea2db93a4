"""Many runs of one column: those with the same drivers go through the kernels side by side."""

from collections.abc import Callable, Mapping

import numpy as np

State = dict[str, np.ndarray]


def side_by_side(
    work: Callable[[State, list[float], int], Mapping[str, np.ndarray]],
    state: State,
    drivers: np.ndarray,
) -> Mapping[str, np.ndarray]:
    """Call work(state, drivers, runs) once for each distinct row of the (runs, numbers) `drivers`.

    In what it takes and returns, the runs lie along y. Without an axis of runs there is one call.
    """
    if drivers.ndim == 1:
        return work(state, drivers.tolist(), 1)
    groups: dict[bytes, list[int]] = {}
    for run, row in enumerate(drivers):
        groups.setdefault(row.tobytes(), []).append(run)
    whole: State = {}
    for group in groups.values():
        adjacent = group[-1] - group[0] == len(group) - 1
        runs = slice(group[0], group[-1] + 1) if adjacent else np.array(group)
        part = {name: values[runs].swapaxes(0, -2)[0] for name, values in state.items()}
        for name, values in work(part, drivers[group[0]].tolist(), len(group)).items():
            if name not in whole:
                shape = len(drivers), *values.shape[:-2], 1, 1
                whole[name] = state[name] if name in state else np.empty(shape)
            whole[name][runs] = values[None].swapaxes(0, -2)
    return whole
