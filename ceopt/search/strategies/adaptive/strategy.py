"""Puts the parts together: sample, weight, refit, and start again when a descent is over."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from ceopt._saving import saveable
from ceopt._types import Floats
from ceopt.distributions import Distribution
from ceopt.search.results import Results
from ceopt.search.smoothing import Alpha
from ceopt.search.strategies.adaptive.coordinates import Coordinates
from ceopt.search.strategies.adaptive.gaussian import Gaussian
from ceopt.search.strategies.adaptive.margins import keep_margins
from ceopt.search.strategies.adaptive.proposals import Proposals
from ceopt.search.strategies.adaptive.summary import summarise
from ceopt.search.strategies.adaptive.tables import Tables
from ceopt.search.strategies.adaptive.watch import Watch
from ceopt.search.strategies.adaptive.weights import weighting
from ceopt.search.strategies.base import Settings, Strategy
from ceopt.spaces.layout import SpaceLayout

RESTART_GROWTH = 2  # of the population (Auger and Hansen, 2005)
_LARGEST_POPULATION = 2048


@saveable("Adaptive")
@dataclass(eq=False)
class Adaptive(Strategy):
    layout: SpaceLayout
    home: Floats  # the point where the first descent began
    gaussian: Gaussian
    tables: Tables
    population_size: int
    elite_fraction: float
    is_size_fixed: bool
    noisy: bool
    races: bool
    proposals: Proposals = field(default_factory=Proposals)
    watch: Watch = field(default_factory=Watch)
    generation: int = 0
    converged: bool = False

    @classmethod
    def start(cls, layout: SpaceLayout, settings: Settings, rng: np.random.Generator) -> Self:
        coordinates, x0 = Coordinates(layout), settings.x0
        home = coordinates.frame.start if x0 is None else coordinates.to_points(x0[None])[0]
        tables = Tables.start(layout, x0, rng)
        size = 4 + int(3 * math.log(max(coordinates.dimension + tables.n_entries, 2)))
        self = cls(
            layout,
            home,
            Gaussian.start(home, np.ones(len(home))),
            tables,
            population_size=settings.population_size or size * (4 if settings.noisy else 1),
            elite_fraction=settings.elite_fraction or 0.5,
            is_size_fixed=settings.population_size is not None,
            noisy=settings.noisy,
            races=bool(tables.families) or bool(coordinates.on_grid.any()),
        )
        keep_margins(self.gaussian, coordinates, self._n_discrete)
        return self

    def propose(self, n: int, rng: np.random.Generator) -> Floats:
        points = self.gaussian.sample(n, rng)
        rows = self._coordinates.to_rows(points)
        self.tables.fill(rows, self._n_discrete, rng)
        self.proposals.add(rows, points, self.generation)
        return rows

    def refit(self, results: Results, alpha: Alpha, rng: np.random.Generator) -> None:
        assert isinstance(alpha, float)
        coordinates, gaussian = self._coordinates, self.gaussian
        points, born = self.proposals.recall(results.rows, coordinates.to_points(results.rows))
        patience = 20 + 60 * (coordinates.dimension + self.tables.n_entries) // len(results)
        self.watch.observe(results, patience)
        if not self.watch.flat_for:
            how = weighting(len(results), self.elite_fraction, coordinates.dimension)
            weights = results.by_place(how.by_place)
            weights[results.order[0]] = max(weights[results.order[0]], 1e-9)
            self.tables.refit(results.rows, weights, alpha, rng)
            if coordinates.dimension:
                gaussian.refit(points, weights, born == self.generation, how, alpha)
        self.generation += 1
        self.converged = self.converged or self.watch.is_settled(self.spread)
        if not self.noisy and alpha and self.watch.is_over(self.spread, patience):
            self._restart(rng)
        keep_margins(self.gaussian, coordinates, self._n_discrete)

    def finalists(self) -> Floats:
        rows = self._coordinates.to_rows(self.gaussian.mean[None])
        self.tables.fill_likeliest(rows[0])
        return rows

    @property
    def distribution(self) -> Distribution:
        return summarise(self.gaussian, self._coordinates, self.tables)

    @property
    def spread(self) -> float:
        if not self._coordinates.dimension:
            return self.tables.spread
        return float(self.gaussian.std.max())

    def _restart(self, rng: np.random.Generator) -> None:
        if self.watch.has_varied:
            self.converged = True
            if not self.is_size_fixed and self.population_size < _LARGEST_POPULATION:
                self.population_size *= RESTART_GROWTH
        mean = self._coordinates.random(self.home, rng)
        self.gaussian = Gaussian.start(mean, np.ones(len(mean)))
        self.tables = Tables.start(self.layout, None, rng)
        self.watch = Watch(min(self.watch.to_beat, self.watch.best))

    @cached_property
    def _coordinates(self) -> Coordinates:
        return Coordinates(self.layout)

    @cached_property
    def _n_discrete(self) -> int:
        return self.tables.n_entries + int(self._coordinates.on_grid.sum())
