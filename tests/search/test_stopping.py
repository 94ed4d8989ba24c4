import itertools
import time

import numpy as np
import pytest

from ceopt import Binary, CEOptimizer, Real, stop
from ceopt.distributions import Bernoulli, Normal
from tests.search.driving import drive, solve, sphere

START = Normal(1, 3, size=2)


def run(rule, objective=sphere, space=START, **options):
    opt = CEOptimizer(space, stop=rule, seed=0, **options)
    drive(opt, objective, generations=2000)
    assert opt.done
    return opt


def test_degenerate_fires_at_the_first_small_spread():
    opt = run(stop.Degenerate(0.01))
    assert opt.history[-1]["spread"] <= 0.01 < opt.history[-2]["spread"]
    assert opt.result.message.startswith("degenerate distribution")


def test_no_improvement_counts_generations_since_the_best():
    floors = iter([5, 4, 4, 3, 3, 9, 3, 0])
    opt = run(stop.NoImprovement(3), lambda X: next(floors) + np.arange(len(X)))
    assert (opt.result.nit, opt.result.message) == (7, "no improvement in 3 generations")


def test_no_movement_watches_the_parameters():
    opt = CEOptimizer(
        Bernoulli(0.5, size=6), smoothing=0.5, stop=stop.NoMovement(0.01, generations=2), seed=0
    )
    path = [opt.distribution.probabilities]
    while not opt.done:
        opt.tell(opt.ask().sum(axis=1))
        path.append(opt.distribution.probabilities)
    steps = np.abs(np.diff(path, axis=0)).max(axis=1)
    assert steps[-2:].max() <= 0.01 < steps[-3]
    assert opt.result.message.startswith("no movement")


def test_stationary_level_waits_while_a_noisy_level_still_falls():
    rng, generation = np.random.default_rng(0), itertools.count()
    opt = run(
        stop.StationaryLevel(10),
        lambda X: max(30 - next(generation), 0) + rng.normal(size=len(X)),
        smoothing=0.01,
    )
    assert 30 < opt.result.nit < 70
    assert opt.result.message.startswith("stationary level")


def test_the_time_limit_leaves_out_time_spent_saved(monkeypatch, tmp_path):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def slow(X):
        now[0] += 10
        return sphere(X)

    opt = CEOptimizer(START, stop=stop.TimeLimit(45), seed=0)
    drive(opt, slow, generations=2)
    opt.save(tmp_path / "run")
    now[0] += 1000
    opt = CEOptimizer.load(tmp_path / "run")
    drive(opt, slow)
    assert (opt.result.nit, opt.result.message) == (5, "time limit of 45 s reached")


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_a_target_stops_the_run_as_soon_as_it_is_met(direction, sign):
    opt = run(None, lambda X: sign * sphere(X), direction=direction, target=sign * 1e-4)
    assert abs(opt.history[-1]["best"]) <= 1e-4 < abs(opt.history[-2]["best"])
    assert (opt.result.success, opt.result.message) == (True, "target reached")


def test_a_missed_target_is_no_success():
    result, _ = solve(START, sphere, target=-1, max_evals=300)
    assert not result.success
    assert "target was not reached" in result.message


def test_rules_combine():
    early, late = stop.Degenerate(0.1), stop.Degenerate(1e-4)
    alone = run(early).result.nit, run(late).result.nit
    assert alone[0] < alone[1]
    assert run(early | late).result.nit == run([late, early]).result.nit == alone[0]
    both = run(early & late).result
    assert both.nit == alone[1]
    assert "0.1 and " in both.message


@pytest.mark.parametrize("space", [Real(-5, 5, size=2), Binary(30)], ids=["real", "binary"])
@pytest.mark.parametrize(
    "rule", [stop.Degenerate(), stop.NoImprovement(), stop.NoMovement(), stop.StationaryLevel()]
)
def test_every_rule_ends_a_self_tuning_search(space, rule):
    assert run(rule, space=space).result.success


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: stop.Degenerate(-1), "tolerance"),
        (lambda: stop.NoImprovement(0), "generations"),
        (lambda: stop.StationaryLevel(1), "generations"),
        (lambda: stop.TimeLimit(-1), "seconds"),
    ],
)
def test_bad_rules_are_refused(make, message):
    with pytest.raises(ValueError, match=f"{message} must"):
        make()
