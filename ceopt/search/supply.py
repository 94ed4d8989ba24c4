"""Turns a strategy's proposals into candidates that are worth evaluating."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ceopt._saving import saveable
from ceopt._types import Array, Floats, Mask
from ceopt.search.strategies.base import Strategy
from ceopt.spaces.layout import SpaceLayout

RowTest: TypeAlias = Callable[[Floats], Mask]

MAX_REJECTIONS = 100_000  # in a row, before `feasible` is held to be impossible to meet
_LARGEST_DRAW = 2**21  # numbers in one batch of proposals
_DRAWS, _DRAWS_WITH_TEST = 3, 8  # of proposals, before stepping away from the repeated ones
_MOST_SPARE = 2000  # proposals beyond those that are missing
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
            self.seen.update(_keys(self.space, ready[:n]))
        return ready[:n]

    def discard_queue(self) -> None:
        self.queue, self.ran_dry = self.queue[:0].copy(), self.ran_dry and not len(self.queue)

    def note_told(self, rows: Floats) -> None:
        """Never hand out points that were evaluated elsewhere."""
        if self.space is not None:
            self.seen.update(_keys(self.space, rows))
            self.first, self.queue = self._unseen(self.first), self._unseen(self.queue)

    def _draw(
        self,
        n: int,
        ready: Floats,
        strategy: Strategy,
        feasible: RowTest | None,
        rng: np.random.Generator,
    ) -> Floats:
        if self.space is None:
            return _rejection_sample(n, lambda count: strategy.propose(count, rng), feasible)
        picker = _Picker(self.space, self.seen, set(_keys(self.space, ready)), feasible)
        largest_draw = _LARGEST_DRAW // (8 * self.space.width) + 1
        # A generous draw costs less than a second one.
        for attempt in range(_DRAWS if feasible is None else _DRAWS_WITH_TEST):
            missing = n - picker.count
            spare = min((missing // 8 + 2) * 4**attempt, largest_draw, _MOST_SPARE)
            repeats = picker.pick(strategy.shortlists(missing + spare, rng), n)
            if picker.count == n:
                return picker.rows
        is_small = self.space.count <= _LARGEST_LISTED
        for _ in range(_STEPS // 10 if is_small else _STEPS):
            steps = self.space.neighbours(repeats[: 2 * n], rng)
            repeats = picker.pick(steps[:, None], n)
            if picker.count == n:
                return picker.rows
        # The walk found too few: look through all of a small space, or far and wide in a big one.
        far = min(MAX_REJECTIONS, _LARGEST_DRAW // self.space.width + 1)
        everywhere = self.space.enumerate() if is_small else self.space.random(far, rng)
        picker.pick(rng.permutation(everywhere)[:, None], n)
        if feasible is not None and not (picker.count or self.seen or len(ready)):
            raise _nothing_feasible(len(everywhere))
        self.ran_dry = picker.count < n
        return picker.rows

    def _unseen(self, rows: Floats) -> Floats:
        assert self.space is not None
        return (
            rows[[key not in self.seen for key in _keys(self.space, rows)]] if len(rows) else rows
        )


class _Picker:
    """Collects rows that are feasible, and neither ``seen`` nor ``met`` earlier in this draw."""

    def __init__(
        self, space: SpaceLayout, seen: set[int], met: set[int], feasible: RowTest | None
    ) -> None:
        self._space, self._seen, self._met, self._feasible = space, seen, met, feasible
        self.rows: Floats = np.empty((0, space.width))

    @property
    def count(self) -> int:
        return len(self.rows)

    def pick(self, shortlists: Array, n: int) -> Floats:
        """Take the first good row of each list, up to ``n`` in all. Return one of each other."""
        places = self._first_good(shortlists[:, :1])
        if shortlists.shape[1] > 1 and len(rest := np.flatnonzero(places < 0)):
            later = self._first_good(shortlists[rest, 1:])
            places[rest] = np.where(later < 0, -1, later + 1)
        found = np.flatnonzero(places >= 0)[: n - self.count]
        self.rows = np.concatenate([self.rows, shortlists[found, places[found]]])
        return shortlists[places < 0, 0].astype(np.float64)

    def _first_good(self, shortlists: Array) -> Array:
        """Its place in each list, or -1."""
        n, length, width = shortlists.shape
        rows = shortlists.reshape(-1, width).astype(np.float64, copy=False)
        keys, places = _keys(self._space, rows), np.full(n, -1)
        for index, key in enumerate(keys):
            if key in self._seen or key in self._met or places[index // length] >= 0:
                continue
            self._met.add(key)
            if self._feasible is None or self._feasible(rows[index : index + 1])[0]:
                places[index // length] = index % length
        return places


def _keys(space: SpaceLayout, rows: Floats) -> list[int]:
    return fingerprints(space.canonical(rows)) if len(rows) else []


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
            raise _nothing_feasible(rejected_in_a_row)
        expected = math.ceil((n - count) * drawn / max(count, 0.5))
        batch = max(1, min(expected, _LARGEST_DRAW // rows.shape[1], MAX_REJECTIONS // 10))
    return _stack(accepted)[:n]


def _nothing_feasible(rejected: int) -> ValueError:
    return ValueError(
        f"feasible must accept some candidates, but rejected {rejected:,} in a row: start inside "
        "the region, describe it as a Polytope, or report how far off each candidate is with "
        "tell(constraints=...)"
    )


def _stack(batches: list[Floats]) -> Floats:
    filled = [batch for batch in batches if len(batch)] or batches[:1]
    return filled[0] if len(filled) == 1 else np.concatenate(filled)
