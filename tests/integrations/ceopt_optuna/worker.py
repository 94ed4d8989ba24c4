"""A worker process. Given a third argument, it ends by hanging in a trial, to be killed."""

import sys
import time

import optuna
from optuna.storages.journal import JournalFileBackend, JournalStorage

from ceopt import CESampler


def storage_at(path):
    path = str(path)
    return f"sqlite:///{path}" if path.endswith(".db") else JournalStorage(JournalFileBackend(path))


def objective(trial):
    return abs(trial.suggest_float("x", -50, 50) - 2) + abs(trial.suggest_float("y", -50, 50))


def work(path, n_trials, hangs=False):
    study = optuna.load_study(
        study_name="shared", storage=storage_at(path), sampler=CESampler(seed=0)
    )
    print("ready", flush=True)
    sys.stdin.readline()
    study.optimize(objective, n_trials=int(n_trials))
    if hangs:
        objective(study.ask())
        print("hanging", flush=True)
        time.sleep(600)


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    work(*sys.argv[1:])
