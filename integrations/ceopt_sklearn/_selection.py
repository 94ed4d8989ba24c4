"""From the search on a sample of the rows to a fit on all of them, and the choice by BIC."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from ceopt_sklearn._assignments import Parent, Rng
from ceopt_sklearn._family import Family
from ceopt_sklearn._model import Model, Step
from ceopt_sklearn._progress import Progress
from ceopt_sklearn._rows import Floats, Rows
from ceopt_sklearn._search import GLANCE, Effort, search

LOOK_AHEAD = 3  # counts to try beyond the best so far


class Fit(NamedTuple):
    model: Model
    batch: Floats  # of one mixture
    score: float  # as in `Refined`, on all rows


@dataclass
class Finder:
    """Runs searches on one data set, and keeps the best fit for each number of components."""

    rows: Rows
    rng: Rng
    n_init: int
    progress: Progress
    fits: dict[int, Fit] = field(default_factory=dict)

    def find(self, model: Model, known: Floats | None = None) -> Fit:
        """The best of ``n_init`` full searches."""
        for _ in range(self.n_init):
            self._search(model, Effort.full(model), known)
        return self.fits[model.k]

    def choose(self, family: Family, most: int) -> Fit:
        """The mixture of up to ``most`` components with the least criterion."""
        most = min(most, self.rows.n)
        for k in range(1, most + 1):
            known = _grown(self.fits[k - 1]) if k > 1 else None
            self._search(Model([family] * k), GLANCE, known)
            if k >= self._leader + max(LOOK_AHEAD, self._leader // 5):
                break
        # A glance that missed a cluster needed a spare component to find it, so look closely
        # at the leader and its neighbours.
        searched = set()
        while (k := self._leader) not in searched:
            searched.add(k)
            fit = self.find(self.fits[k].model, self.fits[k].batch)
            if k > 1:
                self._search(Model([family] * (k - 1)), GLANCE, self._shrunk(fit))
            if k < most:
                self._search(Model([family] * (k + 1)), GLANCE, _grown(fit))
        return self.fits[k]

    def finish(self, model: Model, steps: Iterator[Step], max_iter: int) -> list[Step]:
        """The start and at most ``max_iter`` further steps, of which the last is the fit."""
        history = []
        for step in islice(steps, 1 + max_iter):
            history.append(step)
            self.progress.show("fitting", model.k, step.likelihood)
            if step.converged:
                break
        score = model.refine(self.rows, step.batch, 0, 0.0).scores[0]
        self.fits[model.k] = Fit(model, step.batch, float(score))
        return history

    def criterion(self, fit: Fit) -> float:
        """BIC in the user's units, with no credit for rounding or ties."""
        n = self.rows.n_independent
        log_likelihood = n * (fit.score - self.rows.log_jacobian)
        return float(fit.model.n_parameters * np.log(n) - 2 * log_likelihood)

    @property
    def _leader(self) -> int:
        return min(self.fits, key=lambda k: self.criterion(self.fits[k]))

    def _search(self, model: Model, effort: Effort, known: Floats | None) -> None:
        sample = self.rows.for_search(sample_size(model), self.rng)
        report = partial(self.progress.show, "searching with", model.k)
        finalists = search(model, sample, effort, self.rng, known, report).batch
        batch, scores = model.refine(sample, finalists[: 1 if effort is GLANCE else 2], 100, 2e-5)
        if sample.n < self.rows.n:
            if known is not None:  # on a subsample, a worse mixture can beat it by chance
                batch = np.concatenate([batch, known])
            batch, scores = model.refine(self.rows, batch, 2, 1e-4)
            batch, scores = model.refine(self.rows, batch[[scores.argmax()]], 10, 1e-4)
        fit = Fit(model, batch[[scores.argmax()]], float(scores.max()))
        if model.k not in self.fits or fit.score > self.fits[model.k].score:
            self.fits[model.k] = fit

    def _shrunk(self, fit: Fit) -> Floats:
        """The mixture without the component that it would miss least."""
        parent = Parent(fit.model, self.rows.for_search(5000, self.rng), fit.batch[0])
        batch = np.delete(fit.batch, parent.dispensability.argmax(), axis=1)
        batch[..., 0] /= batch[..., 0].sum()
        return batch


def sample_size(model: Model) -> int:
    """How many rows the search needs to tell good mixtures from bad."""
    return max(2000, 100 * model.k, 8 * model.n_parameters)


def _grown(fit: Fit) -> Floats:
    """The mixture with one more component, of no weight, for the search's moves to place."""
    batch = np.concatenate([fit.batch, fit.batch[:, :1]], axis=1)
    batch[:, -1, 0] = 1e-100
    return batch
