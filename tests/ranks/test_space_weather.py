"""The thesis's filters, its regions and its operators store the bits of one rank."""

import pytest

import results
from attempts import MEMORIES, POND
from layouts import compare

pytestmark = [
    pytest.mark.mpi(min_size=2),
    pytest.mark.timeout(200),
    pytest.mark.usefixtures("toy_model"),
]


@pytest.mark.parametrize("name", ["unscented", "on demand"])
def test_filters_with_one_state(world, folder, name):
    compare(world, folder, POND, *MEMORIES[name], "cycles=3", groups=[world.size])


@pytest.mark.parametrize(
    "keys",
    [
        {"method": "lukf", "model_covariance": 0.01, "complement": "open-loop", "samples": 3},
        {"method": "letkf", "radius": 6000, "vertical_radius": 150, "log": ["heat"]},
    ],
    ids=["sigma points", "levels"],
)
def test_a_region_on_tiles(world, folder, toy_model, keys):
    keys = keys | {"region": {"lon": [320, 0], "lat": [5, 15]}}
    more = ["filter.sampling_cycles=2"] if keys["method"] == "lukf" else []
    changes = [f"filter={results.inline(keys)}", *more, "cycles=2"]
    toy = world.from_root(lambda: _without_ensemble(toy_model, folder) if more else toy_model)
    compare(world, folder, toy, *changes, groups={1, world.size})


def _without_ensemble(experiment, folder):
    path = folder / "single.toml"
    path.write_text(experiment.read_text().replace("[ensemble]\nmembers = 5\n", ""))
    return path


def test_maps_of_the_models_errors(world, folder):
    table = world.from_root(lambda: results.write_tec_table(folder / "tec.csv", 40, (0.1, 0.2)))
    compare(
        world, folder, "storm-tec", "model.cells=[6, 6, 18]", "model.driver_files=[]", "cycles=2",
        f"observations.tec.files=['{table}']", "start=2020-06-01", "spin_up={length='4min'}",
        "ensemble.members=3", "burn_in=0", "output={report=false}", groups=[1],
    )  # fmt: skip


def test_the_storm_with_rays_that_cross_tiles(world, folder):
    rays = [[300, 20, 0, 270, 5], [10, 80, 0, 0, 20], [200, -5, 0, 135, 0]]
    beams = [[290, 40, 300, 20, 45]]
    compare(
        world, folder, "storm", "model.cells=[6, 6, 18]", "spin_up={length='4min', truth=true}",
        "cycles=3", "ensemble.members=3", "areas.sites.within=3000", "forecast.leads=['1min']",
        f"observations.gnss={{quantity='slant_tec', error_std=0.1, sites={rays}}}",
        f"observations.drift={{quantity='ion_velocity', error_std=1, sites={beams}}}",
        "output={report=false}", groups=[1],
    )  # fmt: skip
