"""What a study's trials say: which have finished, what they searched, and how they rank."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from optuna.distributions import CategoricalDistribution
from optuna.trial import FrozenTrial, TrialState

from ceopt_optuna._parameter import Parameter

_MOST_EDITS = 4  # a range that changes more often is taken to depend on other parameters


class History:
    """Follows a growing list of trials, at a cost that depends only on the unfinished ones."""

    def __init__(self) -> None:
        self.finished: list[FrozenTrial] = []
        self.running: list[FrozenTrial] = []
        self.parameters: dict[str, Parameter] = {}
        self.constraint_names: list[str] = []
        self.has_pruned = False
        self._together: list[set[str]] = []
        self._edits: Counter[str] = Counter()
        self._unfinished: list[int] = []
        self._count = 0

    def is_start_of(self, trials: Sequence[FrozenTrial]) -> bool:
        """Whether these are the trials of the same study. Names and ids do not tell."""
        if len(trials) < self._count - len(self._unfinished) or not self.finished:
            return not self.finished
        known = self.finished[-1]
        found = _find(trials, known.number)
        return found is known or (
            found is not None and found.datetime_complete == known.datetime_complete
        )

    def read(self, trials: Sequence[FrozenTrial]) -> bool:
        """Take in newly finished trials, and return whether they change what is searched."""
        count = max(self._count, trials[-1].number + 1 if trials else 0)
        numbers = [*self._unfinished, *range(self._count, count)]
        self._count, self._unfinished, self.running = count, [], []
        changed = False
        for number in numbers:
            trial = _find(trials, number)
            if trial is not None and trial.state.is_finished():
                self.finished.append(trial)
                changed |= self._note_ranges(trial) | self._note_outcome(trial)
                continue
            self._unfinished.append(number)
            if trial is not None and trial.state == TrialState.RUNNING:
                self.running.append(trial)
        return changed

    @property
    def groups(self) -> list[list[Parameter]]:
        """The parameters, split into sets that a complete trial has either all or none of."""
        never_completed = set(self.parameters).difference(*self._together)
        groups = sorted(sorted(names) for names in [*self._together, never_completed] if names)
        return [[self.parameters[name] for name in names] for names in groups]

    def outcome(self, trial: FrozenTrial) -> tuple[float, list[float]]:
        """A trial's score, which is NaN if it has none, and its constraint values.

        Being pruned counts as a violation that is the larger the earlier it came. So pruned
        trials rank after complete ones: first by how far they got, then by their last value.
        """
        given = trial.constraints if self.constraint_names else {}
        values = [given.get(name, 0.0) for name in self.constraint_names]
        if self.has_pruned:
            is_pruned = trial.state == TrialState.PRUNED
            values.append(is_pruned / (2 + (trial.last_step or 0)))
        return math.nan if trial.value is None else trial.value, values

    def _note_ranges(self, trial: FrozenTrial) -> bool:
        changed = False
        for name, distribution in trial.distributions.items():
            known = self.parameters.get(name)
            if known is not None and (known.moves or known.distribution == distribution):
                continue
            if not distribution.single():
                self._edits[name] += known is not None
                is_numeric = not isinstance(distribution, CategoricalDistribution)
                moves = is_numeric and self._edits[name] > _MOST_EDITS
                since = 0 if moves or known is None else len(self.finished) - 1
                self.parameters[name] = Parameter(name, distribution, moves, since)
                changed = True
        return changed

    def _note_outcome(self, trial: FrozenTrial) -> bool:
        before = len(self._together), len(self.constraint_names), self.has_pruned
        self.constraint_names += sorted(trial.constraints.keys() - self.constraint_names)
        self.has_pruned |= trial.state == TrialState.PRUNED
        if trial.state == TrialState.COMPLETE:  # any other may have stopped between two suggests
            used = trial.params.keys() & self.parameters.keys()
            parts = [part for names in self._together for part in (names & used, names - used)]
            self._together = [part for part in [*parts, used.difference(*parts)] if part]
        return before != (len(self._together), len(self.constraint_names), self.has_pruned)


def batches(trials: Sequence[FrozenTrial]) -> Iterator[list[FrozenTrial]]:
    """Split finished trials into runs that all began before any of them ended.

    The trials of such a batch were drawn with the same knowledge, so they are told together.
    """
    batch: list[FrozenTrial] = []
    first_end = None
    for trial in trials:
        start, end = trial.datetime_start, trial.datetime_complete
        if batch and not (start and first_end and start < first_end):
            yield batch
            batch, first_end = [], None
        batch.append(trial)
        first_end = min(first_end, end) if first_end and end else end
    if batch:
        yield batch


def best_values(trials: Sequence[FrozenTrial], direction: str) -> dict[str, Any]:
    """Each parameter's value in the best complete trial that has it."""

    def rank(trial: FrozenTrial) -> tuple[float, float]:
        violation = sum(max(value, 0) for value in trial.constraints.values())
        return violation, trial.values[0] * (1 if direction == "minimize" else -1)

    complete = [trial for trial in trials if trial.state == TrialState.COMPLETE]
    worst_first = sorted(complete, key=rank)[::-1]
    return {name: value for trial in worst_first for name, value in trial.params.items()}


def _find(trials: Sequence[FrozenTrial], number: int) -> FrozenTrial | None:
    index = number
    if index >= len(trials) or trials[index].number != number:  # another worker is mid-write
        index = bisect_left(trials, number, key=lambda trial: trial.number)
    return trials[index] if index < len(trials) and trials[index].number == number else None
