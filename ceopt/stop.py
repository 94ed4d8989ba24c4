"""Stop rules for `CEOptimizer`. A list of rules stops at the first that fires."""

from ceopt.search.stopping import (
    Degenerate,
    NoImprovement,
    NoMovement,
    StationaryLevel,
    StopRule,
    TimeLimit,
)

__all__ = ["Degenerate", "NoImprovement", "NoMovement", "StationaryLevel", "StopRule", "TimeLimit"]
