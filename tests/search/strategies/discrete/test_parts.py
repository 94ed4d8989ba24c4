import numpy as np

from ceopt.search.results import Results
from ceopt.search.strategies.discrete.averages import Averages
from ceopt.search.strategies.discrete.elites import Elites
from ceopt.search.strategies.discrete.model import AdditiveModel, Changes
from ceopt.search.strategies.discrete.move_weights import MoveWeights

CELLS = 3 * np.arange(8)


def results(rows, costs, constraints=None):
    limits = np.empty((len(rows), 0)) if constraints is None else constraints
    return Results(np.asarray(rows, float), np.asarray(costs, float), limits)


def train(model, effects, rng, rounds):
    """On pairs of points with eight three-way entries; ``effects`` is (24, outputs)."""
    for _ in range(rounds):
        before = rng.integers(3, size=(20, 8))
        after = np.where(rng.random((20, 8)) < 0.25, rng.integers(3, size=(20, 8)), before)
        old, new = (effects[CELLS + side].sum(axis=1) for side in (before, after))
        changes = Changes.between(before, after, CELLS)
        sides = results(before, old[:, 0], old[:, 1:]), results(after, new[:, 0], new[:, 1:])
        model.learn(changes, *sides, 1.0)
    return model.predict(changes) * model.units, new - old


def test_the_model_becomes_exact_on_additive_costs_and_constraints():
    rng, model = np.random.default_rng(0), AdditiveModel.start(24)
    effects = rng.normal(size=(24, 2))
    predicted, true = train(model, effects * [1, 1e9], rng, 150)
    np.testing.assert_allclose(predicted / [1, 1e9], true / [1, 1e9], atol=0.01)
    best = effects[:, 0].reshape(8, 3).argmin(axis=1)
    np.testing.assert_array_equal(model.favourite(CELLS, np.full(8, 3)), best)


def test_the_model_forgets_effects_of_a_far_larger_scale():
    rng, model = np.random.default_rng(0), AdditiveModel.start(24)
    train(model, 1e30 * rng.normal(size=(24, 1)), rng, 20)
    np.testing.assert_allclose(*train(model, rng.normal(size=(24, 1)), rng, 120), atol=0.02)


def test_weight_goes_to_the_move_that_succeeds_but_not_all_of_it():
    weights, points = MoveWeights.start(2), np.arange(100, dtype=np.int8)[:, None]
    weights.note_proposed(points, np.arange(100) % 2)
    weights.learn(points[::-1], points[::-1, 0] % 2 * 1.0, 100, 1.0)
    drawn = weights.draw(np.ones(2), 1000, 1000, np.random.default_rng(0))
    assert 0.85 < drawn.mean() < 0.95


def test_a_tie_takes_a_place_but_only_a_gain_restarts_the_clock():
    elites = Elites(results([[0], [1], [2]], [5, 5, 5]), np.full(3, 9.0))
    everyone = Results.join([elites.members, results([[3], [4], [5], [6]], [5, 3, 4, 6])])
    elites.challenge(everyone, np.array([0, 1, 1, 2]), np.ones(3, bool))
    assert elites.members.rows.ravel().tolist() == [3, 4, 2]
    assert elites.idle.tolist() == [9, 0, 9]


def test_the_archive_keeps_the_better_of_near_points_and_drops_its_worst_when_full():
    rows = np.array([[1, 1, 1, 0], [1, 1, 1, 1], [0, 0, 0, 1]])
    for radius, capacity, kept in (1, 9, [9, 2]), (0, 2, [3, 2]), (0, 9, [3, 9, 2]):
        elites = Elites(results(rows, [2, 3, 9]), np.zeros(1))
        elites.archive(0, rows, radius, capacity)
        assert elites.members.costs.tolist() == kept


def test_averages_match_plain_means_and_leave_out_failures():
    rng, averages = np.random.default_rng(0), Averages.empty(1)
    keys, costs = rng.integers(-2, 2, 60), rng.normal(size=60)
    costs[::7] = np.nan
    for batch in np.split(np.arange(60), 4):
        told = results(keys[batch, None], costs[batch], 2 * costs[batch, None])
        averages = averages.including(keys[batch], told)
    expected = np.array([np.nanmean(costs[keys == key]) for key in range(-2, 2)])
    np.testing.assert_allclose(averages.means.costs, expected)
    np.testing.assert_allclose(averages.means.constraints[:, 0], 2 * expected)
    assert averages.find(np.array([1, 7, -2, -9])).tolist() == [3, -1, 0, -1]
