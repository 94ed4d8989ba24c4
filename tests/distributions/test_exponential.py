import numpy as np
import pytest
from scipy import stats

from ceopt.distributions import Exponential


def test_density_matches_scipy():
    points = np.array([[0.0, 1.0], [3.0, 900.0], [-1.0, 1.0]])
    expected = stats.expon(scale=[0.5, 2]).logpdf(points).sum(axis=1)
    np.testing.assert_allclose(Exponential([0.5, 2]).log_density(points), expected)


def test_fit_is_the_weighted_mean():
    assert Exponential(1).fit([1.0, 5.0], [3, 1], np.random.default_rng(0)).mean == 2


@pytest.mark.parametrize("mean", [0, -1, np.inf])
def test_a_bad_mean_is_refused(mean):
    with pytest.raises(ValueError, match="mean must be positive"):
        Exponential(mean)
