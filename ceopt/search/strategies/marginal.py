"""A plain self-tuning search: one smoothed distribution for each variable, with restarts."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ceopt import distributions as families
from ceopt import spaces
from ceopt._saving import saveable
from ceopt._types import Floats
from ceopt.search.results import Results
from ceopt.search.smoothing import Alpha
from ceopt.search.strategies.base import Settings, Strategy
from ceopt.spaces.base import NumericSpace
from ceopt.spaces.layout import SpaceLayout


def _first_family(space: spaces.Space) -> families.Distribution:
    if isinstance(space, NumericSpace):
        return families.Normal(np.append(space._frame.start, 0.0), 1.0)
    if isinstance(space, spaces.Binary):
        return space._family()
    if isinstance(space, spaces.Categorical):
        return families.Categorical(np.full((space._width, space._n_choices), 1 / space._n_choices))
    assert isinstance(space, spaces.Permutation)
    table = np.full((space.size, space.size), 1 / space.size)
    return families.Tour(table) if space.cyclic else families.Assignment(table)


@saveable("Marginal")
@dataclass(eq=False)
class Marginal(Strategy):
    layout: SpaceLayout
    population_size: int
    elite_fraction: float
    races: bool
    parts: list[families.Distribution] = field(default_factory=list)
    converged: bool = False

    @classmethod
    def start(cls, layout: SpaceLayout, settings: Settings) -> Self:
        size, fraction = settings.population_size or 50, settings.elite_fraction or 0.2
        parts = list(map(_first_family, layout.parts))
        return cls(layout, size, fraction, layout.is_discrete, parts)

    def propose(self, n: int, rng: np.random.Generator) -> Floats:
        columns = []
        for space, part in zip(self.layout.parts, self.parts, strict=True):
            drawn = part.sample(n, rng).astype(np.float64)
            is_numeric = isinstance(space, NumericSpace)
            columns.append(space._from_coordinates(drawn[:, :-1]) if is_numeric else drawn)  # type: ignore[attr-defined]
        return np.hstack(columns)

    def refit(self, results: Results, alpha: Alpha, rng: np.random.Generator) -> None:
        assert isinstance(alpha, float)
        elite = results.ranks <= results.ranks[results.at_level(self.elite_fraction)]
        for index, (space, own) in enumerate(self.layout.split(results.rows)):
            if isinstance(space, NumericSpace):
                own = np.pad(space._to_coordinates(own), ((0, 0), (0, 1)))
            part = self.parts[index]
            self.parts[index] = part.smooth(part.fit(own, elite * 1.0, rng), 0.5 * alpha)
        if self.spread < 1e-7:
            self.parts, self.converged = list(map(_first_family, self.layout.parts)), True

    def finalists(self) -> Floats:
        columns = []
        for space, part in zip(self.layout.parts, self.parts, strict=True):
            if part.mode is None:
                return np.empty((0, self.layout.width))
            mode = part.mode[None].astype(np.float64)
            is_numeric = isinstance(space, NumericSpace)
            columns.append(space._from_coordinates(mode[:, :-1]) if is_numeric else mode)  # type: ignore[attr-defined]
        return np.hstack(columns)

    @property
    def distribution(self) -> families.Distribution:
        return self.layout.joint(self.parts)

    @property
    def spread(self) -> float:
        return max(part.spread for part in self.parts)
