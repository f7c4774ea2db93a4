"""Prediction-error sampling finds the Schur vectors: the leading eigenvectors, made orthonormal."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import subspace_angles

import dense_pond as dense
import pond
import results
from dense_pond import CONVERGED, UNIT
from pdaf_py.filters.learning.sampling import Sampler


@pytest.fixture
def samplers(monkeypatch):
    made, make = [], Sampler.__init__

    def watched(self, *arguments):
        make(self, *arguments)
        made.append(self)

    monkeypatch.setattr(Sampler, "__init__", watched)
    return made


def vectors(perturbations):
    """(stepped values, runs) over `UNIT`, from (runs, columns, values)."""
    return perturbations.T.reshape(-1, len(perturbations))[: pond.STEPPED] / UNIT[:, None]


def overlaps(sampler):
    return np.abs(vectors(sampler.basis).T @ (dense.schur(len(sampler.basis)) / UNIT[:, None]))


def test_offline_sampling_finds_each_schur_vector_and_the_modulus_of_its_eigenvalue(
    run_pond, samplers
):
    run_pond("cycles=1", samples=3, **CONVERGED)
    assert_allclose(overlaps(samplers[0]), np.eye(3), atol=1e-9)
    assert_allclose(samplers[0].growth, [0.9, 0.3, 0.1], rtol=1e-5)


def test_a_complex_pair_gives_its_plane(run_pond, samplers):
    run_pond("cycles=1", "model.spiral=true", samples=2, perturbation=pond.SIZES)
    plane = dense.schur(2, spiral=True) / UNIT[:, None]
    assert subspace_angles(vectors(samplers[0].basis), plane).max() < 1e-9
    assert samplers[0].growth.prod() == pytest.approx(0.6**2 + 0.7**2, rel=1e-3)


def test_online_sampling_goes_on_where_the_offline_one_stopped(run_pond, samplers):
    for sampling in ("offline", "online"):
        keys = {"perturbation": pond.SIZES, "sampling_cycles": 1, "sampling": sampling}
        run = run_pond("cycles=16", samples=2, tune=[], **keys)
    assert np.abs(overlaps(samplers[0]) - np.eye(2)).max() > 0.01
    assert_allclose(overlaps(samplers[1]), np.eye(2), atol=1e-5)
    assumed = dense.samples(2) @ dense.samples(2).T / 2
    gain = dense.gain(assumed, assumed, run.operator, run.errors)
    assert_allclose(run.increments[-1], gain @ run.innovations[-1], atol=1e-5)


def test_riccati_shrinks_the_next_perturbations_as_potters_root_of_one_observation_does(run_pond):
    """That is the symmetric root of Hoang and Baraille (2012), equation 29, in each column."""
    only = "observations={total={quantity='total', error_std=0.4, stride=2}}"
    run = run_pond("cycles=2", only, length=35, samples=2, sampling="riccati", tune=[], **CONVERGED)
    column = dense.within_a_column(dense.samples(2))
    variance = column[3, 3] + 0.4**2
    step = np.outer(column[3], np.eye(4)[3]) / (variance + 0.4 * np.sqrt(variance))
    change = dense.balanced(np.kron(step, np.eye(pond.CELLS)) @ dense.samples(2))
    expected = np.linalg.qr((dense.samples(2) - change)[: pond.STEPPED] / UNIT[:, None]).Q

    # The last forecast took the two samples, the estimate, the truth and the free run.
    given = np.array([state for _, state, _ in pond.CALLS[-5:-3]]) - run.analysis[0, : pond.STEPPED]
    assert_allclose(np.abs(given / UNIT @ expected), np.eye(2), atol=1e-6)
    assert np.abs(np.abs(given / UNIT**2 @ dense.schur(2)) - np.eye(2)).max() > 0.01


def test_a_model_that_forgets_a_direction_still_gets_an_orthonormal_basis(pdaf, samplers):
    changes = [
        "model={name='linear', matrix=[[0.5, 1.0], [0.0, 0.0]], dt=0.1}",
        "filter={method='adaptive', samples=2, perturbation={x=1.0}}",
    ]
    pdaf("run", "vehicle", set=[*changes, "cycles=3"])
    assert_allclose(np.abs(samplers[0].basis[:, 0, :2]), np.sqrt(2) * np.eye(2), atol=1e-12)
    assert_allclose(samplers[0].growth, [0.5, 0], atol=1e-9)


def test_offline_forecasts_are_as_long_as_most_of_the_runs_own(pdaf, toy_model):
    rows = [(f"2000-01-01T0{hour}:01", 0, 0, "total", 1, 1) for hour in range(3)]
    results.write_table("rows.csv", "time,x,y,quantity,value,error_std", rows)
    Path("late.toml").write_text(
        "start = 2000-01-01\nmodel.name = 'pond'\nobservations.all.files = ['rows.csv']\n"
        "filter = {method = 'adaptive', samples = 1, sampling_cycles = 3}\n"
    )
    pond.CALLS.clear()
    pdaf("run", "late.toml")
    assert [f"{start:%H:%M}" for start, _, _ in pond.CALLS[:6:2]] == ["00:00", "01:00", "02:00"]
