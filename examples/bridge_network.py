"""How likely is the shortest path through a bridge network to be 2 or longer?

    start --a-- + --d-- end
      |         c        |
      +----b--- + --e----+

The five lengths are exponential. The exact answer is 1.34246e-5.
"""

import numpy as np
from scipy import stats

from ceopt import estimate_probability
from ceopt.distributions import Exponential

MEANS = [0.25, 0.4, 0.1, 0.3, 0.2]


def shortest_path(lengths):
    a, b, c, d, e = lengths.T
    return np.minimum.reduce([a + d, a + c + e, b + e, b + c + d])


result = estimate_probability(shortest_path, [stats.expon(scale=m) for m in MEANS], 2, seed=0)
print(result)
print("levels:", result.levels.round(2))
print("mean lengths when it happens:", (result.weights @ result.samples).round(2))

published = estimate_probability(shortest_path, Exponential(MEANS), 2, seed=0)
print("\nThe published algorithm, which stays within the exponential family:")
print(published)
print("fitted means:", published.proposal.mean.round(2))
