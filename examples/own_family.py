"""A family of your own: angles on a circle, where 179 and -179 degrees are neighbours."""

from dataclasses import dataclass

import numpy as np

from ceopt import CEOptimizer
from ceopt.distributions import Distribution


@dataclass(frozen=True, eq=False)
class WrappedNormal(Distribution):
    resultant: np.ndarray  # the mean of (cos, sin) for each angle, shape (size, 2)

    learned = ("resultant",)

    def sample(self, n, rng):
        angles = rng.normal(self.mode, self.deviations, (n, len(self.resultant)))
        return (angles + np.pi) % (2 * np.pi) - np.pi

    def fit(self, samples, weights, rng):
        directions = np.stack([np.cos(samples), np.sin(samples)], axis=-1)
        return WrappedNormal(np.average(directions, axis=0, weights=weights))

    @property
    def spread(self):
        return self.deviations.max()

    @property
    def mode(self):
        return np.arctan2(self.resultant[:, 1], self.resultant[:, 0])

    @property
    def deviations(self):
        lengths = np.clip(np.linalg.norm(self.resultant, axis=1), 1e-3, 1)
        return np.sqrt(np.abs(2 * np.log(lengths)))


best = np.array([np.pi, -3.0, 0.5])
opt = CEOptimizer(WrappedNormal(np.zeros((3, 2))), max_evals=2000, seed=0)
while not opt.done:
    angles = opt.ask()
    opt.tell((1 - np.cos(angles - best)).sum(axis=1))
print(opt.result)
