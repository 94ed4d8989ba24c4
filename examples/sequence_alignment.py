"""Align two DNA sequences: python sequence_alignment.py [FASTA file]"""

import sys

import numpy as np

from ceopt import minimize, problems

if len(sys.argv) > 1:
    problem = problems.read(sys.argv[1])
else:
    rng = np.random.default_rng(0)
    original = rng.choice(list("ACGT"), 60)
    mutated = np.where(rng.random(60) < 0.2, rng.choice(list("ACGT"), 60), original)
    problem = problems.SequenceAlignment("".join(original), "".join(mutated[rng.random(60) > 0.1]))

result = minimize(problem, problem.space, vectorized=True, max_evals=20_000, seed=0)
print(f"{result.fun:g} edits", *problem.decode(result.x), sep="\n")
