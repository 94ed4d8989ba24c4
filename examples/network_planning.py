"""Buy the most reliable network that a budget allows, judging designs only by a noisy simulator.

This is the example of Botev, Kroese, Rubinstein and L'Ecuyer, "The Cross-Entropy Method for
Optimization", section 3.3: ten nodes, 45 links for sale, and four nodes that must stay connected.
"""

import textwrap

import numpy as np

from ceopt import Binary, CEOptimizer
from ceopt.problems import Network

BUDGET = 250
MAX_EVALS = 20_000
PUBLISHED_LINKS = [2, 3, 4, 6, 7, 8, 9, 11, 14, 17, 21, 24, 25, 27, 28, 29, 30, 32, 40, 42, 45]

network = Network.k10()
rng = np.random.default_rng(0)


def simulate(designs):
    """Each design's chance of failure, roughly. Any simulator of your own fits here."""
    return network.unreliability(designs, n_samples=100, seed=rng).estimate


def describe(title, design):
    found = network.unreliability(design, n_samples=100_000, seed=rng)
    links = [f"{a}-{b}" for (a, b), bought in zip(network.edges, design, strict=True) if bought]
    print(f"\n{title}")
    lead = f"  {len(links)} links".ljust(17)
    print(textwrap.fill(" ".join(links), 80, initial_indent=lead, subsequent_indent=" " * 17))
    print(f"  cost           {network.costs @ design:.4f} of {BUDGET}")
    print(f"  unreliability  {found.estimate:.2e} +/- {found.stderr / found.estimate:.1%}", end="")
    print(f"  (exactly {network.exact_unreliability(design):.4e})")


print(f"Keeping nodes {network.terminals} connected, on a budget of {BUDGET}.\n")
print("evaluations  median score of the latest designs", flush=True)

space = Binary(45, costs=network.costs, budget=BUDGET)
opt = CEOptimizer(space, noisy=True, max_evals=MAX_EVALS, seed=0)
evaluations = next_report = 0
while not opt.done:
    designs = opt.ask()
    scores = simulate(designs)
    opt.tell(scores)

    evaluations += len(scores)
    if evaluations >= next_report or opt.done:
        print(f"{evaluations:>11,}  {np.median(scores):.2e}", flush=True)
        next_report += MAX_EVALS // 10

published = np.isin(np.arange(1, 46), PUBLISHED_LINKS)
describe("Recommended design", opt.result.x)
describe("Published design", published)
ratio = network.exact_unreliability(opt.result.x) / network.exact_unreliability(published)
print(f"\nThe recommended design fails {ratio:.2f} times as often as the published one.")
