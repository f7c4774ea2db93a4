"""The thesis's storm as it is bundled, and its studies given made-up runs.

`.ci/run` has the quick versions of their real runs.
"""

import tomllib

import numpy as np
import pytest

import results
from pdaf_drivers.studies.thesis.localization import column_localization
from pdaf_drivers.studies.thesis.observability import column_observability

SMALL = ["model.cells=[12, 6, 18]", "spin_up.length=20min", "cycles=4", "output.every=4"]


def test_the_storm_without_data_is_synthetic_and_changes_only_its_box(pdaf, monkeypatch):
    monkeypatch.delenv("PDAF_PY_DATA", raising=False)
    fields = "output.fields=['ion_u_mean', 'ion_u_forecast', 'log_o_mean', 'log_o_forecast']"
    told = pdaf("run", "storm", "--out", "out", set=[*SMALL, fields]).out
    assert "there is no --data" in told and "synthetic storm" in told
    found = results.variables("out/analysis.nc")
    height, lat, lon = np.meshgrid(found["altitude"], found["lat"], found["lon"], indexing="ij")
    inside = (abs(height - 490) <= 178) & (lat >= 0) & (lat <= 45) & (lon >= 180)
    for name in ("ion_u", "log_o"):
        changed = (found[f"{name}_mean"] != found[f"{name}_forecast"])[0]
        assert changed[inside].any() and not changed[~inside].any()


def judged(study, error):
    """`error` gives each case's error over the free run's, from its settings."""

    def run(cases):
        return {name: outcome(tomllib.loads("\n".join(own.changes))) for name, own in cases.items()}

    def outcome(settings):
        high = dict.fromkeys(("truth", "free", "mean"), (1.0,))
        errors = {"mean": [2 * error(settings)] * 50, "free": [2.0] * 50, "high": high}
        fields = ("electron_density", "ion_w", "ion_temperature", "temperature")
        seconds = 4 if settings["filter"]["method"] == "ukf" else 1
        return {
            "measured": dict.fromkeys(fields, errors) | {"hours": [1.0]},
            "seconds": {"forecast": seconds, "analysis": seconds},
            "forward_runs_per_cycle": 3,
        }

    return [claim.holds for claim in study(False, run)[:-1]]


@pytest.mark.parametrize(
    ("closed", "holds"),
    [(0.2, [True] * 4), (0.4, [True, False, True, True]), (0.9, [False, False, True, True])],
)
def test_the_complements_are_ranked(closed, holds):
    def error(settings):
        keys = settings["filter"]
        own = {"ukf": 0.5, "lukf": 0.8, "open-loop": 0.3, "closed-loop": closed}
        return own[keys.get("complement", keys["method"])]

    assert judged(column_localization, error) == holds


@pytest.mark.parametrize(("best", "of_velocity"), [(315, 0.0), (187, 0.1)])
def test_the_best_cell_and_the_worth_of_the_velocity(best, of_velocity):
    def error(settings):
        sets = settings["observations"]
        away = abs(next(iter(sets.values()))["sites"][0][2] - best) > 20
        return (
            1 - 0.02 * len(sets.keys() - {"ion_w"}) + 0.1 * away - of_velocity * ("ion_w" in sets)
        )

    assert judged(column_observability, error)[:3] == [best == 315, not of_velocity, True]
