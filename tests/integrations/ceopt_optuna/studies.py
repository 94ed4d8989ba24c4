"""Objectives and short-hands that the sampler's tests share."""

import numpy as np
import optuna

from ceopt import CESampler


def bowl(trial, centre=2.0, size=3):
    return sum((trial.suggest_float(f"x{i}", -5, 5) - centre) ** 2 for i in range(size))


def mixed(trial):
    """Every kind of parameter; the least value is 0."""
    return (
        (trial.suggest_float("real", -5, 5) - 2) ** 2
        + (np.log10(trial.suggest_float("log", 1e-8, 1, log=True)) + 6) ** 2
        + abs(trial.suggest_float("grid", -1, 1, step=0.1) - 0.3)
        + abs(trial.suggest_int("even", 0, 20, step=2) - 14) / 2
        + abs(np.log(trial.suggest_int("width", 1, 1000, log=True) / 5))
        + (trial.suggest_categorical("choice", list("abcde")) != "d")
    )


def branches(trial):
    if trial.suggest_categorical("branch", ["poor", "good"]) == "poor":
        return 30 + trial.suggest_float("other", 0, 1) + bowl(trial, size=1)
    return (trial.suggest_float("own", -5, 5) + 3) ** 2 + bowl(trial, size=1)


def run(objective, n_trials, *, direction="minimize", pruner=None, seed=0, **options):
    sampler = CESampler(seed=seed, **options)
    study = optuna.create_study(sampler=sampler, direction=direction, pruner=pruner)
    study.optimize(objective, n_trials=n_trials)
    return study


def params_of(study):
    return [trial.params for trial in study.get_trials(deepcopy=False)]


def n_distinct(study):
    return len({tuple(sorted(params.items())) for params in params_of(study)})


def best_of_last(study, count):
    return min(trial.value for trial in study.get_trials(deepcopy=False)[-count:])
