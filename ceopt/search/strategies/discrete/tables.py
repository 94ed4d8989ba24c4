"""One table of probabilities for each variable."""

import numpy as np

from ceopt import distributions as families
from ceopt._types import Floats
from ceopt.spaces import Binary, Permutation, Space
from ceopt.spaces.choices import Choice


def uniform_family(space: Space) -> families.Distribution:
    """The family of a choice or a permutation, with every value as likely as the next."""
    if isinstance(space, Binary):
        return space._family()
    if isinstance(space, Choice):
        n_choices = space._n_choices
        return families.Categorical(np.full((*space._shape, n_choices), 1 / n_choices))
    assert isinstance(space, Permutation)
    table = np.full((space.size, space.size), 1 / space.size)
    return families.Tour(table) if space.cyclic else families.Assignment(table)


def fitted_family(
    space: Space, rows: Floats, weights: Floats, margin: float
) -> families.Distribution:
    """The fit to weighted rows, with the share ``margin`` of it left uniform."""
    uniform, unused = uniform_family(space), np.random.default_rng(0)
    fitted = uniform.fit(rows.reshape(len(rows), *space._shape), weights, unused)
    return uniform.smooth(fitted, 1 - margin)
