import numpy as np
import pytest
from scipy.stats import chisquare

from pdaf_py.observations.sets import Batch, ObservationSet
from pdaf_py.observations.table import ObservationTable
from pdaf_py.output.ranks import among_members
from pdaf_py.parallel.comm import Comm
from pdaf_py.parallel.streams import Stream


def histogram(spread, noise):
    rng, counts = np.random.default_rng(0), np.zeros(8)
    for cycle in range(200):
        values = rng.standard_normal(50) + noise * 2 * rng.standard_normal(50)
        batch = Batch.fresh(ObservationTable.of(values, error_std=2), 0, True)
        members, sets = (
            spread * rng.standard_normal((7, 50)),
            [ObservationSet(name="a", noise=noise)],
        )
        counts += np.bincount(
            among_members(members, batch, sets, Stream((cycle,)), Comm()), minlength=8
        )
    return counts


@pytest.mark.parametrize("noise", [True, False])
def test_an_honest_ensemble_has_flat_ranks_however_large_the_errors(noise):
    assert chisquare(histogram(1, noise)).pvalue > 0.001


def test_too_little_spread_fills_the_ends_and_too_much_the_middle():
    narrow, wide = histogram(0.3, False), histogram(5, True)
    assert min(narrow[[0, -1]]) > 3 * narrow[3] and wide[3] > 3 * max(wide[[0, -1]])
