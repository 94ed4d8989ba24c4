"""One `CEOptimizer` over one group of parameters, fed with trials."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from optuna.trial import FrozenTrial

from ceopt import Categorical, CEOptimizer, Integer, Real
from ceopt_optuna._history import History, batches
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
        self, parameters: Sequence[Parameter], options: Options, repeats: bool, seed: Sequence[int]
    ) -> None:
        self.parameters = parameters
        # Parameters of a kind share one array, which is much faster than a variable each.
        self._blocks: dict[str, list[Parameter]] = {}
        for parameter in parameters:
            kind, _, high = parameter.codes
            key = f"{kind} of {high + 1}" if kind == "choice" else kind
            self._blocks.setdefault(key, []).append(parameter)
        space = {key: _variable(block) for key, block in self._blocks.items()}
        is_finite = not any(isinstance(variable, Real) for variable in space.values())
        self._never_repeats = is_finite and not options.noisy and not repeats
        self._rng = np.random.default_rng([*seed, 0])
        start = self._start(options.start)
        self._optimizer = CEOptimizer(
            space,
            direction=options.direction,
            population_size=options.population_size,
            x0=None if start is None else self._pack(start),
            noisy=options.noisy or (is_finite and repeats),
            max_evals=_ENDLESS,
            seed=np.random.default_rng([*seed, 1]),
        )
        self._proposals: dict[int, Codes | None] = {}
        self._learned = 0

    def propose(self, number: int, running: Sequence[FrozenTrial]) -> Codes | None:
        """The codes for a trial, or None if every point of a finite space has been tried."""
        if number in self._proposals:
            return self._proposals[number]
        if self._never_repeats:
            taken = [self._encode(trial) for trial in running]
            while (codes := self._proposal(number)) in taken:
                del self._proposals[number]
            return codes
        for trial in running:
            if trial.number < number:
                self._proposal(trial.number)
        return self._proposal(number)

    def learn(self, history: History) -> None:
        """Tell the trials that have finished since the last call."""
        for batch in batches(history.finished[self._learned :]):
            told = [
                (self._pack(codes), *history.outcome(trial))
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
        if not self._never_repeats:  # where a proposal that is passed over is lost for good
            self._proposal(trial.number)
        proposal = self._proposals.pop(trial.number, None)
        if not codes or len(codes) == len(self.parameters):
            return codes
        return (proposal or self._at(self._rng.random(len(self.parameters)))) | codes

    def _proposal(self, number: int) -> Codes | None:
        if number not in self._proposals:
            asked = self._optimizer.ask(1)
            self._proposals[number] = self._unpack(asked[0]) if asked else None
        return self._proposals[number]

    def _start(self, values: Mapping[str, Any]) -> Codes | None:
        given = {
            p.name: code
            for p in self.parameters
            if p.name in values and (code := p.encode(values[p.name], p.distribution)) is not None
        }
        middle = [self._rng.random() if p.codes[0] == "choice" else 0.5 for p in self.parameters]
        return self._at(np.array(middle)) | given if given else None

    def _at(self, positions: np.ndarray) -> Codes:
        return {
            p.name: p.encode(value_at(position, p.distribution), p.distribution) or 0
            for p, position in zip(self.parameters, positions.tolist(), strict=True)
        }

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
