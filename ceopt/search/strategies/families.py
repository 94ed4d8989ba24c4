"""The family that goes with each kind of unordered variable."""

import numpy as np

from ceopt import distributions as families
from ceopt.spaces import Binary, Categorical, Permutation, Space


def even_family(space: Space) -> families.Distribution:
    if isinstance(space, Binary):
        return space._family()
    if isinstance(space, Categorical):
        n_choices = space._n_choices
        return families.Categorical(np.full((*space._shape, n_choices), 1 / n_choices))
    assert isinstance(space, Permutation)
    table = np.full((space.size, space.size), 1 / space.size)
    return families.Tour(table) if space.cyclic else families.Assignment(table)
