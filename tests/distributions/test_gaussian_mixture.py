import numpy as np
import pytest
from scipy import stats
from sklearn import mixture

from ceopt import CEOptimizer
from ceopt.distributions import GaussianMixture

TRUTH = GaussianMixture([[-3, 0], [3, 1]], [[[1, 0.5], [0.5, 1]], [[0.5, 0], [0, 2]]], [0.3, 0.7])


def test_density_matches_scipy():
    points = np.random.default_rng(0).normal(0, 3, (20, 2))
    parts = zip(TRUTH.weights, TRUTH.means, TRUTH.covariances, strict=True)
    expected = sum(w * stats.multivariate_normal(m, c).pdf(points) for w, m, c in parts)
    np.testing.assert_allclose(TRUTH.log_density(points), np.log(expected))


@pytest.mark.parametrize("means", [[[-1, 0], [1, 0]], [[0, 0], [0, 0]]])
def test_weighted_fit_matches_scikit_learn_on_repeated_rows(means):
    rng = np.random.default_rng(0)
    points, counts = TRUTH.sample(3000, rng), rng.integers(1, 4, 3000)
    fitted = GaussianMixture(means, np.eye(2)).fit(points, counts, rng)
    peer = mixture.GaussianMixture(2, random_state=0).fit(np.repeat(points, counts, axis=0))
    ours, theirs = np.argsort(fitted.weights), np.argsort(peer.weights_)
    np.testing.assert_allclose(fitted.means[ours], peer.means_[theirs], atol=0.01)
    np.testing.assert_allclose(fitted.covariances[ours], peer.covariances_[theirs], atol=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_the_optimizer_finds_the_deeper_of_two_wells(seed):
    start = GaussianMixture([[-2, 0], [2, 0], [0, 40]], 4 * np.eye(2))
    opt = CEOptimizer(start, population_size=200, max_evals=20_000, seed=seed)
    while not opt.done:
        X = opt.ask()
        opt.tell(np.minimum(((X - 3) ** 2).sum(axis=1), ((X + 3) ** 2).sum(axis=1) + 0.01))
    assert "degenerate" in opt.result.message
    np.testing.assert_allclose(opt.result.x, 3, atol=1e-4)


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        (([0, 1], np.eye(2)), "means must have shape"),
        (([[0, 1]], np.eye(3)), "covariances must have shape"),
        (([[0, 1]], -np.eye(2)), "positive definite"),
        (([[0, 1]], np.eye(2), [0.5, 0.5]), "weights must have shape"),
    ],
)
def test_bad_parameters_are_refused(arguments, problem):
    with pytest.raises(ValueError, match=problem):
        GaussianMixture(*arguments)
