import dataclasses
import random

import numpy as np
import pandas as pd
import pytest

from ceopt import Binary, Categorical, CEOptimizer, Integer, Permutation, Real
from ceopt.distributions import Normal
from tests.search.driving import drive, same_candidates, solve, sphere

BOX = Real(-5, 5, size=2)
either = pytest.mark.parametrize(
    "space", [BOX, Normal(0, 3, low=-5, high=5, size=2)], ids=["space", "distribution"]
)
directions = pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])


@either
def test_part_of_a_generation_waits_for_the_rest(space):
    opt = CEOptimizer(space, population_size=25, seed=0)
    X = opt.ask()
    opt.tell(sphere(X[:12]), X[:12])
    assert (opt.result.nfev, opt.result.nit) == (12, 0)
    assert opt.result.fun == sphere(X[:12]).min()
    same_candidates(opt.pending, X[12:])
    opt.tell(sphere(X[:11:-1]), X[:11:-1])
    assert (opt.result.nfev, opt.result.nit, len(opt.pending)) == (25, 1, 0)


@either
def test_late_results_are_used(space):
    opt = CEOptimizer(space, population_size=20, seed=0)
    first, second = opt.ask(), opt.ask()
    opt.tell(sphere(second))
    opt.tell(sphere(first) - 100, first)
    assert opt.result.nit == 2
    assert opt.result.fun == (sphere(first) - 100).min()


@either
def test_a_warm_start_moves_the_search_and_costs_no_budget(space):
    opt = CEOptimizer(space, population_size=20, max_evals=30, seed=0)
    X = np.random.default_rng(0).uniform(-5, 5, (20, 2))
    opt.tell(sphere(X - 4), X)
    assert opt.result.nit == 1
    asked = opt.ask(100)
    assert len(asked) == 30
    assert np.all(asked.mean(axis=0) > 0.5)


@either
def test_a_lost_candidate_holds_up_nothing(space):
    opt, lost = CEOptimizer(space, population_size=20, max_evals=400, seed=0), []
    while not opt.done:
        X = opt.ask()
        lost.append(X[0])
        opt.tell(sphere(X[1:]), X[1:])
    assert opt.result.nit >= 5
    same_candidates(opt.pending, lost)
    opt.tell([None] * len(lost), opt.pending)
    assert (opt.result.nfail, len(opt.pending)) == (len(lost), 0)


@either
@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("budget", [1, 2, 7, 101, 333])
def test_the_budget_is_exact(space, noisy, budget):
    opt = CEOptimizer(space, max_evals=budget, noisy=noisy, seed=0)
    assert sum(map(len, drive(opt, sphere))) == opt.result.nfev == budget
    assert opt.ask().shape == opt.ask(5).shape == (0, 2)
    opt.tell([])
    assert f"budget of {budget}" in opt.result.message


@either
def test_without_a_budget_it_stops_by_itself_and_keeps_working(space):
    opt = CEOptimizer(space, seed=0)
    drive(opt, sphere)
    told = opt.result.nfev
    X = opt.ask()
    opt.tell(sphere(X))
    assert opt.result.nfev == told + len(X) > told


@either
@pytest.mark.parametrize(
    ("tell", "error", "message"),
    [
        (lambda o, X: o.tell([1.0] * 9), ValueError, r"scores must have shape \(10,\).*\(9,\)"),
        (lambda o, X: o.tell(np.ones((10, 1))), ValueError, r"scores.*\(10, 1\)"),
        (lambda o, X: o.tell(1.0), ValueError, "scores must have shape"),
        (lambda o, X: o.tell(["1.5"] * 10), TypeError, "scores must hold real numbers, got '1.5'"),
        (lambda o, X: o.tell([1j] * 10), TypeError, "scores must hold real numbers"),
        (lambda o, X: o.tell(X, sphere(X)), ValueError, "candidates must hold values of shape"),
        (lambda o, X: o.tell([1, 2], [X[0], [9, 0]]), ValueError, r"candidates.*9\.0.*index 1"),
        (lambda o, X: o.tell([1], [[np.nan, 0]]), ValueError, "candidates must"),
        (lambda o, X: o.tell(sphere(X), constraints=X[:3]), ValueError, "constraints must have"),
        (lambda o, X: o.tell(sphere(X), constraints=X > 0), TypeError, "feasible when it is <= 0"),
        (lambda o, X: o.ask(-1), ValueError, "n must be a whole number of at least 0, got -1"),
    ],
)
def test_a_bad_call_changes_nothing(space, tell, error, message):
    opt, twin = (CEOptimizer(space, population_size=10, seed=0) for _ in range(2))
    X, _ = opt.ask(), twin.ask()
    with pytest.raises(error, match=message):
        tell(opt, X)
    opt.tell(sphere(X))
    twin.tell(sphere(X))
    assert (opt.result, opt.history) == (twin.result, twin.history)
    same_candidates(opt.ask(), twin.ask())


