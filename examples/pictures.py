"""One of each picture in `ceopt.plot`, saved as pictures.png."""

import numpy as np
from matplotlib import pyplot
from scipy import stats

from ceopt import CEMixture, CEOptimizer, Real, estimate_probability, plot
from ceopt.distributions import BudgetedBernoulli
from ceopt.problems import Network, OptimalControl, TravelingSalesman


def search(space, score, **options):
    """The finished optimizer, and its distribution before each generation."""
    opt, distributions = CEOptimizer(space, seed=0, **options), []
    while not opt.done:
        distributions.append(opt.distribution)
        opt.tell(score(opt.ask()))
    return opt, distributions


rng = np.random.default_rng(0)
figure, axes = pyplot.subplots(2, 4, figsize=(15, 7), layout="constrained")
panels = axes.flat

opt, steps = search(Real(-5, 5, size=3), lambda X: abs(X - [-3, 1, 4]).sum(axis=1), max_evals=400)
plot.convergence(opt, ax=panels[0]).set_title("convergence")
plot.evolution(steps, ax=panels[1]).set_title("evolution of real variables")

k10 = Network.k10()
opt, steps = search(
    BudgetedBernoulli(0.5, k10.costs, budget=250),
    lambda X: k10.unreliability(X, n_samples=20, seed=rng).estimate,
    smoothing=0.5,
    noisy=True,
    max_evals=4000,
)
plot.evolution(steps, ax=panels[2]).set_title("evolution of purchases")
plot.network(k10, opt.result.x, ax=panels[3]).set_title("network")

salesman = TravelingSalesman.from_points(rng.random((25, 2)))
opt, _ = search(salesman.space, salesman, max_evals=5000)
plot.tour(salesman, opt.result.x, ax=panels[4]).set_title("tour")

steering = OptimalControl.from_chapter()
opt, _ = search(steering.space, steering, population_size=50, max_evals=1000)
plot.control(steering, opt.result.x, ax=panels[5]).set_title("control")

X = np.vstack([rng.normal([0, 0], [2, 0.5], (150, 2)), rng.normal([2, 3], 0.7, (100, 2))])
plot.mixture(CEMixture(2, random_state=0).fit(X), X, ax=panels[6]).set_title("mixture")

estimate = estimate_probability(lambda X: X.sum(axis=1), [stats.norm()] * 4, 16, seed=0)
plot.levels(estimate, ax=panels[7]).set_title("levels")

figure.savefig("pictures.png", dpi=80)
print("wrote pictures.png")
