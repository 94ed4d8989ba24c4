"""The families against SciPy, mpmath and the chapter's algorithms written out step by step."""

import itertools
from collections import Counter

import mpmath
import numpy as np
import pytest
from scipy import stats

from ceopt import CEOptimizer
from ceopt.distributions import (
    Assignment,
    Bernoulli,
    BernoulliMixture,
    Beta,
    BudgetedBernoulli,
    Categorical,
    Injection,
    MultivariateNormal,
    Normal,
    Product,
    SimplexWeights,
    Tour,
)

SIGNIFICANCE = 1e-3
TABLE = np.random.default_rng(1).dirichlet(np.full(4, 3.0), 4)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def assert_frequencies(samples, probabilities):
    counts = Counter(map(tuple, samples.tolist()))
    assert set(counts) <= set(probabilities)
    assert sum(probabilities.values()) == pytest.approx(1)
    expected = len(samples) * np.array(list(probabilities.values()))
    assert stats.chisquare([counts[key] for key in probabilities], expected).pvalue > SIGNIFICANCE


@pytest.mark.parametrize(
    ("low", "high"),
    [(-1, 2), (0, np.inf), (8, 9), (40, np.inf), (-np.inf, -300), (-1000.001, -1000), (0, 1e-6)],
)
def test_truncated_normal_is_exact_far_into_the_tails(low, high, rng):
    family = Normal(0, 1, low=low, high=high)
    samples = family.sample(400, rng)
    with mpmath.workdps(40):
        side = 1 if low >= 0 else -1

        def tail(x):
            return mpmath.erfc(side * mpmath.mpf(float(x)) / mpmath.sqrt(2)) / 2

        mass = tail(low) - tail(high)
        uniform = [float((tail(low) - tail(x)) / mass) for x in samples]
        density = [float(mpmath.log(mpmath.npdf(float(x)) / abs(mass))) for x in samples[:5]]
    assert stats.kstest(uniform, "uniform").pvalue > SIGNIFICANCE
    np.testing.assert_allclose(family.log_density(samples[:5]), density, atol=1e-8)


def test_normal_with_equal_bounds_is_a_point(rng):
    family = Normal(0, 1, low=[3, -1], high=[3, 1])
    samples = family.sample(10, rng)
    assert np.all(samples[:, 0] == 3)
    np.testing.assert_allclose(
        family.log_density(samples), stats.truncnorm.logpdf(samples[:, 1], -1, 1)
    )


def test_normal_fit_keeps_its_digits_far_from_the_origin(rng):
    offsets, weights = rng.normal(size=(50, 2)) * 1e-3, rng.random(50)
    fitted = Normal(0, 1, size=2).fit(1e8 + offsets, weights, rng)
    covariance = np.cov(offsets.T, aweights=weights, bias=True)
    np.testing.assert_allclose(fitted.std, np.sqrt(np.diag(covariance)), rtol=1e-4)


def test_multivariate_normal_matches_scipy(rng):
    family = MultivariateNormal([1, 2], [[2, -1], [-1, 3]])
    samples, weights = family.sample(100, rng), rng.random(100)
    reference = stats.multivariate_normal(family.mean, family.covariance)
    np.testing.assert_allclose(family.log_density(samples), reference.logpdf(samples))
    fitted = family.fit(samples, weights, rng)
    np.testing.assert_allclose(fitted.covariance, np.cov(samples.T, aweights=weights, bias=True))


@pytest.mark.parametrize(("a", "b"), [(0.4, 0.7), (2, 5), (300, 20)])
def test_beta_fit_is_maximum_likelihood(a, b, rng):
    family = Beta(a, b, low=-2, high=3)
    samples, repeats = family.sample(200, rng), rng.integers(1, 4, 200)
    np.testing.assert_allclose(family.log_density(samples), stats.beta.logpdf(samples, a, b, -2, 5))
    fitted = family.fit(samples, repeats, rng)
    expected = stats.beta.fit(np.repeat(samples, repeats), floc=-2, fscale=5)[:2]
    np.testing.assert_allclose([fitted.a, fitted.b], expected, rtol=1e-6)


def test_beta_converges_inside_and_on_a_bound():
    opt = CEOptimizer(Beta(1, 1, low=1, high=2, size=2), smoothing=0.7, seed=0)
    while not opt.done:
        opt.tell(((opt.ask() - [0, 1.3]) ** 2).sum(axis=1))
    np.testing.assert_allclose(opt.result.x, [1, 1.3], atol=0.02)


def test_budgeted_bernoulli_is_algorithm_3_2(rng):
    chances, costs, budget = [0.9, 0.5, 0.7, 0.3], [3, 2, 2, 1], 4
    exact = Counter()
    for order, wanted in itertools.product(
        itertools.permutations(range(4)), itertools.product([0, 1], repeat=4)
    ):
        bought = [0] * 4
        for item in order:
            if np.dot(bought, costs) + costs[item] <= budget:
                bought[item] = wanted[item]
        exact[tuple(bought)] += np.prod(stats.bernoulli.pmf(wanted, chances)) / 24
    assert_frequencies(BudgetedBernoulli(chances, costs, budget).sample(20_000, rng), exact)


