"""Splitting the elite samples among the separate ways in which the event happens."""

import numpy as np

from ceopt._types import Array, Floats
from ceopt.estimation.pooling import Moments, cluster_weights

MOST_MODES = 100
BIRTHS = 25
SURPRISE = 4.0
MERGE = 3.0


def find_modes(
    z: Floats, log_weights: Floats, log_heights: Floats, centres: Floats, radius: float
) -> tuple[Array, Floats]:
    """The mode of each point and the centres of the modes, starting from the old ``centres``."""
    if not len(centres):
        centres = _recentre(z, log_weights, np.zeros(len(z), dtype=int), radius).means
    labels = _nearest(z, centres)
    centres = _recentre(z, log_weights, labels, radius).means
    centres = _add_uncovered(z, log_weights, log_heights, centres, radius)
    for _ in range(2):
        labels = _nearest(z, centres)
        moments = _recentre(z, log_weights, labels, radius)
        centres = moments.means
    labels = _merge(moments)[labels]
    return labels, _recentre(z, log_weights, labels, radius).means


def within(centres: Floats, radius: float) -> Floats:
    lengths = np.linalg.norm(centres, axis=-1, keepdims=True)
    return np.asarray(centres * (radius / np.maximum(lengths, radius)))


def _log_cover(z: Floats, centres: Floats) -> Floats:
    return np.asarray(z @ centres.T - (centres**2).sum(axis=-1) / 2)


def _nearest(z: Floats, centres: Floats) -> Array:
    return np.unique(_log_cover(z, centres).argmax(axis=1), return_inverse=True)[1]


def _recentre(z: Floats, log_weights: Floats, labels: Array, radius: float) -> Moments:
    moments = Moments.of(z, cluster_weights(log_weights, labels, z.shape[1]))
    moments.means[:] = within(moments.means, radius)
    return moments


def _add_uncovered(
    z: Floats, log_weights: Floats, log_heights: Floats, centres: Floats, radius: float
) -> Floats:
    excess = log_heights - _log_cover(z, centres).max(axis=1)
    born = []
    for _ in range(min(BIRTHS, MOST_MODES - len(centres))):
        uncovered = np.flatnonzero(excess > SURPRISE)
        if not len(uncovered):
            break
        worst = uncovered[np.argmax(log_weights[uncovered] + excess[uncovered])]
        born.append(within(Moments.of(z[[worst]], np.ones((1, 1))).means[0], radius))
        excess = np.minimum(excess, log_heights - _log_cover(z, born[-1]))
        excess[worst] = 0
    return np.vstack([centres, *born])


def _merge(moments: Moments) -> Array:
    centres, counts = moments.means, moments.counts[:, 0]
    noise = moments.freedom / counts
    lengths = (centres**2).sum(axis=1)
    gaps = lengths[:, None] + lengths - 2 * centres @ centres.T
    gaps -= 2 * (noise[:, None] + noise)
    owner = np.arange(len(centres))
    kept: list[int] = []
    for k in np.argsort(-counts):
        if kept and gaps[k, kept].min() < MERGE:
            owner[k] = kept[np.argmin(gaps[k, kept])]
        else:
            kept.append(k)
    return np.unique(owner, return_inverse=True)[1]
