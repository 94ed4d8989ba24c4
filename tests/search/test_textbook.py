"""Algorithm 2.2 against a direct transcription of the chapter."""

import math

import numpy as np
import pytest

from ceopt import CEOptimizer, stop
from ceopt.distributions import Bernoulli, Categorical, Injection, Normal
from tests.search.driving import drive, solve, sphere


def two_bumps(x):
    return np.exp(-((x - 2) ** 2)) + 0.8 * np.exp(-((x + 2) ** 2))


def schedule(t):
    return 0.9 - 0.9 * (1 - 1 / t) ** 5


@pytest.mark.parametrize(
    ("smoothing", "for_mean", "for_std"),
    [
        (None, lambda t: 1, lambda t: 1),
        (0.7, lambda t: 0.7, lambda t: 0.7),
        (schedule, schedule, schedule),
        ({"std": 0.4}, lambda t: 1, lambda t: 0.4),
        ({"mean": 0.8, "std": schedule}, lambda t: 0.8, schedule),
    ],
)
def test_the_normal_update(smoothing, for_mean, for_std):
    mean, std, size, rho = np.array([1.0, -2, 3]), np.array([2.0, 1, 4]), 45, 0.1
    opt = CEOptimizer(
        Normal(mean, std),
        direction="maximize",
        population_size=size,
        elite_fraction=rho,
        smoothing=smoothing,
        seed=0,
    )
    for t in range(1, 8):
        X = opt.ask()
        scores = -sphere(X)
        opt.tell(scores)
        level = np.sort(scores)[size - math.ceil(rho * size)]
        elite = X[scores >= level]
        mean = for_mean(t) * elite.mean(axis=0) + (1 - for_mean(t)) * mean
        std = for_std(t) * elite.std(axis=0) + (1 - for_std(t)) * std
        assert opt.history[-1]["level"] == level
        np.testing.assert_allclose(opt.distribution.mean, mean, rtol=1e-10)
        np.testing.assert_allclose(opt.distribution.std, std, rtol=1e-10)


def test_the_bernoulli_update_keeps_every_tie_at_the_level():
    chances = np.full(12, 0.5)
    opt = CEOptimizer(Bernoulli(chances), direction="maximize", smoothing=0.6, seed=0)
    for _ in range(3):
        X = opt.ask()
        scores = X.sum(axis=1)
        opt.tell(scores)
        chances = 0.6 * X[scores >= np.sort(scores)[90]].mean(axis=0) + 0.4 * chances
        np.testing.assert_allclose(opt.distribution.probabilities, chances)


def test_a_product_of_floats_does_not_add_an_elite():
    opt = CEOptimizer(Normal(0, 1), population_size=100, elite_fraction=0.07, seed=0)
    x = opt.ask()
    opt.tell(x)
    assert 0.07 * 100 > 7
    assert opt.distribution.mean == pytest.approx(np.sort(x)[:7].mean())


def test_ties_do_not_favour_the_order_of_the_sample():
    X = np.random.default_rng(0).normal(size=(100, 2))
    scores = np.where(X[:, 0] > 1.5, 0.0, 1.0)
    fits = []
    for order in np.arange(100), np.argsort(X[:, 1]):
        opt = CEOptimizer(Normal(0, 1, size=2))
        opt.tell(scores[order], X[order])
        fits.append(opt.distribution.mean)
    np.testing.assert_allclose(*fits)
    assert fits[0][0] > 1.5


def test_one_elite_leaves_a_usable_spread():
    opt = CEOptimizer(Normal(3, 1, size=8), population_size=5, elite_fraction=0.1, seed=0)
    drive(opt, sphere, generations=3)
    assert np.all((opt.distribution.std > 1e-6) & (opt.distribution.std < 100))


def test_the_two_bumps_are_told_apart():
    results = [
        solve(Normal(-6, 10), two_bumps, direction="maximize", seed=seed)[0] for seed in range(20)
    ]
    assert sum(abs(result.x - 2) < 1e-3 for result in results) >= 18
    assert {result.message for result in results} == {"degenerate distribution"}


def test_a_dict_of_distributions_gives_dicts():
    families = {"x": Normal(0, 3), "k": Categorical([0.25] * 4), "bits": Bernoulli(0.5, size=3)}

    def objective(X):
        return [(c["x"] - 1) ** 2 + abs(c["k"] - 2) + c["bits"].sum() for c in X]

    result, _ = solve(families, objective, population_size=300, smoothing=0.7)
    assert result.x["x"] == pytest.approx(1, abs=1e-3)
    assert (result.x["k"], result.x["bits"].tolist()) == (2, [0, 0, 0])
    assert type(result.x["k"]) is int


def test_injection_carries_a_search_past_its_early_collapse():
    start, rule = Normal(10, 1, size=2), stop.Degenerate(1e-6)
    stalled, _ = solve(start, sphere, stop=rule)
    revived, _ = solve(Injection(start, times=20), sphere, stop=rule)
    assert stalled.fun > 10
    assert revived.fun < 1e-8


def test_a_bad_schedule_loses_nothing():
    rates = iter([2.0, 0.5])
    opt = CEOptimizer(Normal(0, 1), smoothing=lambda t: next(rates), seed=0)
    x = opt.ask()
    with pytest.raises(ValueError, match=r"smoothing\(1\) must be a number from 0 to 1, got 2"):
        opt.tell(x)
    opt.tell(x)
    assert (opt.result.nfev, opt.result.nit) == (100, 1)


def test_smoothing_names_real_parameters():
    with pytest.raises(ValueError, match=r"only the parameters \['mean', 'std'\], got \['sigma'\]"):
        CEOptimizer(Normal(0, 1), smoothing={"sigma": 0.5})
