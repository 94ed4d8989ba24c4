"""The default searches of spaces that hold only choices and permutations."""

from ceopt.search.strategies.discrete.blocks import is_combinatorial
from ceopt.search.strategies.discrete.climbing import Climbing

__all__ = ["Climbing", "is_combinatorial"]
