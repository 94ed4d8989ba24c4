"""Ready-made problems, each scoring a whole population at once, and readers for their files."""

from ceopt.problems.base import Problem
from ceopt.problems.binary import Knapsack, MaxCut, MaxSat
from ceopt.problems.orderings import QuadraticAssignment, TravelingSalesman
from ceopt.problems.reading import read

__all__ = [
    "Knapsack",
    "MaxCut",
    "MaxSat",
    "Problem",
    "QuadraticAssignment",
    "TravelingSalesman",
    "read",
]
