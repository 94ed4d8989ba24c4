"""The self-tuning strategy: climb through levels in normal space, fitting a mixture at each."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.special import logsumexp

from ceopt._saving import saveable
from ceopt._types import Floats, Mask
from ceopt.distributions.base import log_of
from ceopt.estimation.blending import Blend, explorers_only, fit_blend, nominal_only
from ceopt.estimation.cells import Cells
from ceopt.estimation.draws import FINAL, Draws
from ceopt.estimation.elites import Elites
from ceopt.estimation.mixture import Mixture, log_mix
from ceopt.estimation.shapes import Points
from ceopt.estimation.strategy import ToRows

_ELITE_FRACTION = 0.2
_FEWEST_STAGES = 10  # the explorers need time to find what the levels do not lead to
_STAGES_AT_LEVEL = 3
_COMMON = 0.4  # an event this likely is best estimated by plain sampling


@saveable("estimation.Adaptive")
@dataclass(eq=False)
class Adaptive:
    learning_share = 0.8

    cells: Cells
    level: float | None
    population_size: int
    elite_fraction: float
    elites: Elites
    centres: Floats  # of the modes
    proposals: list[Mixture]  # one for each stage; the last is in use
    counts: Floats  # of the results that have been learned from, by stage
    guide: Floats  # shares of the last proposal's components that imitate the elites
    final: Mixture
    levels: list[float] = field(default_factory=list)
    baseline: float = 0.0
    stages_at_level: int = 0
    is_ready: bool = False

    @classmethod
    def start(
        cls,
        cells: Cells,
        level: float | None,
        budget: int,
        population_size: int | None,
        elite_fraction: float | None,
    ) -> Self:
        none = np.empty((0, len(cells.is_discrete)))
        blend = explorers_only(cells, 0)
        return cls(
            cells,
            level,
            population_size or int(np.clip(budget // 20, 20, 5000)),
            elite_fraction or _ELITE_FRACTION,
            Elites(none, np.empty(0), np.empty(0)),
            centres=none,
            proposals=[blend.learning],
            counts=np.zeros(1),
            guide=blend.guide,
            final=blend.final,
        )

    def draw(self, final: bool, to_rows: ToRows, rng: np.random.Generator) -> Draws:
        mixture = self.final if final else self.proposals[-1]
        points = mixture.sample(self.population_size, self.cells, rng)
        log_weights = -mixture.log_ratio(Points(points, self.cells))
        stage = FINAL if final else len(self.proposals) - 1
        return Draws.untold(to_rows(points), points, log_weights, stage)

    def refit(self, draws: Draws, rng: np.random.Generator) -> None:
        scored = draws[~np.isnan(draws.scores)]
        if self.level is not None and len(scored):
            self._climb(scored, self.level)
        elif len(scored) and not len(self.elites):
            self.baseline = _upper_quantile(scored.scores, scored.log_weights, 0.5)
        self._admit(draws)
        blend = self._fit()
        self.proposals.append(blend.learning)
        self.counts = np.append(self.counts, 0)
        self.guide, self.final = blend.guide, blend.final

    def _climb(self, draws: Draws, goal: float) -> None:
        """Raise the level to a quantile of the scores, and always above a plateau."""
        ratios = self.proposals[-1].log_ratios(Points(draws.points, self.cells))
        log_weights = log_mix(ratios, self.guide) + draws.log_weights
        level = _upper_quantile(draws.scores, log_weights, self.elite_fraction)
        floor = max([draws.scores.min(), *self.levels[-1:]])
        if level <= floor < goal:
            scores = np.append(draws.scores, self.elites.scores)
            if not (scores > floor).any():
                return
            level = float(scores[scores > floor].min())
        if not self.levels or self.levels[-1] < goal:
            self.levels.append(min(level, goal))

    def _admit(self, draws: Draws) -> None:
        added = np.bincount(draws.stages, minlength=len(self.counts)).astype(float)
        kept = self.elites[self._may_matter(self.elites.scores)]
        new = draws[self._may_matter(draws.scores)]
        elites = kept.joined(new, self.cells, self.proposals, self.counts, added)
        self.counts = self.counts + added
        # A failure may be in the event, so the proposal covers those that are no more likely.
        failed = np.isnan(elites.scores)
        heaviest = elites.log_weights[~failed].max(initial=-np.inf)
        self.elites = elites[elites.log_weights <= heaviest]

    def _may_matter(self, scores: Floats) -> Mask:
        if self.level is None:
            return np.asarray(np.abs(scores - self.baseline) > 0)
        return ~(scores < self.levels[-1]) if self.levels else np.zeros(len(scores), dtype=bool)

    def _fit(self) -> Blend:
        elites = self.elites
        if not len(elites):
            return explorers_only(self.cells, len(self.proposals))
        if self.level is None:
            log_heights = log_of(np.abs(elites.scores - self.baseline))
        else:
            log_heights = np.zeros(len(elites))
        is_at_level = self.level is None or self.levels[-1] >= self.level
        self.stages_at_level += is_at_level
        self.is_ready = (
            self.stages_at_level >= _STAGES_AT_LEVEL and len(self.proposals) >= _FEWEST_STAGES
        )
        is_common = logsumexp(elites.log_weights) > math.log(_COMMON)
        if is_common and is_at_level and self.level is not None:
            self.is_ready = True
            return nominal_only(self.cells)
        points = Points(elites.points, self.cells)
        blend, self.centres = fit_blend(
            points, elites.log_weights + log_heights, log_heights, self.centres, is_at_level
        )
        return blend


def _upper_quantile(scores: Floats, log_weights: Floats, share: float) -> float:
    order = np.argsort(-scores)
    running = np.cumsum(np.exp(log_weights[order] - log_weights.max()))
    return float(scores[order[np.searchsorted(running, share * running[-1])]])
