"""The textbook algorithm finds the higher of two bumps, starting on the side of the lower."""

import numpy as np

from ceopt import CEOptimizer
from ceopt.distributions import Normal

opt = CEOptimizer(Normal(mean=-6, std=10), direction="maximize", population_size=200, seed=0)
while not opt.done:
    x = opt.ask()
    opt.tell(np.exp(-((x - 2) ** 2)) + 0.8 * np.exp(-((x + 2) ** 2)))
    print(f"mean {opt.distribution.mean:8.5f}   standard deviation {opt.distribution.std:.1e}")
print(opt.result)
