import itertools
import pickle

import networkx as nx
import numpy as np
import pytest

from ceopt import CEOptimizer, minimize
from ceopt.problems import Network


def test_planning_finds_the_best_design_of_a_small_network():
    network = Network(nx.complete_graph(4), 0.9, [0, 1], costs=[1, 1, 2, 1, 2, 1])
    problem = network.planning(3, seed=0)
    opt = CEOptimizer(problem.space, noisy=problem.noisy, max_evals=1000, seed=0)
    while not opt.done:
        opt.tell(problem(opt.ask()))

    designs = np.array(list(itertools.product([0, 1], repeat=6)))
    best = network.exact_unreliability(designs[designs @ network.costs <= 3]).min()
    assert network.exact_unreliability(opt.result.x) == best
    assert problem.decode(opt.result.x) == [(0, 1), (0, 2), (1, 2)]


def test_scores_are_fresh_each_time_and_repeat_with_the_seed():
    first, second = (Network.k10().planning(250, seed=0) for _ in range(2))
    design = np.arange(45) % 2 == 0
    assert first(design) == second(design) != first(design)


def test_copies_do_not_repeat_their_noise():
    problem = Network.k10().planning(1000, seed=0)
    assert len({pickle.loads(pickle.dumps(problem))(np.ones(45)) for _ in range(3)}) == 3


def test_the_noise_can_come_from_the_run():
    problem = Network.k10().planning(250, n_samples=10)
    first, same, other = problem(np.ones((3, 45)), [1, 1, 2])
    assert first == same != other
    options = {"stream": "common", "max_evals": 100, "seed": 0}
    result = minimize(problem, problem.space, **options)
    assert result == minimize(problem, problem.space, vectorized=True, **options)


def test_planning_needs_costs():
    with pytest.raises(ValueError, match="needs a network with costs"):
        Network([(1, 2)], 0.9, None).planning(10)
