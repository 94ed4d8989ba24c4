"""What every family must do. A new family gets a row in FAMILIES."""

import pickle

import numpy as np
import pytest

from ceopt import CEOptimizer, distributions
from ceopt.distributions import (
    AlignmentPaths,
    Assignment,
    Bernoulli,
    BernoulliMixture,
    Beta,
    BudgetedBernoulli,
    Categorical,
    Distribution,
    Exponential,
    GaussianMixture,
    Injection,
    MultivariateNormal,
    Normal,
    Product,
    SimplexWeights,
    Tour,
)

TABLE = np.random.default_rng(0).dirichlet(np.full(4, 5.0), 4)

FAMILIES = {
    "scalar normal": Normal(1.0, 2.0),
    "normal": Normal([0.0, 5.0], [1.0, 0.1]),
    "truncated normal": Normal([0.0, 5.0], 2.0, low=[-1.0, 0.0], high=[np.inf, 4.0]),
    "multivariate normal": MultivariateNormal([0.0, 1.0], [[1.0, 0.6], [0.6, 2.0]]),
    "gaussian mixture": GaussianMixture([[0.0, 1.0], [3.0, -1.0]], np.eye(2), [0.4, 0.6]),
    "exponential": Exponential([0.5, 2.0]),
    "scalar exponential": Exponential(3.0),
    "bernoulli": Bernoulli([0.2, 0.5, 0.7]),
    "budgeted bernoulli": BudgetedBernoulli(0.5, [1.0, 2.0, 3.0, 4.0], 5.0),
    "bernoulli mixture": BernoulliMixture([[0.2, 0.3, 0.8], [0.7, 0.6, 0.3]], [0.4, 0.6]),
    "beta": Beta([1.0, 3.0], [2.0, 2.0], low=-1.0, high=[1.0, 5.0]),
    "scalar beta": Beta(2.0, 2.0),
    "injection": Injection(Normal(0.0, 1.0, size=2)),
    "categorical": Categorical(TABLE[:2]),
    "scalar categorical": Categorical(TABLE[0]),
    "simplex weights": SimplexWeights([0.2, 0.3, 0.5], 0.2),
    "tour": Tour(TABLE),
    "assignment": Assignment(TABLE),
    "alignment paths": AlignmentPaths(np.full((2, 3, 3), 1 / 3)),
    "product": Product({"x": Normal(0.0, 1.0), "bits": Bernoulli(0.4, size=2)}),
}


@pytest.fixture(params=FAMILIES)
def family(request):
    return FAMILIES[request.param]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def flat(samples):
    return np.reshape(samples, (len(samples), -1)).astype(float)


def assert_close(first, second):
    for name, values in first.parameters.items():
        np.testing.assert_allclose(values, second.parameters[name], rtol=1e-6, atol=1e-9)


def leaning(family, rng):
    """The family refitted to favour large last entries, and what it was fitted to."""
    samples = family.sample(4000, rng)
    last = flat(samples)[:, -1]
    weights = np.where(last > last.mean(), 5.0, 1.0)
    return family.fit(samples, weights, rng), samples, weights


def test_every_public_family_is_covered():
    public = {getattr(distributions, name) for name in distributions.__all__} - {Distribution}
    assert public == {type(family) for family in FAMILIES.values()}


@pytest.mark.parametrize("n", [0, 1, 50])
def test_samples_are_reproducible_and_in_the_support(family, n):
    samples = family.sample(n, np.random.default_rng(3))
    assert len(samples) == n
    assert family.contains(samples).shape == (n,)
    assert family.contains(samples).all()
    np.testing.assert_array_equal(samples, family.sample(n, np.random.default_rng(3)))


def test_nan_is_outside_the_support(family, rng):
    assert not family.contains(np.full(family.sample(2, rng).shape, np.nan)).any()


def test_is_an_immutable_value(family, rng):
    copy = pickle.loads(pickle.dumps(family))
    fitted, _, _ = leaning(family, rng)
    family.smooth(fitted, 0.5)
    assert family == copy
    assert family != fitted
    for name, value in vars(copy).items():
        with pytest.raises(AttributeError):
            setattr(copy, name, value)
        assert not (isinstance(value, np.ndarray) and value.flags.writeable)


def test_fit_follows_the_weights(family, rng):
    fitted, samples, _ = leaning(family, rng)
    before, after = flat(samples)[:, -1], flat(fitted.sample(4000, rng))[:, -1]
    assert after.mean() > before.mean() + 4 * before.std() / np.sqrt(2000)


def test_fit_ignores_the_scale_of_weights_and_samples_without_weight(family, rng):
    samples, weights = family.sample(60, rng), rng.random(60)
    weights[40:] = 0
    assert_close(
        family.fit(samples, 1e-200 * weights, np.random.default_rng(1)),
        family.fit(samples[:40], weights[:40], np.random.default_rng(1)),
    )


@pytest.mark.parametrize("copies", [1, 5])
def test_fit_to_one_point_is_still_usable(family, rng, copies):
    samples = np.repeat(family.sample(1, rng), copies, axis=0)
    fitted = family.fit(samples, np.ones(copies), rng)
    assert 0 <= fitted.spread < np.inf
    assert family.contains(fitted.sample(20, rng)).all()


@pytest.mark.parametrize("weights", [[0, 0, 0], [1, -1, 1], [1, np.nan, 1], [1, 1]])
def test_bad_weights_are_refused(family, rng, weights):
    with pytest.raises(ValueError, match="weights"):
        family.fit(family.sample(3, rng), np.array(weights, dtype=float), rng)


def test_smoothing_is_the_stated_blend(family, rng):
    fitted, _, _ = leaning(family, rng)
    first = next(iter(family.parameters))
    for alpha in 0.0, 0.3, 1.0, {first: 0.3}:
        for name, values in family.smooth(fitted, alpha).parameters.items():
            share = alpha.get(name, 1.0) if isinstance(alpha, dict) else alpha
            expected = share * fitted.parameters[name] + (1 - share) * family.parameters[name]
            np.testing.assert_allclose(values, expected, rtol=1e-9, atol=1e-12)


def test_mode_is_a_valid_sample(family):
    assert family.mode is None or family.contains(np.asarray(family.mode)[None]).all()


def test_density_matches_the_sampler(family, rng):
    """Likelihood ratios average to 1 only if both densities are normalised and sampled right."""
    other = family.smooth(leaning(family, rng)[0], 0.2)
    samples = family.sample(20_000, rng)
    try:
        ratios = np.exp(other.log_density(samples) - family.log_density(samples))
    except NotImplementedError:
        assert "no closed form" in " ".join(type(family).__doc__.split())
        return
    assert abs(ratios.mean() - 1) < 4 * ratios.std() / np.sqrt(len(ratios))


def test_a_saved_run_resumes_exactly(family, tmp_path):
    def step(opt):
        candidates = opt.ask()
        opt.tell(np.arange(len(candidates)) % 7)
        return opt.distribution

    opt = CEOptimizer(family, population_size=40, elite_fraction=0.5, smoothing=0.5, seed=0)
    step(opt)
    opt.save(tmp_path / "run.npz")
    assert step(CEOptimizer.load(tmp_path / "run.npz")) == step(opt)
