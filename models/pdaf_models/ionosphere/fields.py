"""The model's fields, with their units and the bounds of an analysis."""

from pdaf_models.ionosphere.mesh import Levels
from pdaf_py import Axis, Field

_GASES = {"o": "O", "o2": "O2", "n2": "N2", "n": "N"}
_OTHERS = {"no": "NO", "o_plus": "O+", "o2_plus": "O2+", "no_plus": "NO+"}
_DIRECTIONS = {"u": "eastward", "v": "northward", "w": "upward"}


def fields_on(levels: Levels) -> list[Field]:
    kilometres = levels.height / 1e3
    centres = Axis("altitude", kilometres[1:-1], "km")
    faces = Axis("altitude_w", (kilometres[:-2] + kilometres[1:-1]) / 2, "km")

    def stepped(name: str, units: str, long_name: str, lower: float, upper: float) -> Field:
        axis = faces if name.startswith("w_") else centres
        return Field(name, units, long_name=long_name, levels=axis, lower=lower, upper=upper)

    def logged(name: str, label: str, upper: float) -> Field:
        return stepped(f"log_{name}", "1", f"natural log of the {label} in a m3", -47, upper)

    def derived(name: str, units: str, long_name: str, axis: Axis | None = centres) -> Field:
        return Field(name, units, long_name=long_name, levels=axis, diagnosed=True)

    return [
        derived("electron_density", "m-3", "electron density"),  # first, as a report opens on it
        *(logged(name, label, 47) for name, label in _GASES.items()),
        *(logged(name, label, 36 if name == "no" else 31) for name, label in _OTHERS.items()),
        *(
            stepped(f"w_{name}", "m/s", f"upward velocity of {label}", -1000, 1000)
            for name, label in _GASES.items()
        ),
        *(stepped(name, "m/s", f"{_DIRECTIONS[name]} wind", -2500, 2500) for name in "uv"),
        stepped("temperature", "K", "neutral temperature", 80, 5000),
        stepped("electron_temperature", "K", "electron temperature", 80, 8000),
        derived("density", "kg/m3", "neutral mass density"),
        derived("ion_temperature", "K", "ion temperature"),
        *(
            derived(f"ion_{name}", "m/s", f"{way} velocity of O+")
            for name, way in _DIRECTIONS.items()
        ),
        derived("tec", "TECU", "vertical total electron content", None),
        derived("nmf2", "m-3", "electron density of the F2 peak", None),
        derived("hmf2", "km", "height of the F2 peak", None),
        derived("fof2", "MHz", "critical frequency of the F2 layer", None),
    ]
