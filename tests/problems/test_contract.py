"""What every problem must do, so that one loop can solve any of them."""

import pickle

import numpy as np
import pytest

from ceopt import CEOptimizer
from ceopt.problems import (
    BufferAllocation,
    Knapsack,
    MaxCut,
    MaxSat,
    OptimalControl,
    QuadraticAssignment,
    SequenceAlignment,
    TravelingSalesman,
)

RNG = np.random.default_rng(0)
PROBLEMS = {
    "knapsack": Knapsack(RNG.random(8), RNG.random((2, 8)), [2, 2]),
    "single knapsack": Knapsack(RNG.random(8), RNG.random(8), 2),
    "sat": MaxSat([[1, -2, 7], [2, 3], [-1, -8]]),
    "cut": MaxCut(RNG.integers(9, size=(20, 2))),
    "tour": TravelingSalesman(RNG.random((7, 7))),
    "assignment": QuadraticAssignment(*RNG.random((2, 6, 6))),
    "alignment": SequenceAlignment("GATTACA", "TACCGA"),
    "buffers": BufferAllocation([1, 1.2, 0.9, 1], 5, n_parts=50, seed=0),
    "control": OptimalControl.from_chapter(3),
}


@pytest.fixture(params=PROBLEMS)
def problem(request):
    return PROBLEMS[request.param]


@pytest.fixture
def candidates(problem):
    return CEOptimizer(problem.space, seed=0).ask(5)


def test_the_generic_loop_solves_it(problem):
    options = {"direction": problem.direction, "noisy": problem.noisy}
    opt = CEOptimizer(problem.space, max_evals=200, seed=0, **options)
    while not opt.done:
        X = opt.ask()
        opt.tell(problem(X), constraints=problem.constraints(X))
    assert np.isfinite(opt.result.fun)
    assert len(problem.decode(opt.result.x)) > 0
    assert problem.noisy or problem(opt.result.x) == pytest.approx(opt.result.fun)


def test_a_score_does_not_depend_on_the_rest_of_the_population(problem, candidates):
    together, alone = problem(candidates), [problem(list(x)) for x in candidates]
    assert together.shape == (5,)
    assert all(type(score) is float for score in alone)
    assert np.allclose(together, alone, rtol=1e-13, atol=0) != problem.noisy


def test_an_empty_population_has_no_scores(problem, candidates):
    assert problem(candidates[:0]).shape == problem([]).shape == (0,)


def test_bad_candidates_are_refused(problem, candidates):
    with pytest.raises(ValueError, match=r"candidates must have shape .* got \(5, "):
        problem(candidates[:, 1:])
    with pytest.raises(ValueError, match="candidate must have shape"):
        problem.decode(candidates)
    for value in np.nan, -2:
        spoiled = candidates.astype(float)
        spoiled[3, 0] = value
        with pytest.raises(ValueError, match="but row 3 does not"):
            problem(spoiled)


def test_it_pickles_for_worker_processes(problem, candidates):
    copy = pickle.loads(pickle.dumps(problem))
    assert np.array_equal(copy(candidates), problem(candidates)) != problem.noisy


def test_public_arrays_are_read_only(problem):
    for name, value in vars(problem).items():
        assert name[0] == "_" or not isinstance(value, np.ndarray) or not value.flags.writeable
