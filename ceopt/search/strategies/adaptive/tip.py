"""The *tip*: a quadratic model's best point within the bounds, the grids and the constraints."""

from dataclasses import dataclass

import numpy as np

from ceopt._types import Floats
from ceopt.search.strategies.adaptive import quadratic
from ceopt.search.strategies.adaptive.coordinates import Coordinates
from ceopt.search.strategies.adaptive.gaussian import Gaussian
from ceopt.search.strategies.adaptive.margins import into_box, into_regions
from ceopt.search.strategies.adaptive.newton import Limits, Step, free_step, limited_step
from ceopt.search.strategies.adaptive.quadratic import Quadratic
from ceopt.spaces.base import Frame

_RADIUS = 1.5  # of the trust region, in units of the normal's reach
_MOST_WIDENINGS = 6
_ROUNDS = 12  # of finding the bounds that hold the tip


@dataclass
class TipSearch:
    model: Quadratic
    warp: int
    error: float
    indicators: Floats  # of the choices to assume, shape (1, cells)
    misses: Floats  # of the constraints' predictions, which tighten them
    gaussian: Gaussian  # as it was when the model was fitted

    def find(
        self, coordinates: Coordinates, rng: np.random.Generator
    ) -> tuple[Floats, Step] | None:
        """The tip and the step that led to it, unless the constraints cannot be met."""
        frame, grid = coordinates.frame, coordinates.on_grid
        found = self._within(frame, coordinates.faces)
        if found is None or not coordinates.is_rounded:
            return found
        tip, step = found
        if grid.any() and not grid.all():
            if len(self.model.units) > 1:  # the nearest grid values may never be feasible
                tip = tip + coordinates.cells(tip) * rng.uniform(-0.5, 0.5, len(tip))
            # The continuous variables then make up for the rounding.
            tip = coordinates.nearest(tip)
            lower, upper = (
                np.where(grid, tip - 1e-9, frame.lower),
                np.where(grid, tip + 1e-9, frame.upper),
            )
            if (found := self._within(Frame(tip, lower, upper), coordinates.faces)) is None:
                return None
            tip = found[0]
        return coordinates.nearest(tip), step

    def _within(self, frame: Frame, faces: Floats) -> tuple[Floats, Step] | None:
        model, gaussian = self.model, self.gaussian
        to_points = np.diag(model.scales)  # from the model's coordinates
        if model.whitening is not None:
            to_points = gaussian.correlate(to_points).T
        derivatives, radius = model.derivatives(self.warp, gaussian), _RADIUS * gaussian.reach

        def boxed(step: Step) -> Floats:
            factor = (step.axes / np.sqrt(step.curvatures)).T @ to_points
            points = into_box(
                (model.centre + step.vector @ to_points)[None], frame, factor, _ROUNDS
            )
            return np.asarray(into_regions(points, faces, factor)[0])

        if len(model.units) > 1:
            limits = self._limits(to_points, frame, faces)
            step = limited_step(*derivatives, radius, self.error, limits)
            return None if step is None else (boxed(step), step)
        # A slope into a bound uses up the radius and goes nowhere: allow for what the box cuts off.
        allowed = radius
        for _ in range(_MOST_WIDENINGS):
            step = free_step(*derivatives, allowed, self.error)
            tip = boxed(step)
            if np.linalg.norm(step.vector) < 0.9 * allowed:
                break
            taken = (tip - model.centre) / model.scales
            length = np.linalg.norm(
                taken if model.whitening is None else gaussian.decorrelate(taken)
            )
            if length > radius / 2:
                break
            allowed *= radius / max(float(length), radius / 30)
        assert step is not None
        return tip, step

    def _limits(self, to_points: Floats, frame: Frame, faces: Floats) -> Limits:
        model, first = self.model, quadratic.N_WARPS
        values = model.predict(model.centre[None], self.indicators)[0, first:] + 1e-6
        if len(self.misses) == len(values):
            values += self.misses / model.units[1:]
        derivatives = [model.derivatives(first + k, self.gaussian) for k in range(len(values))]
        gradients, hessians = map(np.array, zip(*derivatives, strict=True))
        beyond = np.concatenate(
            [model.centre - frame.upper, frame.lower - model.centre, faces @ model.centre - 1]
        )
        bounded = np.isfinite(beyond)
        normals = np.concatenate([to_points.T, -to_points.T, faces @ to_points.T])[bounded]
        return Limits(np.append(values, beyond[bounded]), np.vstack([gradients, normals]), hessians)
