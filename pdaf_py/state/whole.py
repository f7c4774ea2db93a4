"""Small states as plain vectors, which every rank holds in full."""

from collections.abc import Sequence

import numpy as np

from pdaf_py.parallel.decomposition import box_shape
from pdaf_py.state.domain import Domain


def gather(states: np.ndarray, domain: Domain) -> np.ndarray:
    """From this rank's (runs, columns, values) to (runs, *grid, values). Collective."""
    whole = np.empty((len(states), *domain.grid.shape, domain.packing.values))
    for box, part in zip(domain.shares.boxes, domain.comm.allgather(states), strict=True):
        whole[:, *box] = part.reshape(len(states), *box_shape(box), domain.packing.values)
    return whole


def flatten(whole: np.ndarray, names: Sequence[str], domain: Domain) -> np.ndarray:
    """(runs, n): these fields one after another, each in C order as a model has it; 0 on land."""
    fields = [domain.packing.view(whole, name).reshape(len(whole), -1) for name in names]
    return np.nan_to_num(np.hstack(fields))


def own_share(vectors: np.ndarray, names: Sequence[str], domain: Domain) -> np.ndarray:
    """From `flatten`'s vectors to this rank's (runs, columns, values). Other fields are 0."""
    whole, start = np.zeros((len(vectors), *domain.grid.shape, domain.packing.values)), 0
    for name in names:
        view = domain.packing.view(whole, name)
        view[...] = vectors[:, start : start + view[0].size].reshape(view.shape)
        start += view[0].size
    return whole[:, *domain.box].reshape(len(vectors), len(domain.coords), domain.packing.values)
