"""Keeps a grid or a boundary from freezing a variable (after Hamano et al., 2022)."""

from functools import lru_cache
from statistics import NormalDist

import numpy as np

from ceopt.search.strategies.adaptive.coordinates import Coordinates
from ceopt.search.strategies.adaptive.gaussian import Gaussian

CHANGE_SHARE = 0.3  # of a settled search's candidates, that differ in some discrete variable


def keep_margins(gaussian: Gaussian, coordinates: Coordinates, n_discrete: int) -> None:
    """Leave each variable a chance to step off its grid value, or back from its boundary.

    The mean may lie a little outside, so that most samples land exactly on a boundary that holds
    the optimum, and the other variables can be told apart.
    """
    frame = coordinates.frame
    gaussian.std = np.minimum(gaussian.std, coordinates.widest)
    depth = _quantile(CHANGE_SHARE / (coordinates.dimension + 2))
    overhang = depth * gaussian.std
    if coordinates.on_grid.any():
        overhang[coordinates.on_grid] = 0
        cells = coordinates.cells(np.clip(gaussian.mean, frame.lower, frame.upper))
        gaussian.floor = cells / (2 * _quantile(CHANGE_SHARE / (2 * n_discrete + 2)))
        overhang -= cells / 2
    mean = np.minimum(np.maximum(gaussian.mean, frame.lower - overhang), frame.upper + overhang)
    for region, axes in coordinates.regions:
        inside = region._to_coordinates(region._from_coordinates(mean[None, axes]))[0]
        outward = np.zeros_like(mean)
        outward[axes] = mean[axes] - inside
        spread = np.linalg.norm(gaussian.correlate(outward * gaussian.std))
        if outward @ outward > depth * spread:
            mean -= outward * (1 - depth * spread / (outward @ outward))
    gaussian.mean = mean


@lru_cache(maxsize=64)
def _quantile(tail: float) -> float:
    return -NormalDist().inv_cdf(max(tail, 1e-300))
