"""The cross-entropy update: weighted maximum likelihood for each shape, mode by mode."""

import numpy as np
from scipy.special import gammaln

from ceopt._types import Floats
from ceopt.estimation.modes import within
from ceopt.estimation.pooling import PRIOR_COUNT, Moments, effective_counts
from ceopt.estimation.shapes import Gammas, Normals, Points

_MOST_AXES = 8
_NARROWEST = 0.03


def fit_normals(values: Floats, weights: Floats, moments: Moments, radius: float) -> Normals:
    """Normals whose correlations are kept only along axes that stand out from sampling noise."""
    size = values.shape[1]
    scales = np.sqrt(moments.variances)
    axes, variances, owners = [np.empty((0, size))], [np.empty(0)], []
    for k in np.flatnonzero((moments.counts[:, 0] > 20 + 2 * size) & (size > 1)):
        members = weights[k] > 0
        shares = weights[k, members]
        offsets = (values[members] - moments.means[k]) / scales[k] * np.sqrt(shares)[:, None]
        spectrum, vectors = np.linalg.eigh(offsets.T @ offsets)
        # Noise alone spreads the spectrum this far (Marchenko and Pastur), with a margin.
        noise = (np.sqrt(size) + 1.5) / np.sqrt(moments.counts[k, 0])
        excess = np.abs(np.sqrt(np.abs(spectrum)) - 1) - noise
        kept = np.argsort(-excess)[: min(_MOST_AXES, (excess > 0.05).sum())]
        axes.append(vectors.T[kept])
        variances.append(np.maximum(spectrum[kept], 0) + noise**2 + _NARROWEST**2)
        owners += [k] * len(kept)
    stretches = np.sqrt(np.concatenate(variances))
    means = within(moments.means, radius)
    return Normals(means, scales, np.vstack(axes), stretches, np.array(owners, dtype=np.intp))


def widened(normals: Normals) -> Normals:
    """The same normals, nowhere narrower than nominal, so that their weights have light tails."""
    wide = normals.stretches > 1
    scales = np.maximum(normals.scales, 1)
    return Normals(
        normals.means, scales, normals.axes[wide], normals.stretches[wide], normals.owners[wide]
    )


def fit_gammas(points: Points, weights: Floats, moments: Moments) -> Gammas:
    """For each coordinate, the gamma distribution of whichever hazard it explains better."""

    def averages(statistic: Floats) -> Floats:
        return np.stack([moments.pool(side) for side in np.hsplit(weights @ statistic, 2)])

    means, logs = averages(points.hazards), averages(points.log_hazards)
    gaps = moments.counts * np.maximum(np.log(means) - logs, 0) + PRIOR_COUNT * np.euler_gamma
    gaps /= moments.counts - 1 + PRIOR_COUNT
    shapes = (3 - gaps + np.sqrt((gaps - 3) ** 2 + 24 * gaps)) / (12 * gaps)  # Minka (2002)
    shapes = np.maximum(shapes, 0.3)
    scales = np.maximum(means / shapes, 1e-280)
    fits = (shapes - 1) * logs - shapes + means - gammaln(shapes) - shapes * np.log(scales)
    upper = fits[1] > fits[0]
    return Gammas(np.choose(upper, shapes), np.choose(upper, scales), upper)


def fit_tables(points: Points, weights: Floats) -> tuple[Floats, Floats]:
    """Log-probabilities of the cells, and the number of parameters spent on them."""
    cells = points.cells
    if not len(cells.starts):
        return np.empty((len(weights), 0)), np.zeros(len(weights))
    moments = Moments.of(cells.centres[points.found], weights)
    counts = effective_counts(weights)[:, None]
    tilted = _tilt(points, moments.means)
    # James-Stein: follow the observed frequencies as far as they differ by more than noise.
    observed = weights @ points.one_hot
    misfit = counts * cells.totals((observed - tilted) ** 2)
    noise = 1 - cells.totals(tilted**2)
    trust = np.maximum(1 - 3 * (noise + 1 / counts) / np.maximum(misfit, 1e-300), 0)
    tables = tilted + 0.9 * trust[:, cells.owner] * (observed - tilted)
    spare = 0.2 / (counts + 1)
    tables = (1 - spare) * tables + spare * np.exp(cells.log_nominal)
    sizes = cells.totals((observed > 0).astype(float))
    return np.log(tables), moments.freedom + (trust * (sizes - 1)).sum(axis=1)


def _tilt(points: Points, means: Floats) -> Floats:
    """The exponential tilt of the cells that has these means, by a damped Newton's method."""
    cells = points.cells
    slopes = means.copy()
    for _ in range(30):
        logits = cells.log_nominal + slopes[:, cells.owner] * cells.centres
        logits -= np.maximum.reduceat(logits, cells.starts, axis=1)[:, cells.owner]
        tables = np.exp(np.maximum(logits, -300))
        tables /= cells.totals(tables)[:, cells.owner]
        found = cells.totals(tables * cells.centres)
        if np.abs(found - means).max() < 1e-3:
            break
        offsets = cells.centres - found[:, cells.owner]
        steps = (means - found) / (cells.totals(tables * offsets**2) + 1e-9)
        slopes += steps / (1 + np.abs(steps) * 1.0)
    return np.asarray(tables)
