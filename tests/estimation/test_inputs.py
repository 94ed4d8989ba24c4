"""The map between normal space and the inputs."""

import mpmath
import numpy as np
import pytest
from scipy import stats

from ceopt.estimation.inputs import Inputs

DEPTHS = np.array([0.5, 3.0, 7.0, 9.5, 20.0, 30.0])
TAILS = stats.norm.sf(DEPTHS)


class Logistic(stats.rv_continuous):
    """SciPy derives its upper tail as 1 - cdf, which has no digits below 1e-16."""

    def _pdf(self, x):
        return np.exp(-np.abs(x)) / (1 + np.exp(-np.abs(x))) ** 2

    def _cdf(self, x):
        return 1 / (1 + np.exp(-x))

    def _ppf(self, q):
        return np.log(q / (1 - q))


@pytest.mark.parametrize(
    ("frozen", "survival"),
    [
        (stats.gamma(3), lambda x: mpmath.gammainc(3, x, regularized=True)),
        (stats.lomax(2.5), lambda x: (1 + x) ** -2.5),
        (stats.cauchy(), lambda x: mpmath.acot(x) / mpmath.pi),
        (stats.f(2, 8), lambda x: (1 + x / 4) ** -4),
        (Logistic()(), lambda x: 1 / (1 + mpmath.exp(x))),
    ],
)
def test_continuous_tails_are_accurate_both_ways(frozen, survival):
    inputs = Inputs([frozen])
    values = inputs.from_normal(DEPTHS[:, None])
    found = [float(survival(mpmath.mpf(x))) for x in values[:, 0]]
    np.testing.assert_allclose(found, TAILS, rtol=1e-4)
    np.testing.assert_allclose(inputs.to_normal(values)[0][:, 0], DEPTHS, rtol=1e-5)


@pytest.mark.parametrize("frozen", [stats.poisson(3), stats.geom(0.2), stats.binom(900, 0.5)])
def test_discrete_tails_are_exact(frozen):
    inputs = Inputs([frozen])
    high, low = (inputs.from_normal(side * DEPTHS[:, None])[:, 0] for side in (1, -1))
    assert np.all((frozen.sf(high) <= TAILS) & (frozen.sf(high - 1) >= TAILS))
    assert np.all((frozen.cdf(low - 1) <= TAILS) & (frozen.cdf(low) >= TAILS))


def test_a_table_of_values_keeps_its_probabilities():
    table = stats.rv_discrete(values=([-1.5, 0.25, 7], [0.2, 0.7, 0.1]))
    u = stats.norm.ppf([[0.19], [0.21], [0.89], [0.91]])
    assert Inputs([table]).from_normal(u)[:, 0].tolist() == [-1.5, 0.25, 0.25, 7]


def test_a_multivariate_normal_fills_its_columns():
    joint = stats.multivariate_normal([1, -2], [[4, -1], [-1, 1]])
    inputs, u = Inputs([stats.expon(), joint]), np.random.default_rng(0).normal(size=(20_000, 3))
    values = inputs.from_normal(u)
    np.testing.assert_allclose(np.cov(values[:, 1:].T), joint.cov, rtol=0.05)
    back, log_density = inputs.to_normal(values)
    np.testing.assert_allclose(back, u, atol=1e-8)
    np.testing.assert_allclose(log_density, joint.logpdf(values[:, 1:]) - values[:, 0])


@pytest.mark.parametrize(
    ("inputs", "correlation", "problem"),
    [
        ([], None, "1 to 1000 variables, got 0"),
        ([stats.norm()] * 1001, None, "1 to 1000 variables, got 1001"),
        ({"x": stats.norm()}, None, "inputs must be a list"),
        ([stats.norm(), stats.gamma], None, r"inputs\[1\] must be a frozen"),
        ([stats.norm(0, -1)], None, "must have valid parameters"),
        ([stats.norm([0, 1])], None, "must be a single variable"),
        ([stats.norm()] * 2, np.eye(3), "correlation must have shape"),
        ([stats.norm()] * 2, [[1, 0.5], [0.2, 1]], "be symmetric"),
        ([stats.norm()] * 3, 1.9 * np.eye(3) - 0.9, "positive semidefinite"),
        (stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]), np.eye(2), "must be None"),
    ],
)
def test_bad_inputs_are_refused(inputs, correlation, problem):
    with pytest.raises((TypeError, ValueError), match=problem):
        Inputs(inputs, correlation)
