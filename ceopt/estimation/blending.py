"""From weighted elites to the next proposal: which components it has, and their shares."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from ceopt._types import Floats
from ceopt.estimation.cells import Cells
from ceopt.estimation.fitting import fit_gammas, fit_normals, fit_tables, widened
from ceopt.estimation.mixture import Components, Mixture
from ceopt.estimation.modes import find_modes
from ceopt.estimation.pooling import Moments, cluster_weights
from ceopt.estimation.shapes import Gammas, Normals, Points


@dataclass(frozen=True)
class Blend:
    """The same components in three proportions."""

    learning: Mixture
    final: Mixture
    guide: Floats


def nominal_only(cells: Cells) -> Blend:
    nominal = Mixture((Components.scattered(cells, np.zeros(1), np.ones(1)),), np.ones(1))
    return Blend(nominal, nominal, nominal.shares)


def explorers_only(cells: Cells, stage: int) -> Blend:
    shares = np.array([0.2, 0.4, 0.4] if stage else [0.7, 0.15, 0.15])
    mixture = Mixture((_explorers(cells, stage),), shares)
    return Blend(mixture, mixture, np.array([1.0, 0, 0]))


def fit_blend(
    points: Points, log_weights: Floats, log_heights: Floats, centres: Floats, is_at_level: bool
) -> tuple[Blend, Floats]:
    size = points.u.shape[1]
    log_heights = log_heights - logsumexp(log_weights)
    overall = cluster_weights(log_weights, np.zeros(len(log_weights), dtype=int), size)[0]
    depth = np.sqrt(2 * max(overall @ log_heights, 0))
    radius = np.sqrt(depth**2 + 2 * np.log(100))
    labels, centres = find_modes(points.snapped, log_weights, log_heights, centres, radius)
    weights = cluster_weights(log_weights, labels, size)
    if len(centres) > 1:
        weights = np.vstack([weights, overall])
    moments = Moments.of(points.continuous, weights)
    tables, table_freedom = fit_tables(points, weights)
    normals = fit_normals(points.continuous, weights, moments, radius)
    shapes: list[Normals | Gammas] = [widened(normals), fit_gammas(points, weights, moments)]
    shapes += [normals] * is_at_level
    groups = [Components(shape, tables) for shape in shapes]
    ratios = np.hstack([group.log_ratios(points) for group in groups])
    ratios -= np.tile((2 * moments.freedom + table_freedom) / moments.counts[:, 0], len(groups))
    ratios = np.exp(np.maximum(ratios - ratios.max(axis=1, keepdims=True), -80))
    best = np.full(ratios.shape[1], 1 / ratios.shape[1])
    for _ in range(20):
        best = best * ((overall / (ratios @ best)) @ ratios) + 1e-30
    best /= best.sum()

    def wide(shares: Floats) -> Floats:
        return np.pad(shares / shares.sum(), (0, len(best) - len(shares)))

    caution = 0.2 if is_at_level else 0.5
    guide = (1 - caution) * best + caution * wide(best.reshape(len(groups), -1).sum(axis=0))
    groups.append(_explorers(points.cells, depth))

    def mixture(even: Floats, evenness: float, exploring: float) -> Mixture:
        shares = (1 - exploring) * ((1 - evenness) * guide + evenness * wide(even))
        return Mixture(tuple(groups), np.append(shares, exploring * np.array([0.06, 0.47, 0.47])))

    learning = mixture(np.ones(len(centres)), 0.2, 0.3)
    final = mixture(np.sqrt(np.bincount(labels, overall)), 0.1, 0.08)
    return Blend(learning, final, np.pad(guide, (0, 3))), centres


def _explorers(cells: Cells, depth: float) -> Components:
    chances = np.array([0, min(1.2 / len(cells.is_discrete), 0.6), 1])
    return Components.scattered(cells, chances, np.array([1, max(5, depth), max(2.5, depth / 2)]))
