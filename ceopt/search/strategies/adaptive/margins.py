"""Keeps a grid or a boundary from freezing a variable (after Hamano et al., 2022)."""

from functools import lru_cache
from statistics import NormalDist

import numpy as np

from ceopt._types import Floats, Mask
from ceopt.search.strategies.adaptive.coordinates import Coordinates
from ceopt.search.strategies.adaptive.gaussian import Gaussian
from ceopt.spaces.base import Frame

CHANGE_SHARE = 0.3  # of a settled search's candidates, that differ in some discrete variable
_MOST_WORK = 1e8  # operations for one batch, beyond which it is clipped
_NEARLY_ROUND = 2.0  # an elongation below which plain clipping does as well


def keep_margins(gaussian: Gaussian, coordinates: Coordinates, n_discrete: int) -> None:
    """Leave each variable a chance to step off its grid value, or back from its boundary.

    The mean may lie a little outside, so that most samples land exactly on a boundary that holds
    the optimum, and the other variables can be told apart.
    """
    frame = coordinates.frame
    gaussian.limit(coordinates.widest)
    depth = _quantile(CHANGE_SHARE / (coordinates.dimension + 2))
    overhang = depth * gaussian.std
    if coordinates.on_grid.any():
        cells = coordinates.cells(np.clip(gaussian.mean, frame.lower, frame.upper))
        gaussian.floor = cells / (2 * _quantile(CHANGE_SHARE / (2 * n_discrete + 2)))
        overhang = np.where(coordinates.on_grid, -cells / 2, overhang)
    mean = gaussian.mean
    if _is_outside(mean, frame):
        # Drawn back a little, so that only steady selection holds it outside.
        inside = np.clip(repaired(mean[None], gaussian, frame)[0], frame.lower, frame.upper)
        mean = mean + (inside - mean) / (coordinates.dimension + 2)
        room = np.maximum(overhang, 0)
        mean = repaired(mean[None], gaussian, Frame(mean, frame.lower - room, frame.upper + room))[
            0
        ]
    mean = np.minimum(np.maximum(mean, frame.lower - overhang), frame.upper + overhang)
    for region, axes in coordinates.regions:
        inside = region._to_coordinates(region._from_coordinates(mean[None, axes]))[0]
        outward = np.zeros_like(mean)
        outward[axes] = mean[axes] - inside
        spread = np.linalg.norm(gaussian.correlate(outward * gaussian.std))
        if outward @ outward > depth * spread:
            mean -= outward * (1 - depth * spread / (outward @ outward))
    gaussian.mean = mean


def into_box(points: Floats, frame: Frame, factor: Floats) -> Floats:
    """Bring points onto the box by the way that is shortest under ``factor.T @ factor``."""
    if not _is_outside(points, frame):
        return points
    moved, pinned = points.copy(), np.zeros(points.shape, dtype=bool)
    goal = points.copy()
    for _ in range(3):
        inside = np.minimum(np.maximum(moved, frame.lower), frame.upper)
        outside = (inside != moved) & ~pinned
        rows = outside.any(axis=1)
        pinned |= outside
        if not 0 < rows.sum() * float(pinned.any(axis=0).sum()) ** 3 <= _MOST_WORK:
            break
        goal[outside] = inside[outside]
        moved[rows] = _conditioned(points[rows], goal[rows], pinned[rows], factor.T @ factor)
    return np.minimum(np.maximum(moved, frame.lower), frame.upper)


def _conditioned(points: Floats, goals: Floats, pinned: Mask, covariance: Floats) -> Floats:
    """The pinned coordinates moved to their goals, and the others as ``covariance`` predicts."""
    axes = np.flatnonzero(pinned.any(axis=0))
    own, columns = pinned[:, axes], covariance[:, axes]
    systems = columns[axes] * (own[:, None] & own[:, :, None])
    systems += np.diag(columns[axes].diagonal()) * (1e-12 + ~own[:, None])
    forces = np.linalg.solve(systems, ((goals - points)[:, axes] * own)[..., None])[..., 0]
    return np.where(pinned, goals, points + forces @ columns.T)


def repaired(points: Floats, gaussian: Gaussian, frame: Frame) -> Floats:
    """Points that clipping will not throw out of the normal's own valley."""
    correlation = gaussian.correlation
    if correlation is None or correlation.elongation < _NEARLY_ROUND:
        return points
    return into_box(points, frame, correlation.root * gaussian.scales)


def _is_outside(points: Floats, frame: Frame) -> bool:
    return bool(np.count_nonzero((points < frame.lower) | (points > frame.upper)))


@lru_cache(maxsize=64)
def _quantile(tail: float) -> float:
    return -NormalDist().inv_cdf(max(tail, 1e-300))
