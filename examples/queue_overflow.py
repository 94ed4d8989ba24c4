"""How likely is a queue to overflow within 8 time slots? Driven through ask and tell.

In each slot a Poisson number of jobs arrives, with mean 1, and the server clears up to 2. The
buffer holds 14. Results come back late and out of order, as from a cluster, and the run is
saved and resumed on the way.
"""

import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

from ceopt import CEEstimator

SLOTS, SERVED, OVERFLOW = 8, 2, 15
ARRIVALS = stats.poisson(1)


def longest_queue(arrivals):
    waiting = longest = np.zeros(len(arrivals))
    for arrived in arrivals.T:
        waiting = np.maximum(waiting + arrived - SERVED, 0)
        longest = np.maximum(longest, waiting)
    return longest


def exact_probability():
    """From the Markov chain of the queue's length, to check the estimate against."""
    lengths = np.arange(OVERFLOW)
    moves = ARRIVALS.pmf(lengths - lengths[:, None] + SERVED)
    moves[:, 0] = ARRIVALS.cdf(SERVED - lengths)
    overflows = ARRIVALS.sf(OVERFLOW - 1 + SERVED - lengths)
    return sum(np.linalg.matrix_power(moves, slot)[0] @ overflows for slot in range(SLOTS))


def work(estimator, rng):
    """Submit a batch, and collect whichever simulations have finished."""
    estimator.ask(500)
    finished = rng.permutation(estimator.pending)[:480]
    estimator.tell(longest_queue(finished), finished)


rng = np.random.default_rng(0)
estimator = CEEstimator([ARRIVALS] * SLOTS, OVERFLOW, seed=0)
for _ in range(10):
    work(estimator, rng)

with tempfile.TemporaryDirectory() as folder:
    estimator.save(Path(folder) / "queue.npz")
    estimator = CEEstimator.load(Path(folder) / "queue.npz")

while not estimator.done:
    work(estimator, rng)
estimator.tell(longest_queue(estimator.pending), estimator.pending)

print(estimator.result)
print("queue lengths climbed:", estimator.result.levels)
print(f"exact: {exact_probability():.6g}")
