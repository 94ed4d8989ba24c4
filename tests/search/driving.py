"""What the optimizer's tests share."""

import numpy as np

from ceopt import CEOptimizer


def sphere(X):
    return (np.asarray(X) ** 2).sum(axis=1)


def drive(opt, objective, generations=None):
    """Run the plain loop, and return everything that was asked for."""
    asked = []
    while not opt.done and len(asked) != generations:
        asked.append(opt.ask())
        assert len(asked[-1]), "the documented loop must never spin on an empty population"
        opt.tell(objective(asked[-1]))
    return asked


def solve(space, objective, **options):
    """The result of a whole run, and all its candidates."""
    opt = CEOptimizer(space, **{"seed": 0, **options})
    asked = drive(opt, objective)
    is_dicts = isinstance(asked[0], list)
    return opt.result, [x for X in asked for x in X] if is_dicts else np.concatenate(asked)


def same_candidates(first, second):
    np.testing.assert_equal(list(first), list(second))
