import math

import mpmath
import numpy as np
import pytest

from ceopt.problems.network._tail import _closed_form, _uniformized, tail_probability


def reference(rates):
    """The closed form, with enough digits for its cancellation not to matter."""
    with mpmath.workdps(400):
        rates = [mpmath.mpf(rate) for rate in rates]
        return float(
            mpmath.fsum(
                mpmath.exp(-rate) * mpmath.fprod(r / (r - rate) for r in rates if r != rate)
                for rate in rates
            )
        )


def falling(steps):
    return np.cumsum(steps)[::-1].copy()


RNG = np.random.default_rng(0)
CASES = {
    "one stage": np.array([3.0]),
    "reliable": falling(RNG.uniform(5, 20, 9)),
    "near 1e-300": falling([720, *RNG.uniform(5, 40, 8)]),
    "near 1e-300 and close together": falling([760, *RNG.uniform(0.001, 0.1, 20)]),
    "big and unreliable": falling(RNG.uniform(0.3, 3, 200)),
    "big and reliable": falling(RNG.uniform(10, 30, 200)),
    "big with a wide last cut": falling([400, *RNG.uniform(0.5, 2, 200)]),
    "nearly equal": falling([30, 1e-9, 1e-12, 7, 1e-10]),
    "almost certain": falling(RNG.uniform(1e-7, 1e-6, 12)),
    "every scale": falling(10 ** RNG.uniform(-4, 2, 60)),
}


@pytest.mark.parametrize("rates", CASES.values(), ids=CASES)
@pytest.mark.parametrize("method", [tail_probability, _uniformized])
def test_the_tail_has_nine_digits(rates, method):
    expected = reference(rates)
    assert expected > 1e-306
    assert method(rates) == pytest.approx(expected, rel=1e-9, abs=0)


def test_the_closed_form_is_used_only_where_it_holds():
    assert not math.isnan(_closed_form(CASES["big and reliable"]))
    assert math.isnan(_closed_form(CASES["big and unreliable"]))


def test_random_rates_on_both_sides_of_the_switch():
    rng = np.random.default_rng(1)
    for _ in range(150):
        rates = falling(rng.exponential(10 ** rng.uniform(-2, 1.3), rng.integers(2, 20)))
        assert tail_probability(rates) == pytest.approx(reference(rates), rel=1e-9, abs=0)


def test_equal_rates_give_the_gamma_tail():
    expected = float(mpmath.gammainc(900, 1500, regularized=True))
    assert tail_probability(np.full(900, 1500.0)) == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_tail_below_the_smallest_float_is_zero():
    assert tail_probability(np.array([5000.0, 3000.0])) == 0
    assert tail_probability(np.array([5000.0, 5000.0])) == 0
