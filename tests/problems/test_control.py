import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline, interp1d

from ceopt import minimize, stop
from ceopt.distributions import Normal
from ceopt.problems import OptimalControl


def chapter_cost(control, jumps):
    """SciPy at a tight tolerance, from each jump to just short of the next."""

    def slope(t, y, start, end):
        u = control(np.clip(t, start + 1e-13, end - 1e-13))
        return [
            u - y[0] + y[1] * np.exp(-(y[1] ** 2) / 10),
            u - np.pi**2.5 * y[0] * np.cos(np.pi * u / 2),
            2 * y[0] - u / 2,
        ]

    y = [0, 1, 0]
    for span in itertools.pairwise(jumps):
        y = solve_ivp(slope, span, y, "DOP853", args=span, rtol=1e-11, atol=1e-12).y[:, -1]
    return y[2]


@pytest.mark.parametrize("kind", ["constant", "nearest", "linear", "cubic"])
def test_costs_agree_with_scipy(kind):
    problem, grid = OptimalControl.from_chapter(6, kind), np.linspace(0, 1, 6)
    candidates = np.random.default_rng(0).uniform(-1, 1, (3, 6))
    for x, cost in zip(candidates, problem(candidates), strict=True):
        spline = CubicSpline(grid, x)
        control = {
            "constant": lambda t, x=x: x[int(6 * t)],
            "nearest": interp1d(grid, x, "nearest"),
            "linear": interp1d(grid, x),
            "cubic": lambda t, spline=spline: np.clip(spline(t), -1, 1),
        }[kind]
        assert cost == pytest.approx(chapter_cost(control, np.linspace(0, 1, 31)), abs=1e-6)
        times = [0.01, 0.28, 0.52, 0.95]
        np.testing.assert_allclose(problem.control(x, times), [control(t) for t in times])


def test_two_controls_with_time_and_a_final_cost():
    problem = OptimalControl(
        lambda t, z, u: [u[0], t * u[1]],
        [1, 0],
        low=[-1, 0],
        high=[1, 5],
        running_cost=lambda t, z, u: 1,
        final_cost=lambda z: z[0] + z[1],
        duration=2,
        n_points=2,
    )
    x = [0.5, -1, 2, 4]
    assert problem.decode(x).tolist() == problem.control(x, problem.times).tolist()
    np.testing.assert_allclose(problem.states(x, [2, 0, 1]), [[0.5, 7], [1, 0], [1.5, 1]])
    assert problem(x) == pytest.approx(2 + 0.5 + 7)


def test_a_candidate_that_diverges_fails_alone():
    problem = OptimalControl(lambda t, z, u: u * z**2, 1, -1, 3, final_cost=lambda z: z, n_points=1)
    np.testing.assert_allclose(problem([[0.5], [3], [-1]]), [2, np.nan, 0.5], rtol=1e-6)


@pytest.mark.parametrize(
    ("dynamics", "message"),
    [
        (lambda t, z, u: [u], "must return 2 derivatives"),
        (lambda t, z, u: u, "must return 2 derivatives"),
        (lambda t, z, u: [u, None], "got None"),
        (lambda t, z, u: [u, z], r"shape \(2,\), got shape \(2, 2\)"),
    ],
)
def test_wrong_dynamics_are_named(dynamics, message):
    problem = OptimalControl(dynamics, [0, 0], -1, 1, final_cost=lambda z: z[0], n_points=1)
    with pytest.raises(ValueError, match=message):
        problem([[0], [1]])


@pytest.mark.parametrize(
    "change",
    [{"duration": 0}, {"interpolation": "spline"}, {"high": np.inf}, {"final_cost": None}],
)
def test_bad_settings_are_refused(change):
    settings = {"low": -1, "high": 1, "final_cost": lambda z: z[0]} | change
    with pytest.raises(ValueError, match=f"{next(iter(change))} must"):
        OptimalControl(lambda t, z, u: u, 0, **settings)


def test_the_chapters_settings_come_close_to_the_best_known_cost():
    problem, costs = OptimalControl.from_chapter(11), []
    settings = {"elite_fraction": 0.2, "smoothing": {"std": 0.5}, "stop": stop.Degenerate(0.01)}
    for seed in range(3):
        family = Normal(0, 10, low=-1, high=1, size=11)
        costs.append(minimize(problem, family, vectorized=True, seed=seed, **settings).fun)
    assert 0.047115 <= np.median(costs) <= 1.02 * 0.047115
