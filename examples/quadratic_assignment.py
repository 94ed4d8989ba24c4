"""Place facilities so that flows travel least: python quadratic_assignment.py [QAPLIB file]"""

import sys

import numpy as np

from ceopt import minimize, problems

if len(sys.argv) > 1:
    problem = problems.read(sys.argv[1])
else:
    sites = np.argwhere(np.ones((3, 4)))
    distances = np.abs(sites[:, None] - sites).sum(axis=2)
    problem = problems.QuadraticAssignment(np.random.default_rng(0).poisson(2, (12, 12)), distances)

result = minimize(problem, problem.space, vectorized=True, max_evals=10_000, seed=0)
print(f"cost {result.fun:.0f}, with the facilities at the locations {result.x}")
