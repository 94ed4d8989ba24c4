"""One `CEOptimizer` over one group of parameters, fed with trials."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from optuna.trial import FrozenTrial

from ceopt import Categorical, CEOptimizer, Integer, Real
from ceopt_optuna._history import History, batches, best_values
from ceopt_optuna._parameter import Parameter, value_at

Codes: TypeAlias = dict[str, float]

# A study's length is not known. With a budget that is never reached, the optimizer restarts
# when it has converged, and spends no trials on measuring a noisy recommendation.
_ENDLESS = 10**15


@dataclass(frozen=True)
class Options:
    direction: Literal["minimize", "maximize"]
    population_size: int | None
    noisy: bool
    start: Mapping[str, Any]  # values of some parameters, or of none


class Search:
    """Every trial of the study takes one proposal, whichever worker runs it.

    Going through the stored trials therefore repeats the asks and tells that made them, and
    workers that know the same results take different members of a generation.
    """

    def __init__(
        self,
        parameters: Sequence[Parameter],
        history: History,
        options: Options,
        repeats: bool,
        seed: Sequence[int],
    ) -> None:
        self.parameters, self._history = parameters, history
        # Parameters of a kind share one array, which is much faster than a variable each.
        self._blocks: dict[str, list[Parameter]] = {}
        for parameter in parameters:
            kind, _, high = parameter.codes
            key = f"{kind} of {high + 1}" if kind == "choice" else kind
            self._blocks.setdefault(key, []).append(parameter)
        space = {key: _variable(block) for key, block in self._blocks.items()}
        is_finite = not any(isinstance(variable, Real) for variable in space.values())
        self._never_repeats = is_finite and not options.noisy and not repeats
        # A search that has narrowed down would hardly notice an edited range, so it begins again
        # at its best point. One that never repeats a point moves on by itself.
        self._learned = 0 if self._never_repeats else max(p.since for p in parameters)
        earlier = best_values(history.finished[: self._learned], options.direction)
        start = self._start(earlier or options.start)
        self._optimizer = CEOptimizer(
            space,
            direction=options.direction,
            population_size=options.population_size,
            x0=None if start is None else self._pack(start),
            noisy=options.noisy or (is_finite and repeats),
            max_evals=_ENDLESS,
            seed=np.random.default_rng(seed),
        )
        self._proposals: dict[int, Codes | None] = {}
        self._own: set[int] = set()  # the unfinished trials that were sampled here
        self.learn()

    def propose(self, number: int) -> Codes | None:
        """The codes for a trial, or None if every point of a finite space has been tried."""
        if number in self._own:
            return self._proposals[number]
        self._own.add(number)
        others = [trial for trial in self._history.running if trial.number not in self._own]
        for trial in others:
            if trial.number < number and not self._never_repeats:
                self._proposal(trial.number)
        # Another worker may have come to the same point, on a grid or by fitting the same model.
        taken = [self._encode(trial) for trial in others if trial.params]
        for _ in range(len(taken) if self._never_repeats else 1):
            if self._proposal(number) in taken:
                del self._proposals[number]
        return self._proposal(number)

    def learn(self) -> None:
        """Tell the trials that have finished since the last call."""
        for batch in batches(self._history.finished[self._learned :]):
            told = [
                (self._pack(codes), *self._history.outcome(trial))
                for trial in batch
                if (codes := self._completed(trial))
            ]
            if told:
                candidates, scores, constraints = zip(*told, strict=True)
                table = np.array(constraints) if constraints[0] else None
                self._optimizer.tell(np.array(scores), candidates, constraints=table)
            self._learned += len(batch)

    def recommendation(self) -> Codes:
        best = self._optimizer.result.x
        return {} if best is None else self._unpack(best)

    def _completed(self, trial: FrozenTrial) -> Codes:
        """A trial's codes. What it lacks had no effect on its score, so any draw will do."""
        codes = self._encode(trial)
        if self._never_repeats:  # no point may be spent on a trial that did not try it
            values = trial.params
            if not all(p.holds(values[p.name]) for p in self.parameters if p.name in values):
                codes = {}
        else:
            self._proposal(trial.number)
        self._own.discard(trial.number)
        whole = (self._proposals.pop(trial.number, None) or {}) | codes
        return whole if codes and len(whole) == len(self.parameters) else {}

    def _proposal(self, number: int) -> Codes | None:
        if number not in self._proposals:
            asked = self._optimizer.ask(1)
            self._proposals[number] = self._unpack(asked[0]) if asked else None
        return self._proposals[number]

    def _start(self, values: Mapping[str, Any]) -> Codes | None:
        """The codes of these values, with the middle of its range for any that is missing."""
        given, middle = {}, {}
        for p in self.parameters:
            d = p.distribution
            middle[p.name] = p.encode(value_at(0.5, d), d) or 0
            if p.name in values and (code := p.encode(values[p.name], d)) is not None:
                given[p.name] = code
        return middle | given if given else None

    def _encode(self, trial: FrozenTrial) -> Codes:
        values, asked = trial.params, trial.distributions
        return {
            p.name: code
            for p in self.parameters
            if p.name in values and (code := p.encode(values[p.name], asked[p.name])) is not None
        }

    def _pack(self, codes: Codes) -> dict[str, Any]:
        return {
            key: np.array([codes[p.name] for p in block], float if "real" in key else int)
            for key, block in self._blocks.items()
        }

    def _unpack(self, candidate: Mapping[str, Any]) -> Codes:
        return {
            parameter.name: code
            for key, block in self._blocks.items()
            for parameter, code in zip(block, candidate[key].tolist(), strict=True)
        }


def _variable(block: Sequence[Parameter]) -> Real | Integer | Categorical:
    kinds, low, high = zip(*(parameter.codes for parameter in block), strict=True)
    if kinds[0] == "choice":
        return Categorical(range(high[0] + 1), size=len(block))
    return (Real if "real" in kinds[0] else Integer)(low, high, log="log" in kinds[0])
