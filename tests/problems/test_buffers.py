import pickle

import numpy as np
import pytest

from ceopt import maximize
from ceopt.problems import BufferAllocation

LINE = {"failure_rates": [0.1, 0.3, 0.05], "repair_rates": [0.5, 1.0, 0.4]}
RATES = [1.0, 1.4, 1.1]


def exact_throughput(rates, slots, failure_rates, repair_rates):
    """From the stationary law of the line's Markov chain."""
    last = len(rates) - 1

    def settled(machines, buffers):
        """Pass finished parts on until none can move."""
        for _ in range(2 * len(rates)):
            for k in reversed(range(last)):
                if machines[k] == "blocked" and machines[k + 1] == "idle" and not buffers[k]:
                    machines[k : k + 2] = "idle", "busy"
                elif machines[k] == "blocked" and buffers[k] < slots[k]:
                    machines[k], buffers[k] = "idle", buffers[k] + 1
                elif machines[k + 1] == "idle" and buffers[k]:
                    machines[k + 1], buffers[k] = "busy", buffers[k] - 1
        return ("busy" if machines[0] == "idle" else machines[0], *machines[1:]), tuple(buffers)

    states, flows = [(("busy", *["idle"] * last), (0,) * last)], []
    for source, (machines, buffers) in enumerate(states):
        for k, status in enumerate(machines):
            events = {
                "busy": {"idle" if k == last else "blocked": rates[k], "down": failure_rates[k]},
                "down": {"busy": repair_rates[k]},
            }
            for after, rate in events.get(status, {}).items():
                state = settled([*machines[:k], after, *machines[k + 1 :]], list(buffers))
                if state not in states:
                    states.append(state)
                flows.append((source, states.index(state), rate))
    balance = np.zeros((len(states), len(states)))
    for source, target, rate in flows:
        balance[target, source] += rate
        balance[source, source] -= rate
    balance[0] = 1
    law = np.linalg.solve(balance, np.eye(len(states))[0])
    return rates[-1] * law[[machines[-1] == "busy" for machines, _ in states]].sum()


def test_the_reference_matches_the_formula_for_two_equal_machines():
    assert exact_throughput([1, 1], [3], [0, 0], [1, 1]) == pytest.approx(5 / 6)


@pytest.mark.parametrize("slots", [[0, 0], [3, 0], [1, 2], [0, 3], [4, 4]])
def test_the_simulation_agrees_with_the_markov_chain(slots):
    scores = BufferAllocation(RATES, sum(slots), seed=0, **LINE)([slots] * 200)
    stderr = scores.std() / np.sqrt(len(scores))
    assert stderr < 0.002
    assert abs(scores.mean() - exact_throughput(RATES, slots, **LINE)) < 4 * stderr


def test_shares_round_to_exactly_the_slots():
    problem = BufferAllocation(np.ones(5), 7)
    for shares in np.random.default_rng(0).dirichlet(np.ones(4), 100):
        slots = problem.decode(shares)
        assert slots.sum() == 7
        assert np.abs(slots - 7 * shares).max() < 1
        assert problem.decode(slots).tolist() == slots.tolist()


def test_seeds_fix_the_noise():
    first, second = (BufferAllocation(RATES, 3, seed=0, **LINE) for _ in range(2))
    assert first([1, 2]) == second([1, 2]) != first([1, 2])
    a, b, c, d = first([[1, 2], [1, 2], [1, 2], [2, 1]], seeds=[5, 5, 6, 6])
    assert a == b == second([1, 2], seeds=5) != c != d
    with pytest.raises(ValueError, match=r"seeds must have shape \(1,\)"):
        first([[1, 2]], seeds=[1, 2])


def test_maximize_can_supply_the_random_numbers():
    problem = BufferAllocation(RATES, 3, n_parts=50)
    options = {"stream": "common", "max_evals": 100, "seed": 0}
    runs = [maximize(problem, problem.space, vectorized=v, **options) for v in (True, False)]
    assert runs[0].fun == runs[1].fun


def test_copies_sent_to_workers_have_their_own_noise():
    problem = BufferAllocation(RATES, 3, seed=0)
    assert len({pickle.loads(pickle.dumps(problem))([1, 2]) for _ in range(3)}) == 3


@pytest.mark.parametrize(
    "change", [{"rates": [1]}, {"rates": [1, 0]}, {"failure_rates": -1}, {"repair_rates": [1] * 4}]
)
def test_bad_lines_are_refused(change):
    with pytest.raises(ValueError, match=f"^{next(iter(change))} must"):
        BufferAllocation(**{"rates": RATES, "n_slots": 3} | change)
