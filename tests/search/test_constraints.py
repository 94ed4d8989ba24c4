import numpy as np
import pytest

from ceopt import Binary, CEOptimizer, Integer, Real, penalize
from ceopt.distributions import Bernoulli, Normal
from tests.search.driving import same_candidates, solve, sphere

BOX = Real(-5, 5, size=2)


def solve_measured(space, objective, constraints, **options):
    opt, asked = CEOptimizer(space, seed=0, **options), []
    while not opt.done:
        asked.append(opt.ask())
        opt.tell(objective(asked[-1]), constraints=constraints(asked[-1]))
    return opt.result, np.concatenate(asked)


@pytest.mark.parametrize("space", [Binary(3), Bernoulli(0.5, size=3)])
def test_the_answer_is_feasible_though_a_better_score_is_not(space):
    result, _ = solve_measured(space, sphere, lambda X: X[:, 2:], direction="maximize")
    assert (result.x.tolist(), result.fun, result.success) == ([1, 1, 0], 2, True)


def test_a_small_feasible_region_is_found_and_searched_to_its_edge():
    result, _ = solve_measured(BOX, sphere, lambda X: sphere(X - [3, 4]) - 0.01, max_evals=2000)
    np.testing.assert_allclose(result.x, np.array([3, 4]) * 4.9 / 5, atol=1e-3)
    assert sphere([result.x - [3, 4]]) <= 0.01


def test_the_units_of_each_constraint_do_not_matter():
    _, asked = solve_measured(BOX, sphere, lambda X: 4 - X, max_evals=300)
    units = [2.0**40, 2.0**-40]
    _, scaled = solve_measured(BOX, sphere, lambda X: (4 - X) * units, max_evals=300)
    same_candidates(asked, scaled)


def test_without_a_feasible_point_the_closest_is_reported():
    result, _ = solve_measured(BOX, sphere, lambda X: sphere(X - 2) + 1, max_evals=1000)
    assert not result.success
    assert "no feasible point" in result.message
    np.testing.assert_allclose(result.x, 2, atol=0.01)


def test_a_missing_constraint_value_is_a_failure():
    opt = CEOptimizer(BOX, seed=0)
    opt.ask(3)
    opt.tell([0, 1, None], constraints=[[np.nan], [-1], [None]])
    assert (opt.result.fun, opt.result.nfail) == (1, 2)


def test_constraints_once_told_are_always_needed():
    opt = CEOptimizer(BOX, seed=0)
    X = opt.ask(2)
    opt.tell([0], X[:1], constraints=[[1, 1]])
    for missing in None, [[1]]:
        with pytest.raises(ValueError, match=r"constraints must have shape \(1, 2\)"):
            opt.tell([0], X[1:], constraints=missing)
    opt.tell([None], X[1:])
    assert opt.result.nfev == 2


@pytest.mark.parametrize("space", [BOX, Normal(0, 3, size=2), Integer(-5, 5, size=2)])
def test_a_predicate_is_applied_before_evaluation(space):
    result, asked = solve(space, sphere, feasible=lambda x: x[0] + x[1] >= 2, max_evals=1000)
    assert np.all(asked.sum(axis=1) >= 2)
    assert result.fun == pytest.approx(2, abs=0.01)


def test_a_predicate_that_never_passes_is_an_error():
    opt = CEOptimizer(Real(0, 1), feasible=lambda x: False, max_evals=10)
    with pytest.raises(ValueError, match="feasible must accept some candidates"):
        opt.ask()
    assert len(opt.pending) == 0


def test_a_predicate_must_answer_yes_or_no():
    with pytest.raises(TypeError, match="feasible must return True or False, got -1"):
        CEOptimizer(BOX, feasible=lambda x: -1).ask()


def test_a_start_must_pass_the_predicate():
    with pytest.raises(ValueError, match="x0 must pass the feasible test"):
        CEOptimizer(BOX, feasible=lambda x: x[0] > 0, x0=[-1, 0])


def test_the_penalty_charges_violations_only():
    constraints = [[-1, -1], [2, -1], [1, 3]]
    assert penalize([1, 1, 1], constraints, [10, 100]).tolist() == [1, 21, 311]
    assert penalize([1, 1, 1], constraints, 10, direction="maximize").tolist() == [1, -19, -39]
    with pytest.raises(ValueError, match="weights must be positive"):
        penalize([1, 1, 1], constraints, -10)
