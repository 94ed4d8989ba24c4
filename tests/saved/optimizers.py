"""Optimizers caught in mid-run: between them, every strategy, space, family and stop rule."""

import numpy as np

from ceopt import (
    Binary,
    Categorical,
    CEOptimizer,
    Integer,
    Permutation,
    Polytope,
    Real,
    Simplex,
    stop,
)
from ceopt import distributions as families

EVEN = np.full((3, 3), 1 / 3)
CHOICES = {
    "bits": Binary(5),
    "purchases": Binary(4, costs=[1, 2, 3, 4], budget=5),
    "choice": Categorical([1, 2.5, 4], size=2),
    "order": Permutation(4),
    "tour": Permutation(4, cyclic=True),
}
NUMBERS = {
    "real": Real(0.1, 5, size=2, log=True),
    "integer": Integer(0, 9),
    "shares": Simplex(2),
    "region": Polytope([[1, 1]], [1], low=0),
    "bit": Binary(1),
}
FAMILIES = {
    "injection": families.Injection(families.Normal(0, 1, low=-2)),
    "full": families.MultivariateNormal([0, 0], np.eye(2)),
    "mixture": families.GaussianMixture([[-1], [1]], [[1]]),
    "beta": families.Beta(1, 1),
    "exponential": families.Exponential(1),
    "shares": families.SimplexWeights(0.5, 0.3, size=2),
    "purchases": families.BudgetedBernoulli(0.5, [1, 2], 2),
    "bits": families.BernoulliMixture([[0.3, 0.5], [0.6, 0.5]]),
    "choice": families.Categorical(EVEN),
    "tour": families.Tour(EVEN),
    "order": families.Assignment(EVEN),
    "path": families.AlignmentPaths(np.full((2, 2, 3), 1 / 3)),
}
RULES = [
    stop.Degenerate(0) & stop.NoMovement(0) & stop.NoImprovement(99),
    stop.StationaryLevel(99) | stop.TimeLimit(1e6),
]
BUDGET = 120
# The space, its options, and the evaluations after which it is saved.
OPTIMIZERS = {
    "numbers": (NUMBERS, {"direction": "maximize"}, 40),
    "noisy-numbers": (NUMBERS, {"noisy": True}, 100),
    "choices": (CHOICES, {}, 40),
    "noisy-choices": (CHOICES, {"noisy": True}, 60),
    "families": (FAMILIES, {"population_size": 20, "smoothing": {"std": 0.5}, "stop": RULES}, 40),
}


def answer(opt, candidates):
    rows = np.array([np.hstack(list(x.values())) for x in candidates], dtype=float)
    opt.tell(rows @ np.cos(np.arange(rows.shape[1])), candidates, constraints=rows[:, 0] - 4)


def caught_midway(space, options, evaluations):
    opt = CEOptimizer(space, max_evals=BUDGET, seed=0, **options)
    while opt.result.nfev < evaluations:
        answer(opt, opt.ask())
    answer(opt, opt.ask(3)[:1])
    return opt


def record_of(opt):
    """What it has been told and has handed out, as plain data."""
    pending = [{name: np.asarray(v).tolist() for name, v in x.items()} for x in opt.pending]
    return {"nfev": opt.result.nfev, "pending": pending, "history": opt.history}
