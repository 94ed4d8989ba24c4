"""Fit a Gaussian and two uniform boxes, which EM cannot do, and draw it beside three Gaussians.

The model is that of Botev, Kroese, Rubinstein and L'Ecuyer, "The Cross-Entropy Method for
Optimization", section 4.2.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.mixture import GaussianMixture

from ceopt import CEMixture, plot

rng = np.random.default_rng(0)
X = np.vstack([rng.normal(0, 1, (100, 2)), rng.uniform(-4, 0, (50, 2)), rng.uniform(0, 4, (50, 2))])

ours = CEMixture(
    components=["gaussian", "uniform", "uniform"], covariance_type="diag", random_state=0
)
models = {
    "CEMixture: a Gaussian and two boxes": ours,
    "GaussianMixture: three Gaussians": GaussianMixture(3, n_init=10, random_state=0),
}

figure, panels = plt.subplots(
    1, 2, figsize=(9, 5.2), sharex=True, sharey=True, layout="constrained"
)
for (title, model), ax in zip(models.items(), panels, strict=True):
    model.fit(X)
    summary = f"log-likelihood {len(X) * model.score(X):.1f}, BIC {model.bic(X):.1f}"
    print(f"{title}: {summary}")
    plot.mixture(model, X, ax=ax).set(title=f"{title}\n{summary}", aspect="equal")

for weight, box in zip(ours.weights_[1:], ours.components_[1:], strict=True):
    print(f"box from {box['low'].round(2)} to {box['high'].round(2)}, weight {weight:.2f}")

figure.savefig("gaussian_and_boxes.png", dpi=110)
print("Wrote gaussian_and_boxes.png")
