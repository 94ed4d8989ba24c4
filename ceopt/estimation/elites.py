"""The draws of all stages that are at the present level or above."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ceopt._saving import saveable
from ceopt._types import Floats, Mask
from ceopt.estimation.cells import Cells
from ceopt.estimation.draws import Draws
from ceopt.estimation.mixture import Mixture
from ceopt.estimation.shapes import Points


@saveable("estimation.Elites")
@dataclass(frozen=True, eq=False)
class Elites:
    """Each is weighted as if drawn from all the proposals so far (the balance heuristic)."""

    points: Floats
    scores: Floats
    log_weights: Floats  # the weights of the points in a region add up to its probability

    def __len__(self) -> int:
        return len(self.scores)

    def __getitem__(self, chosen: Mask) -> Self:
        return type(self)(self.points[chosen], self.scores[chosen], self.log_weights[chosen])

    def joined(
        self, new: Draws, cells: Cells, proposals: list[Mixture], before: Floats, added: Floats
    ) -> Self:
        """With ``new`` elites; the last two arguments count the results of each proposal."""
        old_cover = _log_cover(Points(self.points, cells), proposals, added)
        new_cover = _log_cover(Points(new.points, cells), proposals, before + added)
        return type(self)(
            np.vstack([self.points, new.points]),
            np.append(self.scores, new.scores),
            -np.append(np.logaddexp(-self.log_weights, old_cover), new_cover),
        )


def _log_cover(points: Points, proposals: list[Mixture], counts: Floats) -> Floats:
    terms = [proposals[k].log_ratio(points) + np.log(counts[k]) for k in np.flatnonzero(counts)]
    return np.asarray(np.logaddexp.reduce(terms, axis=0))
