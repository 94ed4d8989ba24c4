"""What can be searched. The classes are imported from `ceopt` itself."""

from ceopt.spaces.base import Space
from ceopt.spaces.choices import Binary, Categorical
from ceopt.spaces.intervals import Integer, Real
from ceopt.spaces.permutation import Permutation
from ceopt.spaces.polytope import Polytope
from ceopt.spaces.simplex import Simplex

__all__ = [
    "Binary",
    "Categorical",
    "Integer",
    "Permutation",
    "Polytope",
    "Real",
    "Simplex",
    "Space",
]
