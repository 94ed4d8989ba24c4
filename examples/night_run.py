"""Tune a noisy simulator that sometimes crashes, on several workers, with a checkpoint.

Stop it with Ctrl-C or kill it, then start it again: it carries on from ``stock.ceopt``.
"""

import warnings

from ceopt import Integer, minimize


class StockRoomFullError(Exception):
    pass


def daily_cost(policy, rng):
    """A shop reorders up to a level whenever its stock falls below a threshold."""
    stock, cost = policy["level"], 0.0
    for demand in rng.poisson(20, size=200):
        if stock < policy["threshold"]:
            stock, cost = max(stock, policy["level"]), cost + 100
        if stock > 250:
            raise StockRoomFullError(f"{stock} items do not fit")
        cost += 8 * max(demand - stock, 0) + 0.5 * max(stock - demand, 0)
        stock = max(stock - demand, 0)
    return cost / 200


warnings.filterwarnings("ignore", "an evaluation failed")  # that crash is expected here

result = minimize(
    daily_cost,
    {"threshold": Integer(0, 100), "level": Integer(20, 300)},
    noisy=True,
    stream="common",  # policies that are compared face the same demand
    catch=StockRoomFullError,
    n_jobs=2,
    checkpoint="stock.ceopt",
    max_evals=400,
    seed=0,
)
print(f"Reorder below {result.x['threshold']}, up to {result.x['level']}.")
print(f"A day costs {result.fun:.2f} +/- {result.stderr:.2f}.")
print(f"{result.nfail} of {result.nfev} simulations crashed; {result.message}.")
