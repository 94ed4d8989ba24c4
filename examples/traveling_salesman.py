"""Find a short tour: python traveling_salesman.py [TSPLIB file]"""

import sys

import numpy as np

from ceopt import minimize, problems

if len(sys.argv) > 1:
    problem = problems.read(sys.argv[1])
else:
    problem = problems.TravelingSalesman.from_points(np.random.default_rng(0).random((30, 2)))

result = minimize(problem, problem.space, vectorized=True, max_evals=20_000, seed=0)
print(f"a tour of length {result.fun:g}: {result.x}")
