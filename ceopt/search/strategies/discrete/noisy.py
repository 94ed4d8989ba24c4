"""The default search of a combinatorial space whose scores are noisy."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ceopt._saving import saveable
from ceopt._types import Array, Floats, Mask
from ceopt.distributions import Distribution
from ceopt.search.results import Results
from ceopt.search.smoothing import Alpha
from ceopt.search.strategies.base import Settings, Strategy
from ceopt.search.strategies.discrete.blocks import Blocks, quick_keys
from ceopt.search.strategies.discrete.climbing import Climbing
from ceopt.search.strategies.discrete.elites import nearest
from ceopt.search.strategies.discrete.summary import distribution_of, spread_of
from ceopt.search.strategies.discrete.tables import Tables
from ceopt.spaces.layout import SpaceLayout

TABLE_SHARES = 0.2, 0.8  # of the candidates: the least and the most
REPEAT_SHARE = 0.15  # of the others
_SMALLEST_GENERATION = 16
_MEMORY = 100  # repeats, over which the noise is compared with the steps
_AWAITED = 1024  # draws from the tables whose results may come late


@saveable("discrete.Noisy")
@dataclass(eq=False)
class Noisy(Strategy):
    """Climbs as far as one step shows through the noise, and otherwise draws from tables.

    Elites are evaluated again, which measures the noise and gives the archive honest means.
    """

    climbing: Climbing
    tables: Tables
    population_size: int
    elite_fraction: float
    awaited: dict[int, int] = field(default_factory=dict)  # copies drawn from the tables, by key
    repeats: dict[int, int] = field(default_factory=dict)  # results in the mean of each elite
    noise_larger: float = 2.0  # recent comparisons of a repeat's change in cost with a step's
    step_larger: float = 3.0
    converged: bool = False
    races: bool = True

    @classmethod
    def start(cls, layout: SpaceLayout, settings: Settings) -> Self:
        climbing = Climbing.start(layout, settings)
        tables = Tables.start(climbing.sampler.blocks, settings.x0)
        size = settings.population_size or _SMALLEST_GENERATION
        return cls(climbing, tables, size, settings.elite_fraction or 0.25)

    def propose(self, n: int, rng: np.random.Generator) -> Floats:
        elites = self.climbing.elites.members.rows
        drawn = self.tables.sample(self._blocks, rng.binomial(n, self._table_share), rng)
        for key in self._keys(drawn):
            self.awaited[key] = self.awaited.pop(key, 0) + 1
        n_repeats = rng.binomial(n - len(drawn), REPEAT_SHARE if len(elites) else 0)
        # Climbers measure the noise, so they get at least a third of the repeats.
        among = np.where(
            rng.random(n_repeats) < 1 / 3, self.climbing.elites.n_climbers, len(elites)
        )
        repeats = elites[rng.integers(among)]
        steps = self.climbing.propose(n - len(drawn) - n_repeats, rng)
        return rng.permutation(np.concatenate([drawn, repeats, steps]))

    def refit(self, results: Results, alpha: Alpha, rng: np.random.Generator) -> None:
        assert isinstance(alpha, float)
        climbing, keys = self.climbing, self._keys(results.rows)
        is_drawn = self._claim(keys)
        if len(drawn := results[is_drawn]):
            self.tables.learn(self._blocks, drawn.rows, self._merits(drawn), alpha)
        elites = climbing.elites.members
        elite_keys = self._keys(elites.rows)
        scored = {elite_keys[index]: index for index in np.flatnonzero(~elites.failed).tolist()}
        repeated = np.array([scored.get(key, -1) for key in keys])
        repeats, steps = results[repeated >= 0], results[~is_drawn & (repeated < 0)]
        if len(repeats):
            self._compare_noise(repeats, repeated[repeated >= 0], steps)
            self._average(repeats, repeated[repeated >= 0], elite_keys)
        if len(steps):
            climbing.refit(steps, alpha, rng)
        if not climbing.has_fixed_size:
            self.population_size = max(2 * climbing.population_size, _SMALLEST_GENERATION)
        is_settled = self.tables.has_settled(self._blocks)
        self.converged = climbing.converged and (is_settled or self._table_share < 0.5)

    def finalists(self) -> Floats:
        elites = self.climbing.elites
        ranked = elites.members.order[: np.count_nonzero(~elites.members.failed)]
        # A climber's score is its luckiest, so a measured point goes before it.
        rows = elites.members.rows[ranked[np.argsort(ranked < elites.n_climbers, kind="stable")]]
        if not self.tables.evaluations:
            return rows
        place = min(len(rows), self._table_share < 0.5)
        return np.insert(rows, int(place), self.tables.likeliest(self._blocks), axis=0)

    @property
    def distribution(self) -> Distribution:
        return distribution_of(self.climbing.sampler.layout, self.finalists())

    @property
    def spread(self) -> float:
        return spread_of(self._blocks, self.finalists())

    @property
    def _blocks(self) -> Blocks:
        return self.climbing.sampler.blocks

    @property
    def _table_share(self) -> float:
        least, most = TABLE_SHARES
        ratio = self.noise_larger / max(self.step_larger, 1e-9)
        return float(min(max(ratio, least), most))

    def _keys(self, rows: Array) -> list[int]:
        return list(quick_keys(self._blocks.points(rows)).tolist())

    def _claim(self, keys: list[int]) -> Mask:
        """Which results were drawn from the tables."""
        is_drawn = np.zeros(len(keys), dtype=bool)
        for index, key in enumerate(keys):
            copies = self.awaited.pop(key, 0)
            is_drawn[index] = copies > 0
            if copies > 1:
                self.awaited[key] = copies - 1
        for key in list(self.awaited)[:-_AWAITED]:
            del self.awaited[key]
        return is_drawn

    def _merits(self, drawn: Results) -> Floats:
        if not self.climbing.has_fixed_fraction:
            return -drawn.ranks
        return drawn.by_place(1.0 * (np.arange(len(drawn)) < self.elite_fraction * len(drawn)))

    def _compare_noise(self, repeats: Results, repeated: Array, steps: Results) -> None:
        """Does evaluating an elite again change its cost as much as a step from a climber does?"""
        elites, blocks = self.climbing.elites, self._blocks
        repeats, repeated = repeats[own := repeated < elites.n_climbers], repeated[own]
        if not len(steps) or not len(repeats):
            return
        rows = steps.rows, elites.members.rows[: elites.n_climbers]
        origins = nearest(*(blocks.traits(blocks.points(own)) for own in rows))
        with np.errstate(invalid="ignore", over="ignore"):
            noise = np.abs(repeats.costs - elites.members.costs[repeated])[:, None]
            change = np.abs(steps.costs - elites.members.costs[origins])
        kept = np.exp(-len(repeats) / _MEMORY)
        self.noise_larger = float(kept * self.noise_larger + np.sum(noise > change) / len(steps))
        self.step_larger = float(kept * self.step_larger + np.sum(noise < change) / len(steps))

    def _average(self, repeats: Results, repeated: Array, keys: list[int]) -> None:
        """Give archived points the mean of their repeats, in place of the score that chose them."""
        elites = self.climbing.elites
        members = elites.members
        counts = np.array([self.repeats.get(key, 0) for key in keys])
        members = Results.join([members, repeats[:0]])
        means = np.column_stack([members.costs, members.constraints])
        values = np.column_stack([repeats.costs, repeats.constraints])
        for index, value in zip(repeated[~repeats.failed], values[~repeats.failed], strict=True):
            if index >= elites.n_climbers:
                counts[index] += 1
                with np.errstate(invalid="ignore"):
                    kept = means[index] * (1 - 1 / counts[index]) if counts[index] > 1 else 0.0
                    means[index] = kept + value / counts[index]
        elites.members = Results(members.rows, means[:, 0].copy(), means[:, 1:].copy())
        self.repeats = {
            key: count for key, count in zip(keys, counts.tolist(), strict=True) if count
        }
