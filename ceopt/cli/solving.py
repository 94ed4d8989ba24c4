"""The commands that answer a question about one file: solve and reliability."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ceopt._checks import require
from ceopt.cli.output import Exit, exit_for, plain, report
from ceopt.run import maximize, minimize
from ceopt.search.result import Result
from ceopt.spaces import Binary

if TYPE_CHECKING:
    from ceopt.problems import Network

SAMPLES = 100_000

_PLANNING_EVALS = 20_000
_SAMPLES_PER_DESIGN = 100


def solve(
    path: Path,
    instance: str | None,
    format: str | None,
    seed: int | None,
    max_evals: int | None,
    as_json: bool,
) -> Exit:
    """solve a knapsack, SAT, max-cut, TSP, QAP or alignment problem from its file"""
    from ceopt import problems

    problem = problems.read(path, instance=instance, format=format)
    optimize = minimize if problem.direction == "minimize" else maximize
    result = optimize(problem, problem.space, vectorized=True, max_evals=max_evals, seed=seed)
    fields = dict(vars(result))
    if result.x is not None and (solution := plain(problem.decode(result.x))) != plain(result.x):
        fields["solution"] = solution
    if problem.best_known is not None:
        fields["best_known"] = problem.best_known
    report(fields, as_json)
    return exit_for(result)


def reliability(
    path: Path,
    terminals: list[str] | None,
    chance: float | None,
    samples: int | None,
    exact: bool,
    budget: float | None,
    seed: int | None,
    max_evals: int | None,
    as_json: bool,
) -> Exit:
    """estimate a network's unreliability, or plan its links on a budget"""
    from ceopt.problems import Network

    require("--max-evals", budget is not None or not max_evals, "come with --budget", max_evals)
    require("--samples", not (exact and samples), "be left out with --exact", samples)
    if terminals is not None and len(terminals) == 1:
        terminals = [node.strip() for node in terminals[0].split(",")]
    network = Network.read(path, terminals=terminals, reliability=chance)
    rng = np.random.default_rng(seed)
    if budget is None:
        report(_measure(network, None, samples, exact, rng), as_json)
        return Exit.OK

    if network.costs is None:
        raise ValueError(f"--budget needs a cost for each link, and {path} has none")
    plan = _plan(
        network, Binary(len(network.edges), costs=network.costs, budget=budget), max_evals, rng
    )
    if plan.x is None:
        return exit_for(plan)
    fields = _measure(network, plan.x, samples, exact, rng)
    links = [network.edges[link] for link in np.flatnonzero(plan.x)]
    is_cut = fields["unreliability"] == 1
    message = "no design was found that connects the terminals" if is_cut else plan.message
    report(fields | {"cost": plan.x @ network.costs, "links": links, "message": message}, as_json)
    return Exit.NOTHING if is_cut else exit_for(plan)


def _plan(
    network: "Network", space: Binary, max_evals: int | None, rng: np.random.Generator
) -> Result:
    def score(designs: Any) -> Any:
        return network.unreliability(designs, n_samples=_SAMPLES_PER_DESIGN, seed=rng).estimate

    budget = max_evals or _PLANNING_EVALS
    return minimize(score, space, vectorized=True, noisy=True, max_evals=budget, seed=rng)


def _measure(
    network: "Network", design: Any, samples: int | None, exact: bool, rng: np.random.Generator
) -> dict[str, Any]:
    if exact:
        value = network.exact_unreliability(design)
        return {"unreliability": value, "stderr": 0.0, "interval": (value, value), "samples": 0}
    found = network.unreliability(design, n_samples=samples or SAMPLES, seed=rng)
    return {
        "unreliability": found.estimate,
        "stderr": found.stderr,
        "interval": found.interval,
        "samples": found.nfev,
    }
