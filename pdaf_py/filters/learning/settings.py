"""The keys of [filter] that every method takes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, ClassVar

from pdaf_py.errors import InputError, suggest
from pdaf_py.filters.base import Method, StateFilter
from pdaf_py.model import Model

GRADIENTS = ("spsa", "central", "adjoint")


@dataclass(frozen=True, kw_only=True)
class Learning:
    """Any method can tune itself, follow its innovation as a Markov process, and estimate a bias.

    tune_step        multiplies the steps of the tuning.
    tune_probe       multiplies the distance of the trials from the present values.
    polyak           analyse with an average of the tuned values, and not with the latest.
    bias             how many leading Schur vectors the model's bias lies in.
    sampling_cycles  the length of the offline sampling of prediction errors.
    perturbation     their size: a share of the first states' spread, or a table of it by field.
    """

    OF_TUNING: ClassVar[tuple[str, ...]] = ("gradient", "tune_step", "tune_probe", "polyak")
    OF_SAMPLING: ClassVar[tuple[str, ...]] = ("sampling_cycles", "perturbation")

    tune: Sequence[str] = ()
    gradient: str = "spsa"
    tune_step: float = 1.0
    tune_probe: float = 1.0
    polyak: bool = False
    markov: bool = False
    bias: int = 0
    sampling_cycles: int = 20
    perturbation: Any = 0.1

    def __post_init__(self) -> None:
        if self.gradient not in GRADIENTS:
            raise InputError(
                f"gradient {self.gradient!r} is unknown. {suggest(self.gradient, GRADIENTS)}"
            )
        if len(set(self.tune)) < len(self.tune):
            raise InputError(f"tune is {list(self.tune)}. Give each name once.")
        for key, most in (("tune_step", 100), ("tune_probe", 10)):
            if not 0 < (factor := getattr(self, key)) <= most:
                raise InputError(f"{key} must be above 0 and at most {most}, not {factor}.")
        for key, least in (("bias", 0), ("sampling_cycles", 1)):
            if getattr(self, key) < least:
                raise InputError(f"{key} must be {least} or more, not {getattr(self, key)}.")
        if not self.tune:
            refuse_idle(self, self.OF_TUNING, "while nothing is tuned")

    def check(self, method: Method, model: Model) -> None:
        """Raise an InputError that starts with a key, if these do not go together."""
        for name in self.tune:
            if name not in method.tunable:
                cure = (
                    suggest(name, method.tunable) if method.tunable else "It has nothing to tune."
                )
                raise InputError(f"tune has {name!r}, which this method cannot tune. {cure}")
        if "radius" in self.tune and math.isinf(vars(method)["radius"]):
            raise InputError("tune has 'radius', which needs a finite filter.radius to start from.")
        if self.gradient == "adjoint" and model.tangent is None:
            raise InputError(
                "gradient is 'adjoint', but this model gives no `tangent`. Use 'spsa'."
            )
        if not self.bias and not (isinstance(method, StateFilter) and method.sample_count()):
            rehearses = isinstance(method, StateFilter) and method.rehearses()
            idle = ["perturbation"] if rehearses else self.OF_SAMPLING
            refuse_idle(self, idle, "on these samples" if rehearses else "while nothing is sampled")
        stepped = [field.name for field in model.fields if not field.diagnosed]
        if isinstance(self.perturbation, Mapping):
            require_sizes("perturbation", self.perturbation, stepped)
        elif not is_positive(self.perturbation):
            raise InputError(
                f"perturbation is {self.perturbation!r}. Give a share above 0, such as 0.1, or a "
                f"size for each field, such as {{{stepped[0]} = 0.5}}."
            )
        require_room("bias", self.bias, model)
        if isinstance(method, StateFilter):
            method.check(model, self)

    def probes(self, parameters: int) -> int:
        """The extra forward runs in a cycle, for so many numbers to tune."""
        return {"spsa": 2, "central": 2 * parameters, "adjoint": 0}[self.gradient] * bool(self.tune)


def refuse_idle(settings: Any, keys: Sequence[str], when: str) -> None:
    """A key that would change nothing may only have its default."""
    for field in fields(settings):
        if field.name in keys and getattr(settings, field.name) != field.default:
            raise InputError(f"{field.name} has no effect {when}. Leave it out.")


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def is_positive(value: Any) -> bool:
    return is_number(value) and value > 0


def require_sizes(key: str, table: Mapping[str, Any], names: Sequence[str]) -> None:
    if not table:
        raise InputError(f"{key} is empty. Give a size by field, such as {{{names[0]} = 0.5}}.")
    for name, size in table.items():
        if name not in names:
            raise InputError(f"{key} has {name!r}, which it cannot take. {suggest(name, names)}")
        if not is_positive(size):
            raise InputError(f"{key} gives {name} the size {size!r}. Give a number above 0.")


def stepped_values(model: Model) -> int:
    """How many numbers `advance` moves on."""
    levels = sum(math.prod(field.level_shape) for field in model.fields if not field.diagnosed)
    return levels * math.prod(model.grid.shape)


def require_room(key: str, directions: int, model: Model) -> None:
    if directions > (values := stepped_values(model)):
        raise InputError(
            f"{key} is {directions}, but the state has only {values} values. Lower it."
        )
