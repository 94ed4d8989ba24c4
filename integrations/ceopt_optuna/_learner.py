"""All that the sampler knows of one study. It is a cache: the trials alone can rebuild it."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from optuna.trial import FrozenTrial, TrialState

from ceopt_optuna._history import History
from ceopt_optuna._parameter import Parameter
from ceopt_optuna._search import Codes, Options, Search


class Learner:
    """Keeps one search for each group of parameters, in step with the study's history."""

    def __init__(self, name: str, options: Options, seed: int) -> None:
        self.history = History()
        self._identity = name, options.direction, os.getpid()
        self._options, self._seed = options, seed
        self._searches: list[Search] = []
        self._stream = 0  # a worker that has company takes a random stream of its own
        self._is_used_up = False
        self._sampled: set[int] = set()
        self._start_trial: int | None = None  # the number of the trial that gets the start

    def follows(self, name: str, direction: str, trials: Sequence[FrozenTrial]) -> bool:
        # A forked process must not go on with its parent's random stream.
        is_same = self._identity == (name, direction, os.getpid())
        return is_same and self.history.is_start_of(trials)

    def update(self, trials: Sequence[FrozenTrial], number: int | None) -> None:
        """Catch up with the study, before sampling the trial with this number, if any."""
        known = len(self.history.finished)
        changed = self.history.read(trials)
        for trial in self.history.finished[known:]:
            if self._start_trial is None and _agrees(trial.params, self._options.start):
                self._start_trial = trial.number
        if number is not None:
            earlier = {trial.number for trial in self.history.running if trial.number < number}
            if not self._stream and earlier - self._sampled:
                self._stream, changed = number, True
            if self._start_trial is None and not earlier:
                self._start_trial = number
            self._sampled = (self._sampled & earlier) | {number}
        if changed:
            self._rebuild()
        for search in self._searches:
            search.learn()

    def start_for(self, number: int) -> Mapping[str, Any]:
        """The values that this trial is to take from the starting point."""
        return self._options.start if number == self._start_trial else {}

    def propose(self, number: int) -> Codes:
        """Codes for every known parameter. They stay the same while the trial runs."""
        codes: Codes = {}
        for search in self._searches:
            if (proposal := search.propose(number)) is None:
                self._is_used_up = True
                self._rebuild()
                return self.propose(number)
            codes |= proposal
        return codes

    def recommend(self) -> dict[str, Any]:
        """The searches' best guess, for the parameters of the branch that it lies in."""
        codes = {k: code for s in self._searches for k, code in s.recommendation().items()}
        known = self.history.parameters

        def mismatches(trial: FrozenTrial) -> int:
            return sum(
                known[name].encode(value, trial.distributions[name]) != codes[name]
                for name, value in trial.params.items()
                if name in shared and _is_discrete(known[name])
            )

        complete = [t for t in self.history.finished if t.state == TrialState.COMPLETE]
        shared = set(codes).intersection(*(trial.params for trial in complete))
        model = min(reversed(complete), key=mismatches)
        return model.params | {
            name: known[name].decode(codes[name], asked)
            for name, asked in model.distributions.items()
            if name in codes
        }

    def _rebuild(self) -> None:
        groups = self.history.groups
        # One group's values are worth trying again while another's change.
        repeats = self._is_used_up or len(groups) > 1
        self._searches = [
            Search(group, self.history, self._options, repeats, [self._seed, self._stream, index])
            for index, group in enumerate(groups)
        ]


def _agrees(params: Mapping[str, Any], start: Mapping[str, Any]) -> bool:
    shared = params.keys() & start.keys()
    return bool(shared) and all(params[name] == start[name] for name in shared)


def _is_discrete(parameter: Parameter) -> bool:
    return "real" not in parameter.codes[0]
