import numpy as np
import pytest

from ceopt import CEOptimizer
from ceopt.distributions import AlignmentPaths
from ceopt.problems import SequenceAlignment, read


def least_cost(first, second, mismatch=1, gap=1):
    """Dynamic programming."""
    row = [gap * j for j in range(len(second) + 1)]
    for a in first:
        above, row = row, [row[0] + gap]
        for j, b in enumerate(second):
            row.append(min(above[j] + mismatch * (a != b), above[j + 1] + gap, row[j] + gap))
    return row[-1]


def all_paths(m, n):
    def moves(m, n):
        if m == n == 0:
            yield []
        for move, (i, j) in enumerate([(1, 0), (0, 1), (1, 1)], 1):
            if i <= m and j <= n:
                yield from ([move, *rest] for rest in moves(m - i, n - j))

    return np.array([path + [0] * (m + n - len(path)) for path in moves(m, n)])


@pytest.mark.parametrize(("mismatch", "gap"), [(1, 1), (3, 1), (0.5, 2)])
def test_the_best_path_that_the_space_can_draw_has_the_least_cost(mismatch, gap):
    paths, rng = all_paths(5, 4), np.random.default_rng(0)
    for _ in range(30):
        first, second = ("".join(rng.choice(list("ACG"), size)) for size in (5, 4))
        problem = SequenceAlignment(first, second, mismatch=mismatch, gap=gap)
        costs, drawable = problem(paths), problem.space.log_density(paths) > -np.inf
        assert costs.min() == costs[drawable].min() == least_cost(first, second, mismatch, gap)


def test_the_score_is_that_of_the_decoded_alignment():
    problem = SequenceAlignment("gatc", "GTA", mismatch=1.5, gap=1)
    for path in all_paths(4, 3):
        top, bottom = problem.decode(path)
        assert (top.replace("-", ""), bottom.replace("-", "")) == ("GATC", "GTA")
        columns = zip(top, bottom, strict=True)
        assert problem(path) == sum(1 if "-" in (a, b) else 1.5 * (a != b) for a, b in columns)


@pytest.mark.parametrize(
    ("name", "distance"), [("vault_pair", 53), ("vault_iupac_pair", 18), ("5S_rRNA_pair", 49)]
)
def test_default_settings_find_the_edit_distance(data_dir, name, distance):
    problem = read(data_dir / "align" / f"{name}.fasta")
    assert least_cost(problem.first, problem.second) == distance
    found = []
    for seed in range(3):
        opt = CEOptimizer(problem.space, target=distance, seed=seed)
        while not opt.done:
            opt.tell(problem(opt.ask()))
        found.append(opt.result.fun)
    assert min(found) == distance
    assert max(found) <= distance + 1


def test_the_family_gives_all_paths_a_total_chance_of_one():
    family = AlignmentPaths(np.random.default_rng(0).dirichlet(np.ones(3), (3, 4)))
    assert np.exp(family.log_density(all_paths(3, 4))).sum() == pytest.approx(1)
    assert not family.contains(np.array([[3, 3, 3, 0, 2, 0, 0], [3, 3, 3, 0, 0, 0, 0]])).any()


@pytest.mark.parametrize("inertia", [0, 2])
def test_the_fit_counts_moves_and_leaves_unvisited_cells_alone(inertia):
    family = AlignmentPaths(np.full((2, 2, 3), 1 / 3), inertia=inertia)
    fitted = family.fit(np.array([[3, 3, 0, 0], [1, 3, 2, 0]]), np.array([3, 1]), None)
    counts = np.array([[[0.25, 0, 0.75], [1, 1, 1]], [[0, 0, 0.25], [0, 0, 0.75]]]) + inertia / 3
    np.testing.assert_allclose(fitted.probabilities, counts / counts.sum(axis=2, keepdims=True))
    assert fitted.mode.tolist() == [3, 3, 0, 0]


@pytest.mark.parametrize(
    ("first", "message"),
    [("", "1 to 2,000 letters"), ("A" * 2001, "got 2,001"), ("AC-T", "got '-' at index 2")],
    ids=["empty", "long", "gap"],
)
def test_bad_sequences_are_refused(first, message):
    with pytest.raises(ValueError, match=message):
        SequenceAlignment(first, "ACT")
