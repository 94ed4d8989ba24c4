"""The default search of a combinatorial space whose scores are exact."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from ceopt._saving import saveable
from ceopt._types import Array, Floats
from ceopt.distributions import Distribution
from ceopt.search.results import Results
from ceopt.search.smoothing import Alpha
from ceopt.search.strategies.base import Settings, Strategy
from ceopt.search.strategies.discrete.blocks import Blocks, Move
from ceopt.search.strategies.discrete.elites import Elites, nearest, unscored
from ceopt.search.strategies.discrete.model import AdditiveModel, Changes
from ceopt.search.strategies.discrete.move_weights import MoveWeights
from ceopt.search.strategies.discrete.moves import Context
from ceopt.search.strategies.discrete.tables import fitted_family, uniform_family
from ceopt.spaces.layout import SpaceLayout

SHORTLIST = 8  # moves drawn for each candidate, for the model to choose from
CROSSING_SHARE = 0.2  # of the candidates; they cross archived points
ARCHIVE_SIZE = 12
FRESH_SHARE = 0.2  # of the climbs; they start anywhere
PATIENCE = 1.0
_SMALLEST_GENERATION, _LARGEST_GENERATION = 6, 256
_CANDIDATES_PER_CLIMBER, _MOST_CLIMBERS = 16, 16
_LEAST_PATIENCE = 12  # evaluations; all that a climber gets while every one fails
_SHAKE = 0.4  # the largest share of a block that is changed to start a climb
_RADIUS = 0.1  # the share of traits within which two archived points count as one
_TIE_REWARD = 0.1
_FRUITLESS_CLIMBS = 20  # in a row, before the search has converged
_MARGIN = 0.1  # of the distribution that is reported


class _Arm(NamedTuple):
    block: int
    move: Move
    step_weight: float
    crossing_weight: float


@saveable("discrete.Climbing")
@dataclass(eq=False)
class Climbing(Strategy):
    """Samples around a few elites, and refits the elites, the moves and a model to the results.

    A candidate is an elite with one part resampled. When a climbing elite stops improving it is
    archived, and the next starts from a shaken cross of archived points.
    """

    layout: SpaceLayout
    elites: Elites
    weights: MoveWeights
    model: AdditiveModel
    population_size: int
    elite_fraction: float
    has_fixed_size: bool
    has_fixed_fraction: bool
    evaluations: int = 0
    fruitless_climbs: int = 0
    converged: bool = False
    races: bool = False

    @classmethod
    def start(cls, layout: SpaceLayout, settings: Settings) -> Self:
        blocks, size = Blocks(layout), settings.population_size or _SMALLEST_GENERATION
        first = np.empty((0, layout.width)) if settings.x0 is None else settings.x0[None].copy()
        return cls(
            layout,
            Elites(unscored(first), np.zeros(len(first))),
            MoveWeights.start(len(_arms_of(blocks))),
            AdditiveModel.start(blocks.n_cells),
            population_size=size,
            elite_fraction=settings.elite_fraction or 1 / size,
            has_fixed_size=settings.population_size is not None,
            has_fixed_fraction=settings.elite_fraction is not None,
        )

    def propose(self, n: int, rng: np.random.Generator) -> Floats:
        return self.shortlists(n, rng)[:, 0].astype(np.float64)

    def shortlists(self, n: int, rng: np.random.Generator) -> Array:
        elites, blocks = self.elites, self._blocks
        if not elites.n_climbers:
            return self.layout.random(n, rng)[:, None]
        n_crossings = rng.binomial(n, self._crossing_share)
        arms = np.append(
            self.weights.draw(self._first_weights[0], n - n_crossings, 3, rng),
            self.weights.draw(self._first_weights[1], n_crossings, 1, rng),
        )
        origins = np.append(
            rng.integers(elites.n_climbers, size=n - n_crossings),
            rng.integers(elites.n_climbers, len(elites.members), n_crossings),
        )
        members = blocks.points(elites.members.rows)
        each_arm, each_origin = np.repeat(arms, SHORTLIST), np.repeat(origins, SHORTLIST)
        points = members[each_origin]
        donors = (each_origin + rng.integers(1, max(len(members), 2), len(points))) % len(members)
        for index in np.unique(arms).tolist():
            own, arm = np.flatnonzero(each_arm == index), self._arms[index]
            points[own] = self._moved(arm.block, arm.move, points[own], members[donors[own]], rng)
        traits = blocks.traits(points)
        self.weights.note_proposed(traits, each_arm)
        changes = Changes.between(blocks.traits(members)[each_origin], traits, blocks.trait_cells)
        order = self.model.order(changes, elites.members.constraints[origins])
        return np.asarray(points[(order + SHORTLIST * np.arange(n)[:, None])[rng.permutation(n)]])

    def refit(self, results: Results, alpha: Alpha, rng: np.random.Generator) -> None:
        assert isinstance(alpha, float)
        if not self.elites.n_climbers:
            self._start_from(results, alpha)
            return
        elites, blocks, n = self.elites, self._blocks, len(self.elites.members)
        everyone = Results.join([elites.members, results])
        traits, ranks = blocks.traits(blocks.points(everyone.rows)), everyone.ranks
        rivals = nearest(traits[n:], traits[:n])
        self.evaluations += len(results)
        if ranks[n:].min() < ranks[:n].min():
            self.fruitless_climbs = 0

        changes = Changes.between(traits[rivals], traits[n:], blocks.trait_cells)
        self.model.learn(changes, everyone[rivals], everyone[n:], alpha)
        rewards = (ranks[n:] < ranks[rivals]) + _TIE_REWARD * (ranks[n:] == ranks[rivals])
        rewards[everyone.failed[rivals]] = np.nan
        self.weights.learn(traits[n:], rewards, self.evaluations, alpha)
        elites.age(rivals, alpha)
        elites.challenge(everyone, rivals, is_open=rng.random(n) < alpha)

        self._end_climbs()
        self._resize()
        self._start_climbs(self._n_wanted(len(results)) - elites.n_climbers, rng)
        self.converged = self.fruitless_climbs >= _FRUITLESS_CLIMBS

    def finalists(self) -> Floats:
        return self.elites.members.rows[self.elites.members.order]

    @property
    def distribution(self) -> Distribution:
        rows, weights = self._weighted_elites()
        return self.layout.joint(
            [
                fitted_family(space, own, weights, _MARGIN) if len(own) else uniform_family(space)
                for space, own in self.layout.split(rows)
            ]
        )

    @property
    def spread(self) -> float:
        """The largest probability that an entry differs from the best elite's."""
        rows, weights = self._weighted_elites()
        most_values = max(int(block.n_values.max()) for block in self._blocks)
        if not len(rows):
            return 1 - 1 / most_values
        traits = self._blocks.traits(self._blocks.points(rows))
        disagreement = float(np.max(weights @ (traits != traits[0])))
        return (1 - _MARGIN) * disagreement + _MARGIN * (1 - 1 / most_values)

    def _weighted_elites(self) -> tuple[Floats, Floats]:
        """Those with a score, best first. The best outweighs all the others."""
        members = self.elites.members
        rows = members.rows[members.order[: np.count_nonzero(~members.failed)]]
        weights = 0.4 ** np.minimum(np.arange(len(rows)), 100)
        return rows, weights / weights.sum()

    def _start_from(self, results: Results, alpha: float) -> None:
        """Climb from the best of a uniform sample."""
        best = results[results.order[: self._n_wanted(len(results)) if alpha else 0]]
        self.elites.add_climbers(best[~best.failed])

    def _end_climbs(self) -> None:
        elites, blocks = self.elites, self._blocks
        failed = elites.members.failed[: elites.n_climbers]
        patience = max(PATIENCE * sum(block.n_steps for block in blocks), _LEAST_PATIENCE)
        for climber in np.flatnonzero(elites.idle > np.where(failed, _LEAST_PATIENCE, patience))[
            ::-1
        ]:
            traits = blocks.traits(blocks.points(elites.members.rows))
            elites.archive(climber, traits, _RADIUS * traits.shape[1], ARCHIVE_SIZE)
            self.fruitless_climbs += 1

    def _resize(self) -> None:
        """Small generations make the most of a small budget, and large ones take less own time."""
        if not self.has_fixed_size:
            size = math.isqrt(self.evaluations) // 2
            self.population_size = min(max(size, _SMALLEST_GENERATION), _LARGEST_GENERATION)
        if not self.has_fixed_fraction:
            self.elite_fraction = self._n_wanted(self.population_size) / self.population_size

    def _n_wanted(self, n_results: int) -> int:
        """How many climbers suit generations of this size. The first climb gets all the effort."""
        if self.has_fixed_fraction:
            return max(1, math.ceil(round(self.elite_fraction * self.population_size, 9)))
        most = _MOST_CLIMBERS if self.elites.n_archived else 1
        return min(max(n_results // _CANDIDATES_PER_CLIMBER, 1), most)

    def _start_climbs(self, n: int, rng: np.random.Generator) -> None:
        elites = self.elites
        if n <= 0 or not len(elites.members):
            return
        rows, archive = self.layout.random(n, rng), elites.members[elites.n_climbers :]
        archived = self._blocks.points(archive.rows)
        if len(archived) and (bred := rng.random(n) >= FRESH_SHARE).any():
            rows[bred] = self._bred(
                *archived[rng.integers(len(archived), size=(2, bred.sum()))], rng
            )
        elites.add_climbers(unscored(rows))

    def _bred(self, points: Array, donors: Array, rng: np.random.Generator) -> Array:
        """Each point crossed with its donor, and then shaken."""
        strength = _SHAKE * rng.random()
        for index, block in enumerate(self._blocks):
            points = self._moved(index, next(iter(block.kind.crossings)), points, donors, rng)
            n_shakes = min(max(strength * block.width / block.kind.shake_size, 2), 100)
            for _ in range(int(n_shakes)):
                points = self._moved(index, next(iter(block.kind.steps)), points, donors, rng)
        return points

    def _moved(
        self, index: int, move: Move, points: Array, donors: Array, rng: np.random.Generator
    ) -> Array:
        block = self._blocks.blocks[index]
        favourite = partial(self.model.favourite, self._blocks.first_cells[index], block.n_values)
        context = Context(rng, block.n_values, donors[:, block.columns], favourite)
        points[:, block.columns] = block.apply(move, points, context)
        return points

    @property
    def _crossing_share(self) -> float:
        return CROSSING_SHARE if self.elites.n_archived else 0.0

    @cached_property
    def _blocks(self) -> Blocks:
        return Blocks(self.layout)

    @cached_property
    def _arms(self) -> list[_Arm]:
        return _arms_of(self._blocks)

    @cached_property
    def _first_weights(self) -> Floats:
        return np.array([(arm.step_weight, arm.crossing_weight) for arm in self._arms]).T


def _arms_of(blocks: Blocks) -> list[_Arm]:
    """Every move of every block. A block's share of the weight goes by its width."""
    arms = []
    for index, block in enumerate(blocks):
        steps, crossings = block.kind.steps, block.kind.crossings
        for move, weight in steps.items():
            arms.append(_Arm(index, move, block.width * weight / sum(steps.values()), 0.0))
        for move, weight in crossings.items():
            arms.append(_Arm(index, move, 0.0, block.width * weight / sum(crossings.values())))
    return arms
