"""All that the sampler knows of one study. It is a cache: the trials alone can rebuild it."""

import os
import zlib
from collections.abc import Mapping, Sequence
from statistics import mode
from typing import Any

from optuna.trial import FrozenTrial, TrialState

from ceopt_optuna._history import History
from ceopt_optuna._search import Codes, Options, Search


class Learner:
    """Keeps one search for each group of parameters, in step with the study's history."""

    def __init__(self, name: str, options: Options, seed: int) -> None:
        self.history = History()
        self._identity = name, options.direction, os.getpid()
        self._options, self._seed = options, seed
        self._searches: list[Search] = []
        self._terms: tuple[int, ...] = ()  # what the searches were made for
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
            self._regroup()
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
                self._regroup()
                return self.propose(number)
            codes |= proposal
        return codes

    def recommend(self) -> dict[str, Any]:
        """The searches' best guess, for the branch that recent trials have mostly taken."""
        codes = {k: code for s in self._searches for k, code in s.recommendation().items()}
        complete = [t for t in self.history.finished if t.state == TrialState.COMPLETE]
        recent = complete[3 * len(complete) // 4 :]
        names = mode(frozenset(trial.params) for trial in recent)
        branch = [trial for trial in complete if trial.params.keys() == names]
        values = dict(branch[-1].params)
        for name in names & codes.keys():
            parameter, code = self.history.parameters[name], codes[name]
            if "real" not in parameter.codes[0]:
                # It may be what selects the branch, so it keeps to values that led here.
                seen = [parameter.encode(t.params[name], t.distributions[name]) for t in branch]
                code = min((x or 0 for x in reversed(seen)), key=lambda x: abs(x - codes[name]))
            values[name] = parameter.decode(code, branch[-1].distributions[name])
        return values

    def _regroup(self) -> None:
        """Make a search for each group, and keep those that would come out the same."""
        history, groups = self.history, self.history.groups
        # One group's values are worth trying again while another's change.
        repeats = self._is_used_up or len(groups) > 1
        terms = repeats, self._stream, len(history.constraint_names), history.has_pruned
        kept = {s.parameters[0].name: s for s in self._searches if terms == self._terms}
        self._searches, self._terms = [], terms
        for group in groups:
            search = kept.get(group[0].name)
            if search is None or search.parameters != group:
                seed = [self._seed, self._stream, seed_of(group[0].name)]
                search = Search(group, history, self._options, repeats, seed)
            self._searches.append(search)


def seed_of(name: str) -> int:
    """The same in every process, unlike `hash`."""
    return zlib.crc32(name.encode(errors="replace"))


def _agrees(params: Mapping[str, Any], start: Mapping[str, Any]) -> bool:
    shared = params.keys() & start.keys()
    return bool(shared) and all(params[name] == start[name] for name in shared)
