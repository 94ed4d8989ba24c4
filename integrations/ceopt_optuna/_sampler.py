"""`CESampler`: Optuna's sampler protocol, answered by a `Learner`."""

import threading
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from ceopt import CEOptimizer, Real
from ceopt_optuna._history import best_values
from ceopt_optuna._learner import Learner, seed_of
from ceopt_optuna._parameter import Parameter, value_at
from ceopt_optuna._search import Options

_STUDIES_KEPT = 4  # going back to an older one costs a pass over its trials


class CESampler(BaseSampler):
    """The cross-entropy method as an Optuna sampler, for studies with one objective.

    It learns from the study's trials alone and writes nothing to the storage, so any new sampler
    goes on from where another stopped.

    Parameters
    ----------
    seed : int or numpy.random.Generator, optional
        Parallel workers may share one.
    x0 : dict, optional
        Values for some or all parameters. They are tried first, and the search starts there.
    source_trials : list of FrozenTrial, optional
        The trials of an earlier study with a similar objective and the same direction.
    noisy : bool
        Whether the same parameters give another value each time. See `recommend`.
    population_size : int, optional
        The number of finished trials that an update waits for.

    Examples
    --------
    >>> import optuna
    >>> from ceopt import CESampler
    >>> study = optuna.create_study(sampler=CESampler(seed=0))
    >>> study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, n_trials=100)
    >>> round(study.best_params["x"])
    2
    """

    def __init__(
        self,
        *,
        seed: int | np.random.Generator | None = None,
        x0: Mapping[str, Any] | None = None,
        source_trials: Iterable[FrozenTrial] | None = None,
        noisy: bool = False,
        population_size: int | None = None,
    ) -> None:
        rng = seed if isinstance(seed, np.random.Generator) else None
        # The optimizer checks the options that it shares, now rather than in the second trial.
        CEOptimizer(
            Real(0, 1), population_size=population_size, noisy=noisy, seed=None if rng else seed
        )
        if x0 is not None and not isinstance(x0, Mapping):
            raise TypeError(f"x0 must be a dict from parameter names to values, got {x0!r}")
        if x0 is not None and source_trials is not None:
            raise ValueError("x0 and source_trials each say where to start: give only one")
        self._seed = int(np.random.default_rng(seed).integers(2**32))
        self._x0 = dict(x0 or {})
        self._source = [] if source_trials is None else _check_source(source_trials)
        self._noisy, self._population_size = noisy, population_size
        self._forget()

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        with self._lock:
            learner = self._updated(study, trial.number)
            start = learner.start_for(trial.number)
            # The rest need the range that this trial gives them, so they wait until it asks.
            return {
                name: parameter.distribution
                for name, parameter in learner.history.parameters.items()
                if not parameter.moves and name not in start
            }

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        with self._lock:
            return self._sample(study, trial.number, search_space)

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        with self._lock:
            return self._sample(study, trial.number, {param_name: param_distribution})[param_name]

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        unused = [name for name in self._x0 if name not in trial.params]
        if unused and state == TrialState.COMPLETE:
            with self._lock:
                if self._updated(study, None).start_for(trial.number):
                    warnings.warn(
                        f"x0 names {unused}, but its trial asked only for {list(trial.params)}",
                        stacklevel=2,
                    )

    def recommend(self, study: Study) -> dict[str, Any]:
        """The parameters to use.

        With ``noisy=True`` these are where the search has settled, which need not be a point that
        was tried; ``study.best_params`` is then merely the luckiest draw. Otherwise the two agree.
        """
        _direction(study)
        luckiest = study.best_params  # raises if no trial is complete and feasible
        if not self._noisy:
            return luckiest
        with self._lock:
            return self._updated(study, None).recommend()

    def __getstate__(self) -> dict[str, Any]:
        """Only the options: copies that shared a search would propose the same points."""
        return {k: v for k, v in vars(self).items() if k not in ("_lock", "_learners", "_latest")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._forget()

    def _forget(self) -> None:
        self._lock = threading.Lock()
        self._learners: list[Learner] = []  # the latest used comes first
        self._latest: tuple[Study, int | None] | None = None

    def _updated(self, study: Study, number: int | None) -> Learner:
        direction = _direction(study)
        # Under Hyperband the study's own method shows the trials of just one bracket.
        trials = Study.get_trials(study, deepcopy=False)
        known = (x for x in self._learners if x.follows(study.study_name, direction, trials))
        learner = next(known, None)
        if learner is None:
            start = self._x0 or best_values(self._source, direction)
            options = Options(direction, self._population_size, self._noisy, start)
            learner = Learner(study.study_name, options, self._seed)
        # Off the list meanwhile, so that an interrupt leaves nothing half updated behind.
        self._learners, self._latest = [x for x in self._learners if x is not learner], None
        learner.update(trials, number)
        self._learners, self._latest = [learner, *self._learners][:_STUDIES_KEPT], (study, number)
        return learner

    def _sample(
        self, study: Study, number: int, space: Mapping[str, BaseDistribution]
    ) -> dict[str, Any]:
        is_current = self._latest == (study, number)  # reading a database twice would be slow
        learner = self._learners[0] if is_current else self._updated(study, number)
        codes, start = learner.propose(number), learner.start_for(number)
        values = {}
        for name, asked in space.items():
            own = Parameter(name, asked)
            if name in start and own.holds(start[name]):
                values[name] = own.decode(own.encode(start[name], asked) or 0, asked)
            elif name in start and self._x0:
                raise ValueError(f"x0[{name!r}] must lie in {asked}, got {start[name]!r}")
            elif name in codes:
                values[name] = learner.history.parameters[name].decode(codes[name], asked)
            else:  # no finished trial has had it, so nothing is known about it
                key = [self._seed, number, seed_of(name), 2]
                values[name] = value_at(np.random.default_rng(key).random(), asked)
        return values


def _direction(study: Study) -> Literal["minimize", "maximize"]:
    if len(study.directions) > 1:
        raise ValueError(
            f"CESampler needs a study with one objective, got {len(study.directions)}: combine "
            "them into one, turn all but one into constraints, or use NSGAIISampler or TPESampler"
        )
    return "maximize" if study.direction == StudyDirection.MAXIMIZE else "minimize"


def _check_source(source_trials: Iterable[FrozenTrial]) -> list[FrozenTrial]:
    trials = list(source_trials) if isinstance(source_trials, Iterable) else [source_trials]
    for trial in trials:
        if not isinstance(trial, FrozenTrial):
            raise TypeError(f"source_trials must be a list such as study.trials, got {trial!r}")
    complete = [trial for trial in trials if trial.state == TrialState.COMPLETE]
    if not complete or any(len(trial.values) > 1 for trial in complete):
        raise ValueError(
            "source_trials must hold a complete trial, and only trials with one objective, got "
            f"{len(complete)} complete of {len(trials)}"
        )
    return complete