def test_scores_alone_answer_an_ask_only_once():
    opt = CEOptimizer(BOX, seed=0)
    with pytest.raises(ValueError, match="nothing was asked"):
        opt.tell([1.0])
    X = opt.ask()
    opt.tell(sphere(X))
    with pytest.raises(ValueError, match="already answered"):
        opt.tell(sphere(X))


@either
def test_no_array_is_shared_with_the_caller(space):
    opt, twin = (CEOptimizer(space, population_size=10, seed=0) for _ in range(2))
    scores = np.empty(5)
    for _ in range(6):
        X = opt.ask(5)
        scores[:] = sphere(X)
        X[:] = opt.pending[:] = 0
        opt.tell(scores)
        scores[:] = -1
        opt.result.x[:] = 0
        twin.tell(sphere(twin.ask(5)))
    assert opt.result == twin.result
    same_candidates(opt.ask(), twin.ask())


@either
@directions
@pytest.mark.parametrize("failure", [np.nan, None])
def test_failures_never_win_and_the_search_leaves_them(space, direction, sign, failure):
    def objective(X):
        return [failure if x[0] > 3 else sign * x @ x for x in X]

    opt = CEOptimizer(space, direction=direction, x0=[4, 0], seed=0)
    asked = np.concatenate(drive(opt, objective))
    assert abs(opt.result.fun) < 1e-3
    assert opt.result.nfail == (asked[:, 0] > 3).sum() > 0
    assert np.all(asked[len(asked) // 2 :, 0] <= 3)


@either
@directions
def test_infinities_rank_naturally(space, direction, sign):
    opt = CEOptimizer(space, direction=direction, population_size=4, seed=0)
    opt.ask()
    opt.tell([np.nan, sign * np.inf, sign * np.inf, np.nan])
    assert opt.result.fun == sign * np.inf
    X = opt.ask()
    opt.tell([0, -sign * np.inf, np.nan, sign * np.inf])
    assert opt.result.fun == -sign * np.inf
    np.testing.assert_array_equal(opt.result.x, X[1])
    assert np.isfinite(opt.ask()).all()


@pytest.mark.parametrize("space", [BOX, Normal(0, 3, size=2), Binary(30), Permutation(12)])
@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize(
    ("score", "violation", "message"),
    [
        (np.nan, -1, "every evaluation failed"),
        (3.0, -1, "looks constant"),
        (3.0, 1, "no feasible point"),
    ],
)
def test_a_hopeless_run_ends_and_says_why(space, noisy, score, violation, message):
    opt = CEOptimizer(space, noisy=noisy, seed=0)
    for _ in range(500):
        n = len(opt.ask())
        opt.tell(np.full(n, score), constraints=np.full((n, 1), violation))
        if opt.done:
            break
    assert opt.done
    assert not opt.result.success
    assert message in opt.result.message


@either
@pytest.mark.parametrize("convert", [lambda f: f + 1e6, lambda f: 1e-18 * f], ids=["+", "*"])
def test_the_units_of_the_objective_do_not_matter(space, convert):
    plain, _ = solve(space, lambda X: sphere(X - 1))
    converted, _ = solve(space, lambda X: convert(sphere(X - 1)))
    # Adding 1e6 leaves scores about 1e-10 apart, and so points about 1e-5.
    np.testing.assert_allclose(converted.x, plain.x, atol=1e-4)
    assert converted.success


@either
def test_scaling_by_a_power_of_two_gives_the_very_same_run(space):
    plain, asked = solve(space, lambda X: sphere(X - 1))
    scaled, scaled_asked = solve(space, lambda X: 2.0**-60 * sphere(X - 1))
    same_candidates(asked, scaled_asked)
    assert scaled.message == plain.message


@either
def test_maximizing_mirrors_minimizing(space):
    low, asked = solve(space, sphere, max_evals=300)
    high, mirrored = solve(space, lambda X: -sphere(X), max_evals=300, direction="maximize")
    same_candidates(asked, mirrored)
    assert high.fun == -low.fun == -sphere(asked).min()


@either
@pytest.mark.parametrize("n", [None, 1])
def test_x0_comes_first(space, n):
    np.testing.assert_array_equal(CEOptimizer(space, x0=(0.7, 0.7)).ask(n)[0], [0.7, 0.7])


@pytest.mark.parametrize("space", [BOX, Normal(0, 3, size=2), Binary(30), Permutation(12)])
@pytest.mark.parametrize("seed", [lambda: 0, lambda: np.random.default_rng(0)], ids=["int", "rng"])
def test_a_seed_fixes_the_run_and_global_state_is_untouched(space, seed, capsys):
    before = np.random.get_state(), random.getstate()  # noqa: NPY002
    runs = [solve(space, sphere, max_evals=200, seed=s)[1] for s in (seed(), seed(), 1)]
    same_candidates(*runs[:2])
    assert not np.array_equal(*runs[1:])
    np.testing.assert_equal((np.random.get_state(), random.getstate()), before)  # noqa: NPY002
    assert capsys.readouterr() == ("", "")


@either
def test_history_is_a_table_of_generations(space):
    opt = CEOptimizer(space, population_size=20, direction="maximize", max_evals=100, seed=0)
    asked = drive(opt, lambda X: -sphere(X))
    table = pd.DataFrame(opt.history)
    assert list(table.evaluations) == [20, 40, 60, 80, 100]
    assert list(table.best) == list(np.maximum.accumulate([-sphere(X).min() for X in asked]))
    assert (table.level <= table.best).all()
    assert 0 < table.spread.iloc[-1] < table.spread.iloc[0]


def test_the_result_is_a_frozen_snapshot():
    opt = CEOptimizer(BOX, seed=0)
    before = opt.result
    opt.tell(sphere(opt.ask()))
    assert (before.x, before.nfev, before.success) == (None, 0, False)
    with pytest.raises(dataclasses.FrozenInstanceError):
        opt.result.fun = 0


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"direction": "max"}, ValueError, "direction must be one of.*got 'max'"),
        ({"population_size": 1}, ValueError, "population_size.*at least 2, got 1"),
        ({"population_size": 2.5}, ValueError, "population_size.*got 2.5"),
        ({"elite_fraction": 0}, ValueError, "elite_fraction must be positive"),
        ({"elite_fraction": 10}, ValueError, "elite_fraction.*from 0 to 1, got 10"),
        ({"smoothing": 1.5}, ValueError, "smoothing.*got 1.5"),
        ({"smoothing": {"std": 0.5}}, ValueError, "smoothing must be one number"),
        ({"x0": [0, 9]}, ValueError, "x0 must lie in Real"),
        ({"x0": [0]}, ValueError, "x0 must hold values of shape"),
        ({"noisy": "yes"}, TypeError, "noisy must be True or False, got 'yes'"),
        ({"feasible": True}, TypeError, "feasible must be a function"),
        ({"max_evals": 0}, ValueError, "max_evals.*at least 1, got 0"),
        ({"target": np.nan}, ValueError, "target.*nan"),
        ({"stop": "never"}, TypeError, "stop must be a rule"),
        ({"seed": 1.5}, TypeError, "seed must be.*got 1.5"),
        ({"space": [(0, 1)]}, TypeError, "space must be a space"),
        ({"space": {}}, TypeError, "space must be a space"),
        ({"space": {"a": BOX, "b": Normal(0, 1)}}, TypeError, "only spaces or only distributions"),
    ],
)
def test_bad_options_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        CEOptimizer(**{"space": BOX, **options})


@pytest.mark.parametrize(
    "space",
    [BOX, Binary(40), Permutation(15), {"a": Integer(0, 99), "b": Categorical([1, 2, 3])}],
    ids=["real", "binary", "permutation", "mixed"],
)
@pytest.mark.parametrize("option", [{"elite_fraction": 0.07}, {"smoothing": 0.2}], ids=str)
def test_an_option_is_honoured_or_refused(space, option):
    def objective(X):
        rows = np.array([np.hstack(list(x.values())) if isinstance(x, dict) else x for x in X])
        return rows @ np.arange(1, rows.shape[1] + 1)

    options = {"population_size": 30, "max_evals": 150}
    plain, asked = solve(space, objective, **options)
    assert plain.nit == 5
    try:
        _, changed = solve(space, objective, **options, **option)
    except ValueError as error:
        assert str(error).startswith(*option)  # noqa: PT017
    else:
        assert str(list(changed)) != str(list(asked))
