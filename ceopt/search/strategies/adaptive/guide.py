"""Lets a quadratic model lead the search, as far as its recent predictions have earned.

The model proposes one candidate a generation, as in lq-CMA-ES (Hansen, 2019). It also moves and
reshapes the normal in closed form, after MORE (Abdolmaleki et al., 2015), where a refit on real
results would take many generations.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ceopt._saving import saveable
from ceopt._types import Floats
from ceopt.search.results import Results
from ceopt.search.strategies.adaptive import quadratic
from ceopt.search.strategies.adaptive.coordinates import Coordinates
from ceopt.search.strategies.adaptive.gaussian import Gaussian
from ceopt.search.strategies.adaptive.margins import into_box
from ceopt.search.strategies.adaptive.newton import Limits, Step, free_step, limited_step
from ceopt.search.strategies.adaptive.quadratic import Quadratic, count_coefficients
from ceopt.search.strategies.adaptive.tables import Tables

LARGEST_GUIDED = 200  # variables
STEERING = 1.0
_MOST_INDICATORS = 80
_MOST_CONSTRAINTS = 200
_CHECKED = 24  # results of a generation
_NEWS = 0.5  # the weight of the latest check against the earlier ones
_POOR, _FAIR, _GOOD = 0.3, 0.5, 0.95  # agreements: worth a fit, some trust, and full trust
_RADIUS = 1.5  # of the trust region, in units of the normal's reach
_NEAR = 0.3  # likewise: a tip within this distance shrinks the normal, and one beyond widens it
_SHAPE_RATE, _SIZE_RATE = 0.6, 0.3
_LOG_STRETCH = math.log(30)  # the most that a curvature counts as differing from the median


def is_worthwhile(results: Results, d: int) -> bool:
    """A generation that outnumbers many variables teaches the refit their scales by itself."""
    is_small = (
        0
        < d
        <= (LARGEST_GUIDED if len(results) < d else min(LARGEST_GUIDED, quadratic.LARGEST_FULL))
    )
    return is_small and results.constraints.shape[1] <= _MOST_CONSTRAINTS


@saveable("adaptive.Guide")
@dataclass(eq=False)
class Guide:
    archive: Results  # the finite results nearest to the distribution
    agreements: Floats  # for each warp of the cost: Kendall's tau on results not yet fitted
    errors: Floats  # likewise, the squared error over the variance
    model: Quadratic | None = None  # until it has been checked
    tip: Floats | None = None  # its best point, until that is handed out
    unfitted: int = 0  # results since the last fit

    @classmethod
    def start(cls, width: int) -> Self:
        halves = np.full(quadratic.N_WARPS, 0.5)
        return cls(Results.empty(width), halves, halves)

    def learn(
        self,
        results: Results,
        gaussian: Gaussian,
        coordinates: Coordinates,
        tables: Tables,
        alpha: float,
    ) -> None:
        d, is_wide = coordinates.dimension, tables.n_cells > _MOST_INDICATORS

        def inputs(rows: Floats) -> tuple[Floats, Floats]:
            return coordinates.to_points(rows), rows[:, :0] if is_wide else tables.indicators(rows)

        misses = np.empty(0)
        if self.model is not None:
            checked = results if len(results) <= _CHECKED else results[:_CHECKED]
            misses = self._check(self.model, checked, *inputs(checked.rows))
        self.model = self.tip = None
        known = Results.join([self.archive, _finite(results)])
        points, indicators = inputs(known.rows)
        white = gaussian.to_white(points)
        distances = np.einsum("ij,ij->i", white, white)
        n_coefficients = count_coefficients(d, indicators.shape[1])
        room = max(2 * n_coefficients + 4, min(2 * len(results), 256))
        if len(known) > room:  # of two as near, the older goes
            ages = np.arange(len(known), 0, -1) / room
            kept = np.sort(np.argsort(distances * (1 + ages))[:room])
            known, points, indicators = known[kept], points[kept], indicators[kept]
            distances = distances[kept]
        self.archive, self.unfitted = known, self.unfitted + len(results)
        if not self._is_due(n_coefficients, len(results)) or len(known) < min(d + 2, 24):
            return
        warp = int(np.argmin(self.errors * (1.02 - self.agreements)))
        self.model = Quadratic.fit(
            known, points, indicators, distances, gaussian, self.errors[warp]
        )
        self.unfitted = 0
        if self.model is not None and self.agreements[warp] > 0:
            leader = indicators[known.order[:1]] if known.constraints.size else indicators[:1]
            self._lead(self.model, warp, leader, misses, gaussian, coordinates, alpha)
        if self.tip is not None and not tables.families and (points == self.tip).all(axis=1).any():
            self.tip = None  # its result is known

    def _is_due(self, n_coefficients: int, generation_size: int) -> bool:
        """A large or poor model is fitted less often, to bound the time spent on each result."""
        work = len(self.archive) * n_coefficients * min(len(self.archive), n_coefficients)
        generations = 3 if self.agreements.max() < _POOR else 1
        return bool(self.unfitted >= max((work / 4e6) ** 0.75, generations * generation_size))

    def _check(
        self, model: Quadratic, results: Results, points: Floats, indicators: Floats
    ) -> Floats:
        """Score the predictions, and return how far each constraint's were off."""
        predicted, finite = model.predict(points, indicators), np.isfinite(results.costs)
        n, costs = quadratic.N_WARPS, predicted[:, : quadratic.N_WARPS].T
        if predicted.shape[1] > n:
            costs = np.array([Results(points, own, predicted[:, n:]).ranks for own in costs])
        order = np.sign(results.ranks[:, None] - results.ranks).ravel()
        agreements = np.sign(costs[:, :, None] - costs[:, None]).reshape(n, -1) @ order
        self.agreements = self.agreements + _NEWS * (
            agreements / max(order @ order, 1) - self.agreements
        )
        actual = model.outputs(results)[finite]
        if len(actual) < 3:
            return np.empty(0)
        misses = predicted[finite] - actual
        both = np.concatenate([misses[:, :n], actual[:, :n]], axis=1)
        both -= both.sum(axis=0) / len(both)
        squares = np.einsum("ij,ij->j", both, both) + 1e-30
        self.errors = self.errors ** (1 - _NEWS) * np.minimum(squares[:n] / squares[n:], 2) ** _NEWS
        if misses.shape[1] == n:
            return np.empty(0)
        return np.asarray(np.median(np.abs(misses[:, n:]), axis=0) * model.units[1:])

    def _lead(
        self,
        model: Quadratic,
        warp: int,
        leader: Floats,
        misses: Floats,
        gaussian: Gaussian,
        coordinates: Coordinates,
        alpha: float,
    ) -> None:
        to_points = np.diag(model.scales)  # from the model's coordinates
        if model.whitening is not None:
            to_points = gaussian.correlate(to_points).T
        problem = (
            *model.derivatives(warp, gaussian),
            _RADIUS * gaussian.reach,
            float(self.errors[warp]),
        )
        if len(model.units) > 1:
            step = limited_step(
                *problem, _limits(model, leader, misses, gaussian, to_points, coordinates)
            )
        else:
            step = free_step(*problem)
        if step is None:
            return
        factor = (step.axes / np.sqrt(step.curvatures)).T @ to_points
        tip = into_box((model.centre + step.vector @ to_points)[None], coordinates.frame, factor)[0]
        self.tip = coordinates.nearest(tip) if coordinates.is_rounded else tip
        earned = (float(self.agreements[warp]) - _FAIR) / (_GOOD - _FAIR)
        if (trust := STEERING * alpha * min(earned, 1.0)) > 0:
            _steer(gaussian, self.tip, step, model.whitening is not None, trust)


