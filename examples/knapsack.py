"""Fill a knapsack with several capacities: python knapsack.py [OR-Library file [instance]]"""

import sys

import numpy as np

from ceopt import maximize, problems

if len(sys.argv) > 1:
    problem = problems.read(sys.argv[1], instance=sys.argv[2] if len(sys.argv) > 2 else None)
else:
    weights = np.random.default_rng(0).integers(1, 100, size=(5, 40))
    problem = problems.Knapsack(weights.mean(axis=0) + 20, weights, weights.sum(axis=1) / 3)

result = maximize(problem, problem.space, vectorized=True, max_evals=10_000, seed=0)
print(f"profit {result.fun:g} from the items {np.flatnonzero(result.x)}")
print(f"room left: {-problem.constraints(result.x).round(1)}")
