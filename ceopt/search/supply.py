"""Turns a strategy's proposals into candidates that are worth evaluating."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ceopt._saving import saveable
from ceopt._types import Floats, Mask
from ceopt.search.strategies.base import Strategy
from ceopt.spaces.layout import SpaceLayout

RowTest: TypeAlias = Callable[[Floats], Mask]

MAX_REJECTIONS = 100_000  # in a row, before `feasible` is held to be impossible to meet
_LARGEST_DRAW = 2**21  # numbers in one batch of proposals
_REDRAWS = 3  # of repeated proposals, before stepping away from them
_STEPS = 300
_LARGEST_LISTED = 2**18  # points of a space that is listed to find the last new ones


@saveable("Supply")
@dataclass(eq=False)
class Supply:
    """A queue of proposals, drawn a generation at a time, without infeasible or repeated ones.

    Drawing whole generations makes a run the same however its asks are sized.
    """

    first: Floats  # x0, until it is handed out
    queue: Floats
    space: SpaceLayout | None  # given if no point may be handed out twice
    seen: set[int]
    ran_dry: bool = False

    @classmethod
    def start(cls, first: Floats, space: SpaceLayout | None) -> "Supply":
        return cls(first, first[:0], space, set())

    @property
    def is_used_up(self) -> bool:
        if self.space is None or len(self.first) or len(self.queue):
            return False
        return self.ran_dry or len(self.seen) >= self.space.count

    def take(
        self, n: int, strategy: Strategy, feasible: RowTest | None, rng: np.random.Generator
    ) -> Floats:
        """The next ``n`` rows; fewer only if the space is used up."""
        ready = _stack([self.first, self.queue])
        if n > len(ready) and not self.is_used_up:
            count = max(n - len(ready), strategy.population_size - len(self.first))
            ready = _stack([ready, self._draw(count, ready, strategy, feasible, rng)])
        self.first, self.queue = self.first[:0], ready[n:]
        if self.space is not None:
            self.seen.update(fingerprints(self.space.canonical(ready[:n])))
        return ready[:n]

    def discard_queue(self) -> None:
        self.queue, self.ran_dry = self.queue[:0].copy(), self.ran_dry and not len(self.queue)

    def note_told(self, rows: Floats) -> None:
        """Never hand out points that were evaluated elsewhere."""
        if self.space is not None:
            self.seen.update(fingerprints(self.space.canonical(rows)))
            self.first = self.first[self._unseen(self.first, set())]
            self.queue = self.queue[self._unseen(self.queue, set())]

    def _draw(
        self,
        n: int,
        ready: Floats,
        strategy: Strategy,
        feasible: RowTest | None,
        rng: np.random.Generator,
    ) -> Floats:
        def propose(count: int) -> Floats:
            return _rejection_sample(count, lambda k: strategy.propose(k, rng), feasible)

        if self.space is None:
            return propose(n)
        taken = set(fingerprints(self.space.canonical(ready)))
        found: list[Floats] = []

        def keep_new(rows: Floats, test: RowTest | None) -> Floats:
            """Move new rows to ``found``, and return the others."""
            new = self._unseen(rows, taken)
            if test is not None and new.any():
                new[new] = test(rows[new])
            found.append(rows[new])
            return rows[~new]

        repeats = keep_new(propose(n), None)
        for attempt in range(_REDRAWS + _STEPS):
            if not len(repeats):
                return _stack(found)
            if attempt < _REDRAWS:
                repeats = keep_new(strategy.propose(len(repeats), rng), feasible)
            elif attempt < 10 * _REDRAWS or self.space.count > _LARGEST_LISTED:
                repeats = keep_new(self.space.neighbours(repeats, rng), feasible)
        # The walk found too few: look through all of a small space, or far and wide in a big one.
        is_small = self.space.count <= _LARGEST_LISTED
        far = min(MAX_REJECTIONS, _LARGEST_DRAW // self.space.width + 1)
        everywhere = self.space.enumerate() if is_small else self.space.random(far, rng)
        keep_new(rng.permutation(everywhere), feasible)
        rows = _stack(found)
        self.ran_dry = len(rows) <= n if is_small else len(rows) < n
        return rows[:n]

    def _unseen(self, rows: Floats, taken: set[int]) -> Mask:
        """Which rows are neither seen nor in ``taken``, to which they are then added."""
        assert self.space is not None
        new = np.zeros(len(rows), dtype=bool)
        for index, key in enumerate(fingerprints(self.space.canonical(rows))):
            if key not in self.seen and key not in taken:
                taken.add(key)
                new[index] = True
        return new


def fingerprints(rows: Floats) -> list[int]:
    """A 64-bit hash of each row. Saved runs hold these, so the formula must never change."""
    words = (rows + 0.0).view(np.uint64) if len(rows) else np.empty(rows.shape, np.uint64)
    words = words + np.arange(1, rows.shape[1] + 1, dtype=np.uint64) * 0x9E3779B97F4A7C15
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):  # SplitMix64
        words ^= words >> shift
        words *= factor
    words ^= words >> 31
    return list(words.sum(axis=1).tolist())


def _rejection_sample(n: int, propose: Callable[[int], Floats], feasible: RowTest | None) -> Floats:
    if feasible is None:
        return propose(n)
    accepted: list[Floats] = []
    count, drawn, rejected_in_a_row, batch = 0, 0, 0, n
    while count < n:
        rows = propose(batch)
        accepted.append(rows[feasible(rows)])
        count, drawn = count + len(accepted[-1]), drawn + batch
        rejected_in_a_row = 0 if len(accepted[-1]) else rejected_in_a_row + batch
        if rejected_in_a_row >= MAX_REJECTIONS:
            raise ValueError(
                f"feasible must accept some candidates, but rejected {rejected_in_a_row:,} in a "
                "row: start inside the region, describe it as a Polytope, or report how far off "
                "each candidate is with tell(constraints=...)"
            )
        expected = math.ceil((n - count) * drawn / max(count, 0.5))
        batch = max(1, min(expected, _LARGEST_DRAW // rows.shape[1], MAX_REJECTIONS // 10))
    return _stack(accepted)[:n]


def _stack(batches: list[Floats]) -> Floats:
    filled = [batch for batch in batches if len(batch)] or batches[:1]
    return filled[0] if len(filled) == 1 else np.concatenate(filled)