def _steer(gaussian: Gaussian, tip: Floats, step: Step, is_white: bool, trust: float) -> None:
    """Move towards the tip, widen where the model is flat, and shrink if the tip was near."""
    distance = gaussian.to_white(tip)
    nearness = math.sqrt(distance @ distance) / (_NEAR * gaussian.reach)
    gaussian.mean = gaussian.mean + trust * (tip - gaussian.mean)
    logs = np.log(step.curvatures)
    logs = np.clip(logs - np.sort(logs)[len(logs) // 2], -_LOG_STRETCH, _LOG_STRETCH)
    variances = np.exp(_SHAPE_RATE * trust * (logs.sum() / len(logs) - logs))
    if is_white and gaussian.correlation is not None:
        growth = gaussian.correlation.apply((step.axes * variances) @ step.axes.T)
    else:
        growth = np.sqrt(step.axes**2 @ variances)
    gaussian.std = gaussian.std * growth * max(nearness, 0.1) ** (_SIZE_RATE * trust)


def _limits(
    model: Quadratic,
    leader: Floats,
    misses: Floats,
    gaussian: Gaussian,
    to_points: Floats,
    coordinates: Coordinates,
) -> Limits:
    """The modelled constraints, tightened by their recent errors, and the bounds."""
    n, frame = quadratic.N_WARPS, coordinates.frame
    values = model.predict(model.centre[None], leader)[0, n:] + 1e-6
    if len(misses) == len(values):
        values += misses / model.units[1:]
    gradients, hessians = zip(
        *(model.derivatives(n + k, gaussian) for k in range(len(values))), strict=True
    )
    beyond = np.concatenate([model.centre - frame.upper, frame.lower - model.centre])
    bounded = np.isfinite(beyond)
    normals = np.concatenate([to_points.T, -to_points.T])[bounded]
    return Limits(
        np.append(values, beyond[bounded]),
        np.concatenate([gradients, normals]),
        np.array(hessians),
    )


def _finite(results: Results) -> Results:
    finite = np.isfinite(results.costs)
    if results.constraints.size:
        finite &= np.isfinite(results.constraints).all(axis=1)
    return results if finite.all() else results[finite]
