"""Satisfy the clauses of a formula: python max_sat.py [DIMACS file]"""

import sys

import numpy as np

from ceopt import maximize, problems

if len(sys.argv) > 1:
    problem = problems.read(sys.argv[1])
else:
    rng = np.random.default_rng(0)
    problem = problems.MaxSat(rng.integers(1, 51, (200, 3)) * rng.choice([-1, 1], (200, 3)))

result = maximize(
    problem, problem.space, vectorized=True, target=problem.n_clauses, max_evals=20_000, seed=0
)
print(f"{result.fun:g} of {problem.n_clauses} clauses hold after {result.nfev} evaluations")
print(f"true variables: {np.flatnonzero(result.x) + 1}")