def test_simplex_weights_are_algorithm_4_2(rng):
    mean, std = np.array([0.6, 0.1, 0.4]), np.array([0.3, 0.1, 0.5])
    expected = np.empty((6, 500, 3))
    for block, order in zip(expected, itertools.permutations(range(3)), strict=True):
        left = np.ones(500)
        for k in order[:-1]:
            ends = -mean[k] / std[k], (left - mean[k]) / std[k]
            block[:, k] = stats.truncnorm.rvs(*ends, mean[k], std[k], random_state=rng)
            left = left - block[:, k]
        block[:, order[-1]] = left
    samples = SimplexWeights(mean, std).sample(3000, rng)
    assert np.all(stats.ks_2samp(samples, expected.reshape(-1, 3)).pvalue > SIGNIFICANCE)


def test_categorical_fit_is_equation_11(rng):
    fitted = Categorical(np.full((2, 3), 1 / 3)).fit([[0, 2], [1, 2], [0, 2]], [1, 2, 1], rng)
    np.testing.assert_allclose(fitted.probabilities, [[0.5, 0.5, 0], [0, 0, 1]])


@pytest.mark.parametrize("kind", [Tour, Assignment])
def test_permutations_follow_their_table(kind, rng):
    exact = {}
    for order in itertools.permutations(range(4)):
        if kind is Assignment:
            steps = [TABLE[i, order[i]] / TABLE[i, order[i:]].sum() for i in range(4)]
        elif order[0] == 0:
            rows = TABLE[list(order)]
            steps = [rows[i - 1, order[i]] / rows[i - 1, order[i:]].sum() for i in range(1, 4)]
        else:
            continue
        exact[order] = np.prod(steps)
    assert_frequencies(kind(TABLE).sample(20_000, rng), exact)
    np.testing.assert_allclose(np.exp(kind(TABLE).log_density(list(exact))), list(exact.values()))


def test_a_table_with_dead_ends_still_gives_tours(rng):
    two_loops = Tour(np.eye(4)[[1, 0, 3, 2]])
    assert_frequencies(two_loops.sample(1000, rng), {(0, 1, 2, 3): 0.5, (0, 1, 3, 2): 0.5})


def test_tour_fit_ignores_rotation(rng):
    fitted = Tour(TABLE).fit([[0, 2, 1, 3], [1, 3, 0, 2]], [1, 1], rng)
    np.testing.assert_array_equal(fitted.probabilities, np.eye(4)[[2, 3, 1, 0]])


def test_bernoulli_mixture_recovers_its_components_in_order(rng):
    truth = BernoulliMixture(np.repeat([[0.9, 0.1], [0.1, 0.8]], 6, axis=1), [0.3, 0.7])
    fitted = truth.fit(truth.sample(5000, rng), np.ones(5000), rng)
    np.testing.assert_allclose(fitted.probabilities, truth.probabilities, atol=0.04)
    np.testing.assert_allclose(fitted.weights, truth.weights, atol=0.03)


def test_injection_carries_a_collapsed_search_onward():
    def best(family):
        opt = CEOptimizer(family, seed=0)
        while not opt.done:
            opt.tell((opt.ask() - 12) ** 2)
        return opt

    assert best(Normal(0, 1)).result.fun > 25
    injected = best(Injection(Normal(0, 1), strength=1, times=10))
    assert injected.result.fun < 1e-6
    assert injected.distribution.times == 0


def test_injection_reopens_fixed_bits(rng):
    family = Injection(Bernoulli(0.5, size=2), strength=0.2, times=1)
    collapsed = family.fit([[1, 0], [1, 0]], [1, 1], rng)
    once = family.smooth(collapsed, 1.0)
    np.testing.assert_allclose(once.parameters["probabilities"], [0.9, 0.1])
    assert once.smooth(collapsed, 1.0).spread == 0


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Normal(0, 0), "std must be positive and finite, got 0"),
        (lambda: Normal([0, np.nan], 1), "mean must be a number, got nan at index 1"),
        (lambda: Normal([0, 0], [1, 1, 1]), r"std .* shape \(2,\), got shape \(3,\)"),
        (lambda: Normal(0, 1, low=2, high=1), "low must be at most high"),
        (lambda: Normal("0", 1), "mean must hold real numbers, got '0'"),
        (lambda: Bernoulli([0.5, 1.5]), "probabilities must lie from 0 to 1, got 1.5"),
        (lambda: BudgetedBernoulli(0.5, [1, -1], 3), "costs must be finite and non-negative"),
        (lambda: Categorical([0.5, 0.6]), "probabilities must sum to 1"),
        (lambda: Tour(np.full((2, 4), 0.25)), "square"),
        (lambda: MultivariateNormal([0, 0], [[1, 2], [2, 1]]), "positive definite"),
        (lambda: MultivariateNormal([0, 0], [[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: Beta(1, 1, low=1), "low must be finite and below high"),
        (lambda: BernoulliMixture([0.5, 0.5]), "n_components, size"),
        (lambda: SimplexWeights(0.3, 1), "size must be given"),
        (lambda: Product({"x": 3}), "parts must be a dict"),
        (lambda: Injection(Normal(0, 1), strength=0), "strength must be positive"),
    ],
)
def test_bad_parameters_are_named(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()
