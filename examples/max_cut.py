"""Split a graph so that the most weight crosses: python max_cut.py [edge list]"""

import sys

import numpy as np

from ceopt import maximize, problems

if len(sys.argv) > 1:
    problem = problems.read(sys.argv[1])
else:
    is_linked = np.random.default_rng(0).random((50, 50)) < 0.2
    problem = problems.MaxCut(np.argwhere(np.triu(is_linked, 1)))

result = maximize(problem, problem.space, vectorized=True, max_evals=10_000, seed=0)
print(f"a cut of weight {result.fun:g}, with these nodes on one side: {np.flatnonzero(result.x)}")
