"""Scores over bits and permutations, against their definitions written as plain loops."""

import itertools

import numpy as np
import pytest

from ceopt.problems import Knapsack, MaxCut, MaxSat, QuadraticAssignment, TravelingSalesman

BITS = np.array(list(itertools.product([0, 1], repeat=6)))
ORDERS = np.array(list(itertools.permutations(range(5))))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_knapsack_scores_profit_and_ranks_overflow_last(rng):
    profits, weights, capacities = rng.random(6), rng.random((2, 6)), [1.5, 2.0]
    problem = Knapsack(profits, weights, capacities)
    excess = np.array([weights @ x - capacities for x in BITS])
    fits = (excess <= 0).all(axis=1)
    np.testing.assert_allclose(problem.constraints(BITS), excess)
    np.testing.assert_allclose(problem(BITS[fits]), BITS[fits] @ profits)
    assert problem(BITS[~fits]).max() < 0
    assert problem(BITS).argmin() == len(BITS) - 1


def test_knapsack_is_not_misled_by_rounding():
    assert Knapsack([1, 2], [0.1, 0.2], 0.3)([1, 1]) == 3


def test_sat_counts_repeated_tautological_and_empty_clauses():
    clauses = [[1, -3], [1, -3], [2, -2], [], [4, 4], [-5, -6, 1]]
    expected = [sum(any(x[abs(k) - 1] == (k > 0) for k in c) for c in clauses) for x in BITS]
    np.testing.assert_array_equal(MaxSat(clauses)(BITS), expected)


def test_cut_with_negative_weights_loops_and_repeats(rng):
    edges, weights = rng.integers(6, size=(30, 2)), rng.normal(size=30)
    expected = [weights[x[edges[:, 0]] != x[edges[:, 1]]].sum() for x in BITS]
    np.testing.assert_allclose(MaxCut(edges, weights)(BITS), expected, atol=1e-12)


def test_asymmetric_tour_ignores_the_diagonal(rng):
    table = rng.random((5, 5)) + np.diag([np.inf] * 5)
    expected = [sum(table[p[k - 1], p[k]] for k in range(5)) for p in ORDERS]
    np.testing.assert_allclose(TravelingSalesman(table)(ORDERS), expected)


def test_tour_from_points():
    corners = [[0, 0], [3, 0], [3, 4], [0, 4]]
    problem = TravelingSalesman.from_points(corners)
    assert problem([[0, 1, 2, 3], [0, 2, 1, 3]]).tolist() == [14, 18]
    assert problem.coordinates.tolist() == corners


def test_assignment_over_a_population_larger_than_a_chunk(rng):
    flows, distances = rng.random((2, 60, 60))
    orders = rng.random((700, 60)).argsort(axis=1)
    expected = [(flows * distances[np.ix_(p, p)]).sum() for p in orders]
    np.testing.assert_allclose(QuadraticAssignment(flows, distances)(orders), expected)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Knapsack([1, 2], [[1], [2]], [3, 3]), r"weights must have shape \(n_con.*, 2\)"),
        (lambda: Knapsack([1, 2], [1, -2], 3), "weights must be non-negative, got -2"),
        (lambda: Knapsack([1, np.nan], [1, 2], 3), "profits must be finite"),
        (lambda: MaxSat([1, 2]), "clauses must be lists of integers"),
        (lambda: MaxSat([[1, 0]]), "non-zero integers"),
        (lambda: MaxSat([[1, -4]], n_variables=3), "up to 3, got -4"),
        (lambda: MaxCut([[0, 3]], n_nodes=3), "below 3"),
        (lambda: MaxCut([[0, 1]], [1, 2]), r"weights must have shape \(1,\)"),
        (lambda: TravelingSalesman(np.ones((3, 2))), "square matrix"),
        (lambda: QuadraticAssignment(np.eye(2), np.eye(3)), r"distances must have shape \(2, 2\)"),
    ],
)
def test_bad_instances_are_refused(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()
