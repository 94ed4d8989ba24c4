"""The public benchmark files, against the values published with them."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from ceopt.problems import Knapsack, MaxCut, MaxSat, read

IDENTITY_TOURS = {
    "att48.tsp": 49840,
    "bays29.tsp": 5752,
    "berlin52.tsp": 22205,
    "brazil58.tsp": 129267,
    "dsj1000.tsp": 557634042,
    "gr17.tsp": 4722,
    "kroA100.tsp": 191387,
    "si175.tsp": 26361,
    "ulysses22.tsp": 12198,
    "br17.atsp": 167,
    "ftv33.atsp": 2239,
}


def exact_selection(problem):
    fits = LinearConstraint(problem.weights, ub=problem.capacities)
    solved = milp(-problem.profits, constraints=fits, integrality=1, bounds=Bounds(0, 1))
    return solved.x.round()


@pytest.mark.parametrize(("name", "length"), IDENTITY_TOURS.items())
def test_identity_tours(data_dir, name, length):
    problem = read(data_dir / "tsp" / name)
    assert problem(np.arange(len(problem.distances))) == length


@pytest.mark.parametrize(
    ("name", "length"), [("att48", 10628), ("berlin52", 7542), ("ulysses22", 7013)]
)
def test_optimal_tours(data_dir, name, length):
    words = (data_dir / "tsp" / f"{name}.opt.tour").read_text().split()
    tour = np.array(words[words.index("TOUR_SECTION") + 1 : words.index("-1")], dtype=int)
    assert read(data_dir / "tsp" / f"{name}.tsp")(tour - 1) == length


@pytest.mark.parametrize("name", ["bur26a", "nug12", "nug20", "tai20a"])
def test_known_assignments(data_dir, name):
    _, cost, *places = map(int, (data_dir / "qap" / f"{name}.sln").read_text().split())
    assert read(data_dir / "qap" / f"{name}.dat")(np.array(places) - 1) == cost


@pytest.mark.parametrize(
    ("name", "instance", "optimum"),
    [
        ("sento1.dat", None, 7772),
        ("pb4.dat", None, 95168),
        ("weing1.dat", None, 141278),
        ("weish10.dat", None, 6339),
        ("mknap1.txt", 1, 8706.1),
        ("mknap2.txt", "weing2", 130883),
    ],
)
def test_knapsack_optima(data_dir, name, instance, optimum):
    problem = read(data_dir / "knapsack" / name, instance=instance)
    assert problem.best_known == optimum
    assert problem(exact_selection(problem)) == pytest.approx(optimum)


@pytest.mark.parametrize(("name", "instance"), [("relaid/sento1.dat", None), ("mknap2.txt", 0)])
def test_each_layout_of_sento1_is_the_same_problem(data_dir, name, instance):
    expected = read(data_dir / "knapsack" / "sento1.dat")
    problem = read(data_dir / "knapsack" / name, instance=instance)
    for field in "profits", "weights", "capacities", "best_known":
        np.testing.assert_array_equal(getattr(problem, field), getattr(expected, field))


@pytest.mark.parametrize(("name", "count"), [("mknap1", 7), ("mknap2", 48), ("mknapcb1", 30)])
def test_collections(data_dir, name, count):
    path = data_dir / "knapsack" / f"{name}.txt"
    assert isinstance(read(path, instance=count - 1), Knapsack)
    with pytest.raises(ValueError, match=f"holds {count} instances"):
        read(path)


@pytest.mark.parametrize(
    "name", ["uf20-01", "uf50-01", "uf75-01", "uf75-02", "uf75-03", "uf100-01"]
)
def test_satlib(data_dir, name):
    path = data_dir / "sat" / f"{name}.cnf"
    lines = [line.split() for line in path.read_text().splitlines()]
    clauses = [list(map(int, words[:3])) for words in lines if words[3:] == ["0"]]
    problem = read(path)
    bits = np.random.default_rng(0).integers(2, size=problem.space.size)
    assert isinstance(problem, MaxSat)
    assert problem.n_clauses == len(clauses)
    assert problem(bits) == sum(any(bits[abs(k) - 1] == (k > 0) for k in c) for c in clauses)


@pytest.mark.parametrize("name", ["G11", "G14", "g05_60.0", "g05_100.0"])
def test_cuts(data_dir, name):
    problem = read(data_dir / "maxcut" / name)
    edges = np.loadtxt(data_dir / "maxcut" / name, skiprows=1, dtype=int)
    bits = np.random.default_rng(0).integers(2, size=problem.space.size)
    assert isinstance(problem, MaxCut)
    assert problem(bits) == sum(w for i, j, w in edges if bits[i - 1] != bits[j - 1])


@pytest.mark.parametrize(
    ("name", "links"),
    [
        ("dodecahedron.edges", 30),
        ("grid6x6.edges", 60),
        ("polska.txt", 18),
        ("zoo-Abilene.gml", 14),
    ],
)
def test_networks(data_dir, name, links):
    path = data_dir / "network" / name
    assert len(read(path, reliability=0.9).edges) == links
    with pytest.raises(ValueError, match=r"reliability.*read as network"):
        read(path)
