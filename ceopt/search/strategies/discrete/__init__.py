"""The default searches of spaces that hold only choices and permutations."""

from ceopt.search.strategies.discrete.blocks import is_combinatorial
from ceopt.search.strategies.discrete.climbing import Climbing
from ceopt.search.strategies.discrete.noisy import Noisy

__all__ = ["Climbing", "Noisy", "is_combinatorial"]
