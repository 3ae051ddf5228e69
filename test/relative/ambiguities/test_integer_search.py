import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from resilient_localization.relative.ambiguities.integer_search import Lattice

SEEDS = st.integers(0, 2**32 - 1)


def problem(seed, size, code_cycles, phase_cycles):
    """Floats as one epoch gives them: vague along three directions, and sharp across them."""
    rng = np.random.default_rng(seed)
    geometry = rng.normal(size=(size, 3))
    covariance = code_cycles**2 * geometry @ geometry.T + phase_cycles**2 * (np.eye(size) + 1)
    truth = rng.integers(-(10**6), 10**6, size)
    return truth + np.linalg.cholesky(covariance) @ rng.normal(size=size), covariance, truth


@given(SEEDS, st.integers(1, 4), st.floats(0.05, 0.8), st.floats(0.03, 0.4))
def test_it_agrees_with_brute_force(seed, size, code_cycles, phase_cycles):
    floats, covariance, _ = problem(seed, size, code_cycles, phase_cycles)
    found = Lattice(covariance).search(floats)

    reach = np.sqrt(found.second_distance * covariance.diagonal()) + 1
    box = [range(int(f - r), int(f + r) + 1) for f, r in zip(floats, reach, strict=True)]
    points = np.array(list(itertools.product(*box)))
    misfit = points - floats
    distances = np.einsum("ij,ij->i", misfit @ np.linalg.inv(covariance), misfit)
    nearest = np.argsort(distances)[:2]
    assert np.array_equal([found.best, found.second], points[nearest])
    assert [found.best_distance, found.second_distance] == pytest.approx(distances[nearest])


@given(SEEDS, st.integers(2, 24), st.floats(0.1, 10))
def test_it_agrees_with_rtklib(seed, size, code_cycles):
    rtklib = pytest.importorskip("pyrtklib5")
    floats, covariance, _ = problem(seed, size, code_cycles, 0.02)

    def theirs(values):
        array = rtklib.Arr1Ddouble(len(values))
        for index, value in enumerate(values):
            array[index] = float(value)
        return array

    vectors, distances = theirs(np.zeros(2 * size)), theirs([0, 0])
    solve = getattr(rtklib, "lambda")
    assert solve(size, 2, theirs(floats), theirs(covariance.ravel()), vectors, distances) == 0

    found = Lattice(covariance).search(floats)
    assert [*found.best, *found.second] == [round(vectors[i]) for i in range(2 * size)]
    ours = [found.best_distance, found.second_distance]
    assert ours == pytest.approx([distances[0], distances[1]], rel=1e-4, abs=1e-6)


def test_the_success_rate_is_a_close_lower_bound():
    _, covariance, truth = problem(1, 7, 1.0, 0.04)
    lattice = Lattice(covariance)
    noise = np.random.default_rng(2).multivariate_normal(np.zeros(7), covariance, 600)
    right = np.mean([np.array_equal(lattice.search(truth + n).best, truth) for n in noise])
    assert 0.2 < lattice.success_rate() < 0.95
    assert right - 0.1 < lattice.success_rate() < right + 0.04


def test_a_hopeless_search_gives_up():
    rng = np.random.default_rng(0)
    mixing = rng.normal(size=(60, 60))
    assert Lattice(mixing @ mixing.T + np.eye(60)).search(rng.normal(size=60) * 9) is None
