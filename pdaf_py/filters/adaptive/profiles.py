"""Profiles that are given, and not estimated: how a column answers to an observation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pdaf_py.errors import InputError, suggest
from pdaf_py.filters.learning.settings import is_number
from pdaf_py.model import Model
from pdaf_py.state.fields import Packing

ESTIMATED = ("sampled", "climate")


def profile_modes(profile: Any, model: Model, balance: bool) -> np.ndarray:
    """(modes, values) from a list of tables by field, or from the name of one of the model's."""
    if isinstance(profile, str):
        if profile not in model.profiles:
            known = [*ESTIMATED, *model.profiles]
            raise InputError(f"profile {profile!r} is unknown. {suggest(profile, known)}")
        profile = model.profiles[profile]
    packing = Packing(model.fields)
    free = [field.name for field in model.fields if not (field.balanced and balance)]
    if not isinstance(profile, Sequence) or not all(isinstance(m, Mapping) for m in profile):
        raise InputError(
            f"profile is {profile!r}. Give a name, or a list of tables such as [{{{free[0]} = 1}}]."
        )
    modes = np.zeros((len(profile), packing.values))
    for number, (mode, table) in enumerate(zip(modes, profile, strict=True), 1):
        for name, values in table.items():
            if name not in free:
                raise InputError(
                    f"profile has {name!r} in its mode {number}, which is no field that it can "
                    f"correct. {suggest(name, free)}"
                )
            part = mode[packing.slots[name]]
            if not _fits(values, len(part)):
                each = f", or a list of {len(part)}" * (len(part) > 1)
                raise InputError(
                    f"profile gives {name} as {values!r} in its mode {number}. Give a number{each}."
                )
            part[:] = values
    if not modes.sum(axis=0).any():
        raise InputError("profile adds up to zero in every field, and so would correct nothing.")
    return modes


def _fits(values: Any, levels: int) -> bool:
    """Whether they are one number for all levels, or one for each."""
    plain = values.tolist() if isinstance(values, np.ndarray | np.generic) else values
    if isinstance(plain, Sequence):
        return len(plain) == levels and all(map(is_number, plain))
    return is_number(plain)
