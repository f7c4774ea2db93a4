import numpy as np
import pytest
from numpy.testing import assert_array_equal

import plain
from pdaf_py import InputError, analyse

pytestmark = [pytest.mark.mpi(min_size=2), pytest.mark.timeout(120)]


def compare(world, arrays, local, column_owner, obs_owner, **settings):
    """Each rank's columns must have the bits that one rank gives them."""

    def part(columns, rows):
        own = {
            "ensemble": arrays["ensemble"][:, columns],
            "predicted": arrays["predicted"][:, rows],
        }
        own |= {key: arrays[key][rows] for key in ("observed", "error_std")}
        if local:
            own |= local | {"column_coords": local["column_coords"][columns]}
            own["obs_coords"] = local["obs_coords"][rows]
        return own | settings

    mine = column_owner == world.rank
    expected = analyse(**part(slice(None), np.argsort(obs_owner, kind="stable")))
    found = analyse(**part(mine, obs_owner == world.rank), comm=world.mpi)
    assert_array_equal(found, expected[:, mine])


def owners(split, count, ranks):
    if split == "scattered":
        return np.random.default_rng(count).integers(ranks, size=count)
    return (
        np.full(count, ranks - 1) if split == "last" else np.arange(count) * ranks // (count or 1)
    )


@pytest.mark.parametrize("observations", [0, 1, 1024, 2700])
@pytest.mark.parametrize(
    ("columns", "rows"), [("runs", "scattered"), ("scattered", "last"), ("last", "runs")]
)
@pytest.mark.parametrize("method", ["letkf", "etkf", "enkf", "denkf"])
def test_any_split_gives_the_bits_of_one_rank(world, method, columns, rows, observations):
    arrays, local = plain.case(columns=150, values=3, observations=observations)
    compare(
        world, arrays, local if method == "letkf" else {},
        owners(columns, 150, world.size), owners(rows, observations, world.size),
        method=method, inflation=1.1, rotate=True, seed=3,
    )  # fmt: skip


@pytest.mark.parametrize(
    ("columns", "rows", "observations"),
    [
        ("runs", "scattered", 600),
        ("scattered", "last", 40),
        ("last", "runs", 2),
        ("runs", "runs", 0),
    ],
)
@pytest.mark.parametrize(
    "keys",
    [
        {"method": "eakf", "radius": 0.8, "adaptive_inflation": "global"},
        {"method": "eakf", "relax_to_prior_perturbations": 0.3},
        {"method": "lnetf", "radius": 0.8, "temper_below": 0.3},
        {"method": "lestkf", "radius": 0.8, "adaptive_inflation": "local"},
        {"method": "netf", "temper_below": 0.3, "relax_to_prior_spread": 0.3},
        {"method": "pf"},
    ],
)
def test_so_it_does_for_serial_weighted_and_adaptive_filters(
    world, keys, columns, rows, observations
):
    arrays, local = plain.case(columns=150, values=3, observations=observations)
    arrays["observed"] *= 2
    # Ranks whose observations lie in strips hear only from their neighbours.
    local["obs_coords"][:, 0] = np.sort(local["obs_coords"][:, 0])
    for split in [rows, "runs"][: 1 + (rows == "scattered")]:
        compare(
            world, arrays, local if "radius" in keys else {}, owners(columns, 150, world.size),
            owners(split, observations, world.size), inflation=1.1, **keys,
        )  # fmt: skip


@pytest.mark.parametrize("reach", [0.04, 0.3, 3])
@pytest.mark.parametrize("space", ["sphere", None, (10, 10)])
def test_strips_with_land_give_the_bits_of_one_rank_for_any_radius(
    world, space, reach, any_message_limit
):
    sphere = space == "sphere"
    arrays, local = plain.case(columns=900, values=14, observations=500, sphere=sphere)
    local |= {"radius": reach * (20_000 if sphere else 10), "period": None if sphere else space}
    strips = (local["column_coords"][:, 0] / (360 if sphere else 10) * world.size).astype(int)
    arrays["ensemble"][:, strips == 1] = np.nan
    arrays["error_std"][::100] *= 1e-6
    compare(world, arrays, local, strips, owners("scattered", 500, world.size))


def test_a_rank_that_holds_nothing_may_pass_empty_lists(world):
    arrays, local = plain.case()
    local["period"] = (10, None)
    expected = analyse(**arrays, **local)
    if world.rank:
        arrays = dict.fromkeys(arrays, ()) | {"ensemble": expected[:, :0]}
        local |= {"column_coords": [], "obs_coords": []}
    found = analyse(**arrays, **local, comm=world.mpi)
    assert_array_equal(found, expected[:, :0] if world.rank else expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"error_std": 0}, "above 0"), ({"observed": [1]}, "shape"), ({"radius": 4}, "same settings")],
)
def test_bad_input_on_one_rank_is_refused_on_all(world, change, message):
    arrays, local = plain.case()
    with pytest.raises(InputError, match=message):
        analyse(**arrays | local | (change if world.rank == 1 else {}), comm=world.mpi)
