"""Keeps a grid or a boundary from freezing a variable (after Hamano et al., 2022)."""

from functools import lru_cache
from statistics import NormalDist

import numpy as np

from ceopt._types import Floats, Mask
from ceopt.search.strategies.adaptive.coordinates import Coordinates
from ceopt.search.strategies.adaptive.gaussian import Gaussian
from ceopt.spaces._inequalities import shortest_step
from ceopt.spaces.base import Frame

CHANGE_SHARE = 0.3  # of a settled search's candidates, that differ in some discrete variable
_CLOSING = 0.5  # of the spread, in a generation
_LEEWAY = 30.0
_CLOSEST = 1e-8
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
        overhang = np.maximum(overhang - cells, -cells / 2)
    mean = gaussian.mean
    if _is_outside(mean, frame):
        # Drawn back a little, so that only steady selection holds it outside.
        inside = np.clip(_in_box(mean[None], gaussian, frame)[0], frame.lower, frame.upper)
        mean = mean + (inside - mean) / (coordinates.dimension + 2)
        room = np.maximum(overhang, 0)
        roomy = Frame(mean, frame.lower - room, frame.upper + room)
        mean = _in_box(mean[None], gaussian, roomy)[0]
    mean = np.minimum(np.maximum(mean, frame.lower - overhang), frame.upper + overhang)
    if coordinates.regions:
        inside = _in_regions(mean[None], gaussian, coordinates)[0]
        for region, axes in coordinates.regions:
            inside[axes] = region._to_coordinates(region._from_coordinates(inside[None, axes]))[0]
        distance = float(np.linalg.norm(gaussian.decorrelate((mean - inside) / gaussian.scales)))
        deepest = depth * coordinates.dimension**0.5
        mean = inside + (mean - inside) * min(1.0, deepest / (distance + 1e-100))
    gaussian.mean = mean


def close_in(gaussian: Gaussian, coordinates: Coordinates, alpha: float) -> bool:
    """Narrow the variables that a boundary holds.

    Samples beyond a boundary all score alike, so nothing else would, and an optimum just inside
    would never be seen. Returns whether all are held, and there is still room to look closer.
    """
    frame, mean = coordinates.frame, gaussian.mean
    held = (mean < frame.lower) | (mean > frame.upper)
    if coordinates.regions and gaussian.correlation is not None:
        inside = _in_regions(mean[None], gaussian, coordinates)[0]
        touched = coordinates.faces[coordinates.faces @ inside > 1 - 1e-9]
        for _, axes in coordinates.regions:  # at a vertex
            held[axes] = touched[:, axes].any(axis=1).sum() >= axes.stop - axes.start
    if held.any():
        others = 0.0 if held.all() else np.exp(np.log(gaussian.std[~held]).mean())
        # A few that are held may only be passing by, and are left much wider than the others.
        goal = others * _LEEWAY * (1 - held.mean()) ** 3
        narrower = np.clip(goal, _CLOSING**alpha * gaussian.std, gaussian.std)
        gaussian.std = np.where(held, narrower, gaussian.std)
    return bool(held.all() and gaussian.std.max(initial=0.0) > _CLOSEST)


def into_box(points: Floats, frame: Frame, factor: Floats, rounds: int = 3) -> Floats:
    """Bring points onto the box by the way that is shortest under ``factor.T @ factor``.

    Each round pins the coordinates that are outside, and frees those that their bound pulls on.
    """
    if not _is_outside(points, frame):
        return points
    moved, goals, covariance = points.copy(), points.copy(), factor.T @ factor
    sides, forces = np.zeros(points.shape), np.zeros(points.shape)  # a side is 1 at a lower bound
    for _ in range(rounds):
        inside = np.minimum(np.maximum(moved, frame.lower), frame.upper)
        outside, pulled = inside != moved, forces * sides < 0
        rows = (outside | pulled).any(axis=1)
        sides[outside], sides[pulled] = np.sign(inside - moved)[outside], 0
        if not 0 < rows.sum() * float(sides.any(axis=0).sum()) ** 3 <= _MOST_WORK:
            break
        goals[outside], pinned = inside[outside], sides[rows] != 0
        forces[rows] = _forces(goals[rows] - points[rows], pinned, covariance)
        moved[rows] = np.where(pinned, goals[rows], points[rows] + forces[rows] @ covariance)
    return np.minimum(np.maximum(moved, frame.lower), frame.upper)


def _forces(shifts: Floats, pinned: Mask, covariance: Floats) -> Floats:
    """What, times ``covariance``, gives the pinned coordinates their shifts; 0 for the others."""
    axes = np.flatnonzero(pinned.any(axis=0))
    own, block = pinned[:, axes], covariance[axes[:, None], axes]
    systems = block * (own[:, None] & own[:, :, None])
    systems += np.diag(block.diagonal()) * (1e-12 + ~own[:, None])
    forces = np.zeros(shifts.shape)
    forces[:, axes] = np.linalg.solve(systems, (shifts[:, axes] * own)[..., None])[..., 0]
    return forces


def into_regions(points: Floats, faces: Floats, factor: Floats) -> Floats:
    """As `into_box`, for ``faces @ point <= 1``."""
    if not len(faces):
        return points
    moved, excesses, normals = points.copy(), points @ faces.T - 1, faces @ factor.T
    for index in np.flatnonzero((excesses > 0).any(axis=1)):
        if (found := shortest_step(normals, excesses[index])) is not None:
            moved[index] += found[0] @ factor
    return moved


def repaired(points: Floats, gaussian: Gaussian, coordinates: Coordinates) -> Floats:
    """Points that the spaces' own clipping will not throw out of the normal's valley."""
    return _in_regions(_in_box(points, gaussian, coordinates.frame), gaussian, coordinates)


def _in_regions(points: Floats, gaussian: Gaussian, coordinates: Coordinates) -> Floats:
    if not coordinates.regions or gaussian.correlation is None:
        return points
    return into_regions(points, coordinates.faces, gaussian.correlation.root * gaussian.scales)


def _in_box(points: Floats, gaussian: Gaussian, frame: Frame) -> Floats:
    correlation = gaussian.correlation
    if correlation is None or correlation.elongation < _NEARLY_ROUND:
        return points
    return into_box(points, frame, correlation.root * gaussian.scales)


def _is_outside(points: Floats, frame: Frame) -> bool:
    return bool(np.count_nonzero((points < frame.lower) | (points > frame.upper)))


@lru_cache(maxsize=64)
def _quantile(tail: float) -> float:
    return -NormalDist().inv_cdf(max(tail, 1e-300))
