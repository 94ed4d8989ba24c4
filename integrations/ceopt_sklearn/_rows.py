"""The data as the fit sees them: distinct rows with counts, in units of their own spread."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]

FINEST_STEP = 1e-5  # as a share of the column's spread
BLOCK_CELLS = 2**14  # a block's residuals should stay in the processor's cache


class Units(NamedTuple):
    """A user's value is ``offset + scale * ours``, column by column."""

    offset: Floats
    scale: Floats


class Block(NamedTuple):
    """Rows that miss the same number of cells, sorted by which ones they miss."""

    places: slice | Indices
    patterns: Indices  # (n_patterns, n_missing): the missing columns
    pattern_of_row: Indices


@dataclass(frozen=True, eq=False)
class Rows:
    columns: Floats  # (d, n), NaN where a cell is missing
    weights: Floats  # (n,): how many times each row counts
    step: Floats  # (d,): what each column is rounded to
    units: Units
    source: tuple[Floats, Indices]  # the user's array, and where in it each row is
    fast: bool = False  # whether precision may be traded for speed, as it may in the search

    @classmethod
    def as_given(cls, X: Floats) -> "Rows":
        """Rows to predict for: in their own order and units."""
        n, d = X.shape
        units = Units(np.zeros(d), np.ones(d))
        return cls(np.ascontiguousarray(X.T), np.ones(n), np.zeros(d), units, (X, np.arange(n)))

    @classmethod
    def for_fitting(cls, X: Floats, weights: Floats, common_scale: bool) -> "Rows":
        """Sorted and merged, so that neither the rows' order nor repeating them matters."""
        places, weights = _merge_repeats(X, weights)
        columns = X.T.take(places, axis=1)
        offset, scale, step = np.array([_describe(column, weights) for column in columns]).T
        if common_scale:
            scale = np.full_like(scale, scale.max())
        scale = np.where(scale > 0, scale, 1.0)
        columns -= offset[:, None]
        columns /= scale[:, None]
        step = np.maximum(step / scale, FINEST_STEP)
        return cls(columns, weights, step, Units(offset, scale), (X, places))

    @property
    def d(self) -> int:
        return len(self.columns)

    @property
    def n(self) -> int:
        return len(self.weights)

    @cached_property
    def total(self) -> float:
        return float(self.weights.sum())

    @cached_property
    def given(self) -> Floats:
        """The rows (n, d) exactly as the user gave them, read-only."""
        X, places = self.source
        rows = X[places]
        rows.flags.writeable = False
        return rows

    @cached_property
    def precise(self) -> "Rows":
        return replace(self, fast=False)

    @cached_property
    def log_scales(self) -> Floats:
        """By how much each row's log-density is greater in our units than in the user's."""
        logs: Floats = np.log(self.units.scale)
        return np.full(self.n, logs.sum()) if self.complete else logs @ self.observed

    @cached_property
    def log_jacobian(self) -> float:
        """The mean of `log_scales`."""
        return float(self.log_scales @ self.weights / self.total)

    @cached_property
    def has_repeats(self) -> bool:
        return bool(np.any(self.weights != 1))

    @cached_property
    def n_independent(self) -> float:
        """How many observations stand behind the rows.

        Where rounding makes rows equal by chance, it also fills the neighbouring grid points.
        Otherwise repeats are copies, and Kish's effective sample size counts the evidence.
        """
        if not self.has_repeats:
            return self.total
        grid = self.filled.T / self.step
        probes = np.searchsorted(self.weights.cumsum(), (np.arange(200) + 0.5) / 200 * self.total)
        tree = KDTree(grid, balanced_tree=False)
        gaps = tree.query(grid[probes], k=[2], p=np.inf, distance_upper_bound=2.5)[0]
        if self.n == 1 or np.isfinite(gaps).mean() > 0.5:
            return self.total
        # One very common row, of zeros say, takes nothing away from the others.
        capped = np.minimum(self.weights, np.quantile(self.weights, 0.99, method="lower"))
        return max(float(capped.sum() ** 2 / (capped @ capped)), 2.0)

    @cached_property
    def floor(self) -> Floats:
        """The variance of each column's rounding error, below which no component may go."""
        return self.step**2 / 12

    @cached_property
    def observed(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.columns)

    @cached_property
    def complete(self) -> bool:
        return bool(self.observed.all())

    @cached_property
    def filled(self) -> Floats:
        """The columns with zero, which is their median, for each missing cell."""
        return self.columns if self.complete else np.where(self.observed, self.columns, 0.0)

    @cached_property
    def orders(self) -> list[Indices]:
        """For each column, the rows that have it, in increasing order."""
        pairs = zip(self.columns, self.observed, strict=True)
        return [np.argsort(column, kind="stable")[: seen.sum()] for column, seen in pairs]

    @cached_property
    def squares(self) -> Floats:
        """Each column's presence, value and square: shape (3 d, n), or (1 + 2 d, n) if complete."""
        presence = self.observed[:1] if self.complete else self.observed
        return np.vstack([presence, self.filled, self.filled**2])

    @cached_property
    def pairs(self) -> tuple[Indices, ...]:
        return np.triu_indices(self.d)

    @cached_property
    def products(self) -> Floats | None:
        """One, each column and the product of each pair; None where they cannot serve."""
        first, second = self.pairs
        if not (self.fast and self.complete and len(first) * self.n <= 2**22):
            return None
        return np.vstack(
            [np.ones(self.n), self.columns, self.columns[first] * self.columns[second]]
        )

    @cached_property
    def slices(self) -> list[slice]:
        size = max(128, BLOCK_CELLS // self.d)
        return [slice(start, start + size) for start in range(0, self.n, size)]

    @cached_property
    def blocks(self) -> list[Block]:
        none = np.empty(0, np.intp)
        if self.complete:
            return [Block(part, none, none) for part in self.slices]
        blocks = []
        n_missing = self.d - self.observed.sum(axis=0)
        for count in np.unique(n_missing):
            group = np.flatnonzero(n_missing == count)
            group = group[np.lexsort(self.observed[:, group])]
            for index in filter(len, (group[part] for part in self.slices)):
                missing = np.nonzero(~self.observed[:, index].T)[1].reshape(len(index), count)
                is_new = np.r_[True, np.any(missing[1:] != missing[:-1], axis=1)]
                blocks.append(Block(index, missing[is_new], np.cumsum(is_new) - 1))
        return blocks

    def distances(self, points: Floats) -> Floats:
        """Squared Euclidean distances, of shape (m, n), from ``points`` of shape (m, d)."""
        lengths = np.einsum("ij,ij->j", self.filled, self.filled)
        squared: Floats = lengths - 2 * points @ self.filled + (points**2).sum(axis=1)[:, None]
        return np.maximum(squared, 0.0, out=squared)

    def for_search(self, size: int, rng: np.random.Generator) -> "Rows":
        """At most about ``size`` rows, weighted so as to stand for them all.

        Rows far from a few landmarks are likelier to be kept, so small clusters survive.
        """
        if self.n <= size:
            return replace(self, fast=True)
        gap = np.full(self.n, np.inf)
        for landmarks in rng.choice(self.n, (8, 4), p=self.weights / self.total):
            gap = np.minimum(gap, self.distances(self.filled[:, landmarks].T).min(axis=0))
        gap = np.minimum(gap, 100 * np.quantile(gap, 0.9))  # one wild row must not take it all
        pull = self.weights * (gap + gap.mean() + np.finfo(float).eps)
        chance = np.minimum(size * pull / pull.sum(), 1.0)
        kept = rng.random(self.n) < chance
        weights = self.weights[kept] / chance[kept]
        columns, source = (
            self.columns.compress(kept, axis=1),
            (self.source[0], self.source[1][kept]),
        )
        return Rows(columns, weights, self.step, self.units, source, fast=True)


def effective_rows(rows: Rows, shares: Floats) -> Floats:
    """How many rows stand behind the weights ``shares`` (..., n).

    Repeats can at most double Kish's effective sample size: many copies of one row are one row.
    """
    count: Floats = shares.sum(axis=-1)
    if not rows.has_repeats:
        return count
    squares = np.einsum("...n,...n->...", shares, shares) + np.finfo(float).tiny
    return np.asarray(np.clip(2 * count**2 / squares - 1, 0.0, count))


def _merge_repeats(X: Floats, weights: Floats) -> tuple[Indices, Floats]:
    """Where each distinct row is, in sorted order, and its total weight."""
    kept = np.flatnonzero(weights)
    order = kept[np.argsort(X[kept, 0])]
    if np.all(np.diff(X[order, 0]) > 0):  # the first column alone tells the rows apart
        return order, weights[order]
    order = kept[np.lexsort(X[kept].T[::-1])]
    columns = X.T.take(order, axis=1)
    after, before = columns[:, 1:], columns[:, :-1]
    same = ((after == before) | (np.isnan(after) & np.isnan(before))).all(axis=0)
    firsts = np.flatnonzero(np.r_[True, ~same])
    return order[firsts], np.add.reduceat(weights[order], firsts)


def _describe(column: Floats, weights: Floats) -> tuple[Any, Any, float]:
    """A column's median, its spread (which outliers do not move) and its rounding step."""
    order = np.argsort(column)[: np.count_nonzero(~np.isnan(column))]
    values, reached = column[order], np.cumsum(weights[order])
    low, median, high = values[np.searchsorted(reached, reached[-1] * np.array([0.1, 0.5, 0.9]))]
    spread = (high - low) / 2.5 or np.average(abs(values - median), weights=weights[order])
    return median, spread, _rounding_step(values, spread)


def _rounding_step(values: Floats, spread: float) -> float:
    is_new = np.r_[True, np.diff(values) > 1e-9 * spread]  # 0.1 + 0.2 is 0.3
    distinct, counts = values[is_new], np.diff(np.r_[np.flatnonzero(is_new), len(values)])
    if len(distinct) <= 2:  # an indicator's two values are apart, not neighbours on a grid
        return float(distinct[-1] - distinct[0]) / 2
    common = counts >= max(3, counts.max() / 20)
    if common.sum() >= 4 and counts[common].sum() > len(values) / 2:
        # Most rows lie on a grid. A few values off it, imputed ones say, do not make it finer.
        return float(np.quantile(np.diff(distinct[common]), 0.5, method="lower"))
    return float(np.diff(distinct).min())
