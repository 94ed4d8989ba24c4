"""Tune a support vector classifier of handwritten digits with Optuna and CESampler."""

import optuna
from sklearn.datasets import load_digits
from sklearn.model_selection import cross_val_score, train_test_split
from sklearn.svm import SVC

from ceopt import CESampler

images, digits = load_digits(return_X_y=True)
# A small training set keeps the example quick.
train, test, train_digits, test_digits = train_test_split(
    images, digits, train_size=240, stratify=digits, random_state=0
)


def classifier(trial):
    kernel = trial.suggest_categorical("kernel", ["rbf", "poly"])
    return SVC(
        kernel=kernel,
        C=trial.suggest_float("C", 1e-2, 1e3, log=True),
        gamma=trial.suggest_float("gamma", 1e-6, 1e-1, log=True),
        degree=trial.suggest_int("degree", 2, 5) if kernel == "poly" else 3,
    )


def accuracy(trial):
    return cross_val_score(classifier(trial), train, train_digits, cv=3).mean()


optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(direction="maximize", sampler=CESampler(seed=0))
study.optimize(accuracy, n_trials=40)

model = classifier(study.best_trial).fit(train, train_digits)
print(f"best parameters: {study.best_params}")
print(f"accuracy in cross-validation: {study.best_value:.3f}")
print(f"accuracy on unseen images: {model.score(test, test_digits):.3f}")
