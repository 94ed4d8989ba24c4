"""Ready-made problems, each scoring a whole population at once, and readers for their files."""

from ceopt.problems.alignment import SequenceAlignment
from ceopt.problems.base import Problem
from ceopt.problems.binary import Knapsack, MaxCut, MaxSat
from ceopt.problems.buffers import BufferAllocation
from ceopt.problems.control import OptimalControl
from ceopt.problems.network import Network
from ceopt.problems.orderings import QuadraticAssignment, TravelingSalesman
from ceopt.problems.reading import read

__all__ = [
    "BufferAllocation",
    "Knapsack",
    "MaxCut",
    "MaxSat",
    "Network",
    "OptimalControl",
    "Problem",
    "QuadraticAssignment",
    "SequenceAlignment",
    "TravelingSalesman",
    "read",
]
